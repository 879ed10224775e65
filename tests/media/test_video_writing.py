"""Ordinary files, and what is kept beside the pixels.

The reader and the writer are called directly: through commands, these many cases take twice
as long or more.
"""

import re
import shutil
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from tcomplete.media import Cube, Layout, ReadOptions, check_target, open_cube, write_cube
from tcomplete.media.clip import Clip
from tcomplete.media.formats.video.timing import first_timecode

MASTERING = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)"
RATE = 16000
# A rising tone, so that no two moments of the sound are alike.
CHIRP = f"-f lavfi -i aevalsrc=0.5*sin(2*PI*(100+150*t)*t):s={RATE}:d=4"


@pytest.fixture
def make(ffmpeg, tmp_path):
    def make_clip(name, arguments="", filters="format=yuv420p", *, size="64x48", seconds=0.4):
        source = f"testsrc=s={size}:d={seconds},{filters}"
        ffmpeg("-f", "lavfi", "-i", source, *arguments.split(), tmp_path / name)
        return tmp_path / name

    return make_clip


@pytest.fixture
def copy(tmp_path):
    """Write a clip again, and give the result and the warnings."""

    def write(source, suffix, crf=None, frames=None):
        cube, target = open_cube(source, ReadOptions(color=True, frames=frames)), tmp_path / "out"
        target = target.with_suffix(suffix)
        warnings = check_target(target, cube.layout, overwrite=True, crf=crf)
        write_cube(target, cube, overwrite=True, crf=crf)
        return target, " ".join(warnings).replace(str(target), "")

    return write


@pytest.fixture
def log(ffmpeg):
    return lambda path: ffmpeg("-i", path, "-vf", "showinfo", "-f", "null", "-", log=True)


@pytest.mark.parametrize(
    ("pix_fmt", "size", "suffix", "described"),
    [
        ("yuv420p", "64x48", ".mp4", r"h264 \(High\).* yuv420p"),
        ("yuv444p", "63x47", ".mov", r"h264 \(High\).* yuv420p.* 64x48"),
        ("yuv420p", "63x47", ".mp4", r"h264 \(High\).* yuv420p.* 64x48"),
        ("bgr0", "64x48", ".mkv", r"h264 \(High\).* yuv420p\(tv, bt709"),
        ("gray", "64x48", ".avi", r"h264 \(High\).* yuv420p"),
        ("yuv422p10le", "64x48", ".mp4", r"hevc \(Main 10\) \(hvc1"),
        ("yuv420p", "63x47", ".webm", r"vp9 \(Profile 0\).* 63x47"),
        ("yuv420p", "64x48", ".mts", r"h264 \(High\)"),
    ],
)
def test_crf_writes_the_usual_codec_and_the_same_picture(
    make, copy, ffmpeg, log, pix_fmt, size, suffix, described
):
    source = make("in.mkv", "-c:v ffv1", f"gblur=sigma=8,format={pix_fmt}", size=size)
    target, warnings = copy(source, suffix, crf=10)
    assert re.search(described, log(target))
    assert ("repeated to 64x48" in warnings) == (size != "64x48" and suffix != ".webm")
    shown = ["-vf", "format=rgb24,crop=63:47:0:0", "-f", "rawvideo", "-"]
    before, after = (np.frombuffer(ffmpeg("-i", p, *shown), np.uint8) for p in (source, target))
    assert np.abs(before.astype(int) - after).mean() < 4


def test_crf_file_plays_in_a_browser(make, copy, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no Chromium on PATH")
    green = "drawbox=c=0x20c040:t=fill,format=bgr0"
    source = make("in.mkv", f"{CHIRP} -c:v ffv1 -c:a ac3 -shortest", green, size="65x49")
    target, _ = copy(source, ".mp4", crf=18)
    assert target.read_bytes().index(b"moov") < target.read_bytes().index(b"mdat")
    (tmp_path / "page.html").write_text(f'<video src="{target.name}" muted></video>')
    play = """async video => {
        await video.play();
        await new Promise((done, fail) => { video.onended = done; video.onerror = fail; });
        const canvas = new OffscreenCanvas(8, 8).getContext("2d");
        canvas.drawImage(video, 0, 0);
        const color = [...canvas.getImageData(4, 4, 1, 1).data.slice(0, 3)];
        return [video.videoWidth, video.webkitAudioDecodedByteCount > 0, color];
    }"""
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        local = ["--allow-file-access-from-files"]
        page = playwright.chromium.launch(executable_path=chromium, args=local).new_page()
        page.goto((tmp_path / "page.html").as_uri())
        width, has_sound, color = page.locator("video").evaluate(play)
    assert (width, has_sound) == (66, True)
    assert color == pytest.approx([0x20, 0xC0, 0x40], abs=6)


@pytest.mark.parametrize(
    ("name", "crf", "words"),
    [
        ("a.gif", 18, "no --crf"),
        ("a.mp4", 0, "give 1 to 51"),
        ("a.mp4", 52, "give 1 to 51"),
        ("a.wmv", None, "read but not written"),
    ],
)
def test_targets_that_cannot_be_met(noise, refused, tmp_path, name, crf, words):
    refused(words, write_cube, tmp_path / name, Cube.from_array(noise((4, 4, 2))), crf=crf)


@pytest.mark.parametrize("suffix", [".ts", ".m2ts", ".flv", ".3gp"])
def test_more_containers_are_written_without_loss(make, copy, suffix):
    source = make("in.mp4", f"{CHIRP} -ar 44100 -shortest")
    target, _ = copy(source, suffix)
    written = open_cube(target, ReadOptions(color=True))
    assert np.array_equal(written.read(), open_cube(source, ReadOptions(color=True)).read())
    assert written.layout.clip.audio


def test_webm_alpha_is_kept_or_named(make, copy, ffmpeg):
    source = make("in.webm", "-c:v libvpx-vp9", "format=yuva420p,geq=lum='lum(X,Y)':a='4*X'")

    def planes(path):
        decoder = ["-c:v", "libvpx-vp9"] * (path.suffix == ".webm")
        return ffmpeg(*decoder, "-i", path, "-pix_fmt", "yuva420p", "-f", "rawvideo", "-")

    for suffix in (".webm", ".mkv"):
        target, warnings = copy(source, suffix)
        assert (planes(target), warnings) == (planes(source), "")
    lossy = open_cube(copy(source, ".webm", crf=10)[0], ReadOptions(color=True)).read()
    assert np.abs(lossy[0, :, 0, 3] - 4 * np.arange(64)).max() <= 4
    for suffix, crf in ((".mp4", 18), (".y4m", None), (".gif", None)):
        assert "alpha channel is not kept" in copy(source, suffix, crf)[1]


def test_gif_transparency_is_named(copy, noise, tmp_path):
    Image.fromarray(noise((8, 8), top=3)).convert("P").save(tmp_path / "in.gif", transparency=0)
    assert "transparency" in copy(tmp_path / "in.gif", ".mkv")[1]


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_field_order_is_kept_or_named(make, copy, log, order):
    source = make("in.mp4", "-flags +ildct+ilme", f"format=yuv420p,setfield={order}")
    for suffix, crf in ((".mp4", None), (".mp4", 18), (".mkv", None), (".y4m", None)):
        target, warnings = copy(source, suffix, crf)
        assert (set(re.findall(r" i:(\w)", log(target))), warnings) == ({order[0].upper()}, "")
        assert crf or np.array_equal(open_cube(target).read(), open_cube(source).read())
    assert "field order" in copy(source, ".webm")[1]


@pytest.mark.parametrize("siting", ["left", "center", "topleft"])
def test_chroma_siting_is_kept(make, copy, log, siting):
    target, _ = copy(make("in.mp4", f"-chroma_sample_location {siting}"), ".mkv")
    assert f"cl:{siting} " in log(target)


@pytest.mark.parametrize(
    ("suffix", "crf"),
    [(".mov", None), (".mp4", 18), (".mkv", None), (".avi", None), (".y4m", None)],
)
def test_hdr_data_and_timecode_are_kept_or_named(make, copy, log, suffix, crf):
    hdr = f"-c:v libx265 -x265-params master-display={MASTERING}:max-cll=1000,400"
    source = make("in.mov", f"{hdr} -timecode 01:00:00:20", "format=yuv420p10le")
    target, warnings = copy(source, suffix, crf, frames="7:")
    facts = {
        "mastering": r"r\(0.6800,0.3200\).*max_luminance=1000\.",
        "MaxCLL": "MaxCLL=1000, MaxFALL=400",
        "timecode": r"(?i)timecode *: 01:00:01:02",
    }
    described = log(target)
    for words, pattern in facts.items():
        assert bool(re.search(pattern, described)) != (words in warnings), words
    assert "01:00:00:20" not in described
    assert not warnings or suffix not in (".mov", ".mp4")


@pytest.mark.parametrize(
    ("start", "frames", "expected"),
    [
        ("00:00:59;29", 1, "00:01:00;02"),
        ("00:09:59;29", 1, "00:10:00;00"),
        ("00:00:00;00", 107_892, "01:00:00;00"),
        ("23:59:59:29", 2, "00:00:00:01"),
    ],
)
def test_timecode_follows_the_selection(start, frames, expected):
    clip = Clip(rate=Fraction(30000, 1001), timecode=start)
    layout = replace(Layout((2, 2, 2, 1), np.dtype(np.uint8)), clip=clip, origin=(0, 0, frames))
    assert first_timecode(layout) == expected


def test_subtitles_and_title_are_kept_or_named(make, copy, ffmpeg, tmp_path):
    cues = "1\n00:00:00,100 --> 00:00:00,300\nfirst\n\n2\n00:00:01,000 --> 00:00:01,500\nsecond\n"
    (tmp_path / "in.srt").write_text(cues)
    source = make("in.mkv", f"-i {tmp_path / 'in.srt'} -c:s srt -metadata title=Film", seconds=2)
    for suffix in (".mkv", ".mp4", ".webm"):
        target, warnings = copy(source, suffix)
        assert (ffmpeg("-i", target, "-f", "srt", "-").decode().split(), warnings) == (
            cues.split(),
            "",
        )
        with av.open(target) as container:
            assert container.metadata["title"] == "Film"
        target, _ = copy(source, suffix, frames="20:45")
        cut = ffmpeg("-i", target, "-f", "srt", "-").decode().split()
        assert cut == ["1", "00:00:00,200", "-->", "00:00:00,700", "second"]
    assert "subtitles" in copy(source, ".avi")[1]


def heard(path, frame):
    """The sound, and which of its samples plays as this frame appears."""
    with av.open(path) as container:
        shown = [picture.time for picture in container.decode(video=0)][frame]
    with av.open(path) as container:
        resampler = av.AudioResampler("flt", "mono", RATE)
        parts = [part for got in container.decode(audio=0) for part in resampler.resample(got)]
    sound = np.concatenate([part.to_ndarray()[0] for part in parts])
    return sound, round((shown - parts[0].time) * RATE)


@pytest.mark.parametrize(
    ("name", "codec", "suffix"),
    [
        ("trimmed.mp4", "aac -ar 48000", ".mkv"),
        ("trimmed.mp4", "aac -ar 48000", ".mp4"),
        ("trimmed.mp4", "aac -ar 48000", ".webm"),
        ("in.mp4", "aac -ar 48000", ".mkv"),
        ("in.mov", "pcm_s16le", ".mkv"),
        ("in.ts", "mp2 -ar 48000", ".mkv"),
    ],
)
@pytest.mark.parametrize(("first", "stop"), [(10, 60), (0, None)])
def test_sound_is_whole_and_in_step(make, copy, ffmpeg, tmp_path, name, codec, suffix, first, stop):
    source = make(name.replace("trimmed", "in"), f"{CHIRP} -c:v libx264 -c:a {codec}", seconds=4)
    if name.startswith("trimmed"):  # an edit list now hides the first second
        ffmpeg("-ss", 1.1, "-i", source, "-c", "copy", source := tmp_path / name)
    target, _ = copy(source, suffix, frames=f"{first}:{stop or ''}")
    (before, at), (after, start) = heard(source, first), heard(target, 0)
    length = len(before) - at if stop is None else (stop - first) * RATE // 25
    assert -0.015 <= start / RATE <= 0.06
    assert len(after) - start == pytest.approx(length, abs=0.04 * RATE)
    probe = after[start + 1000 : start + 5000]
    found = np.correlate(before[: at + 20_000], probe).argmax()
    assert found - 1000 == pytest.approx(at, abs=0.002 * RATE)
