"""Containers, truncation and damage."""

import json
import subprocess
import sys

import av
import numpy as np
import pytest

TOLERANT = "--color --allow-damaged"
CONTAINERS = {
    "a.ts": "-c:v libx264",
    "a.m2ts": "-c:v mpeg2video -bf 2",
    "a.mpg": "-c:v mpeg1video -bf 2",
    "a.vob": "-c:v mpeg2video",
    "a.wmv": "-c:v wmv2",
    "a.flv": "-c:v flv",
    "a.3gp": "-c:v mpeg4",
    "a.mxf": "-c:v mpeg2video",
    "a.ogv": "-c:v libtheora",
    "a.ivf": "-c:v libvpx",
    "a.mov": "-c:v prores -movflags faststart",
    "a.mp4": "-c:v libx264 -g 5 -movflags frag_keyframe+empty_moov",
    "a.mkv": "-c:v libx264 -live 1",
    "a.avi": "-c:v mpeg4 -bf 2",
}


@pytest.fixture
def make(ffmpeg, tmp_path):
    def make_clip(name, arguments):
        source = "testsrc=s=64x48:d=0.48,noise=alls=60:allf=t,format=yuv420p"
        ffmpeg("-f", "lavfi", "-i", source, "-q:v", 2, *arguments.split(), tmp_path / name)
        return tmp_path / name

    return make_clip


@pytest.fixture(params=["decoded", "indexed"])
def any_size(request, monkeypatch):
    """Open small clips both ways: by decoding them, and as large ones are."""
    if request.param == "indexed":
        monkeypatch.setattr("tcomplete.media.formats.video.scan.LARGE_CLIP", 0)


def luma_by(ffmpeg, path, dtype=np.uint8):
    only_luma = ["-vf", "extractplanes=y", "-fps_mode", "passthrough", "-f", "rawvideo"]
    stored = ffmpeg("-threads", 1, "-i", path, *only_luma, "-")
    return np.frombuffer(stored, dtype).reshape(-1, 48, 64).transpose(1, 2, 0)


def spoil(path, frame, *, header=False):
    """Overwrite some bytes of a frame's packet."""
    with av.open(path) as container:
        packet = bytes([p for p in container.demux(video=0) if p.size][frame])
    data = path.read_bytes()
    start = data.index(packet) + (0 if header else len(packet) // 2)
    junk = b"\xff" * 8 if header else b"\xff\0\0\0" * 12
    path.write_bytes(data[:start] + junk + data[start + len(junk) :])
    return path


@pytest.mark.parametrize(("name", "arguments"), CONTAINERS.items())
def test_ordinary_containers_whole_and_cut_short(
    info, opening, assert_holds, make, ffmpeg, refused, name, arguments
):
    source = make(name, arguments)
    facts = info(source)
    assert_holds(source, luma_by(ffmpeg, source, facts["dtype"]))
    assert (facts["depth"], facts["frame_rate"], facts["variable_rate"]) == (12, 25, False)
    whole = source.read_bytes()
    for share in (0.31, 0.47, 0.62, 0.83):
        source.write_bytes(whole[: int(len(whole) * share) | 1])
        refused("truncated", opening, source)
        refused("truncated", opening, source, TOLERANT)


@pytest.mark.parametrize(("name", "codec"), [("a.rm", "rv10"), ("a.ogg", "libtheora")])
def test_rarer_containers(assert_holds, make, ffmpeg, name, codec):
    source = make(name, f"-c:v {codec}")
    assert_holds(source, luma_by(ffmpeg, source))


def test_dv_cut_short(copy, opening, tmp_path, make, refused):
    source = make("a.dv", "-s 720x576 -frames:v 2")
    copy(source, tmp_path / "a.y4m")
    assert b"Ib" in (tmp_path / "a.y4m").read_bytes()[:80].split()  # bottom field first
    source.write_bytes(source.read_bytes()[:-800])
    refused("truncated", opening, source)


def test_webm_cut_between_two_frames_is_refused_but_its_start_can_be_read(
    read, opening, assert_holds, make, refused, any_size
):
    source = make("a.webm", "-c:v libvpx-vp9 -cpu-used 8")
    start = read(source)[:, :, :4, 0]
    with av.open(source) as container:
        eighth = list(container.demux(video=0))[7]
        end = source.read_bytes().index(bytes(eighth)) + eighth.size
    source.write_bytes(source.read_bytes()[:end])
    refused("truncated", opening, source)
    refused("truncated", opening, source, "--frames :10")
    assert_holds(source, start, "--frames :4")


def test_matroska_with_a_broken_cluster_is_not_a_shorter_clip(opening, make, refused):
    source = make("a.mkv", "-c:v ffv1 -g 1 -cluster_time_limit 100")
    data = source.read_bytes()
    cluster = data.index(b"\x1f\x43\xb6\x75", len(data) // 2)
    source.write_bytes(data[:cluster] + bytes(64) + data[cluster + 64 :])
    refused("damaged", opening, source)


@pytest.mark.parametrize(
    ("name", "arguments", "header"),
    [
        ("a.mp4", "-c:v libx264 -g 1 -coder 0", False),
        ("a.mp4", "-c:v libx264 -g 1", True),
        ("a.mkv", "-c:v libvpx-vp9 -g 1 -cpu-used 8", True),
        ("a.avi", "-c:v mpeg4 -g 1", False),
        ("a.mov", "-c:v mpeg2video -g 1", False),
    ],
)
@pytest.mark.parametrize("frame", [5, 11])
def test_damaged_frames_are_named(
    info, read, make, refused, any_size, name, arguments, header, frame
):
    source = make(name, arguments)
    clean = read(source)
    spoil(source, frame, header=header)
    refused(f"frame {frame} is damaged.*--allow-damaged", info, source)
    facts = info(source, TOLERANT)
    assert facts["damaged_frames"] == [frame]
    assert f"frame {frame} is damaged" in facts["notes"][0]
    assert np.array_equal(np.delete(read(source, TOLERANT), frame, 2), np.delete(clean, frame, 2))


@pytest.mark.parametrize("arguments", ["-c:v libx265 -x265-params keyint=1", "-c:v mjpeg"])
def test_damage_that_a_decoder_passes_over_is_noted(info, make, arguments):
    facts = info(spoil(make("a.mov", arguments), 5, header="x265" in arguments))
    assert (facts["damaged_frames"], facts["depth"]) == ([5], 12)
    assert "frame 5 is damaged" in facts["notes"][-1]


def test_recording_that_starts_between_key_frames(assert_holds, make, ffmpeg):
    source = make("a.ts", "-c:v libx264 -g 4 -bf 0 -sc_threshold 0")
    whole = luma_by(ffmpeg, source)
    data = source.read_bytes()
    source.write_bytes(data[: 3 * 188] + data[len(data) // 188 // 6 * 188 :])
    assert_holds(source, whole[:, :, 4:])


@pytest.mark.parametrize(
    "turn",
    ["-display_rotation 180", "-display_rotation 270", "-display_rotation 90 -display_hflip"],
)
def test_every_orientation_is_shown_as_ffmpeg_shows_it(copy, read, make, ffmpeg, tmp_path, turn):
    source, turned = make("a.mp4", "-pix_fmt yuv422p -aspect 2"), tmp_path / "turned.mp4"
    ffmpeg(*turn.split(), "-i", source, "-c", "copy", turned)
    shown = ffmpeg("-i", turned, "-vf", "format=yuv444p,extractplanes=y", "-f", "rawvideo", "-")
    assert read(turned)[..., 0].transpose(2, 0, 1).tobytes() == shown
    copy(turned, tmp_path / "out.y4m")
    with av.open(tmp_path / "out.y4m") as container:
        aspect = container.streams.video[0].sample_aspect_ratio
    assert aspect == pytest.approx(1.5 if "180" in turn else 1 / 1.5)


def test_bottom_up_frames(read, make, ffmpeg):
    source = make("a.avi", "-c:v rawvideo -pix_fmt bgra")
    shown = ffmpeg("-i", source, "-pix_fmt", "rgba", "-f", "rawvideo", "-")
    assert read(source).transpose(2, 0, 1, 3).tobytes() == shown


def test_reading_needs_no_ffmpeg_program_and_bears_opencvs_libraries(make, monkeypatch):
    source = make("a.mp4", "-c:v libx264")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", "absent")
    monkeypatch.setenv("AV_LOG_FORCE_COLOR", "1")
    program = "import cv2; from tcomplete.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "info", "--json", source], capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert [json.loads(done.stdout)[n] for n in ("height", "width", "depth", "channels")] == [
        48,
        64,
        12,
        1,
    ]


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("highway.mpg", (240, 320, 1700, 3)),
        ("test-segment.ts", (300, 388, 134, 3)),
        ("transparent.webm", (200, 200, 150, 4)),
    ],
)
def test_real_files(info, data_dir, name, shape):
    assert info(data_dir / "formats" / name, "--color")["shape"] == shape


@pytest.mark.parametrize("frame", [5, 11])
def test_a_broken_flv_tag_is_not_read_as_a_shorter_clip(opening, refused, make, frame):
    path = make("a.flv", "-c:v flv")
    with av.open(path) as container:
        start = [packet.pos for packet in container.demux(video=0)][frame]
    data = path.read_bytes()
    path.write_bytes(data[:start] + b"\x55" + data[start + 1 :])
    refused("damaged", opening, path)


LOSSES = {
    "a.wmv": "-c:v wmv2",
    "a.ts": "-c:v mpeg2video",
    "a.mxf": "-c:v mpeg2video",
    "a.ogv": "-c:v libtheora -page_duration 1",
    "a.mkv": "-c:v ffv1 -cluster_time_limit 1",
    "a.flv": "-c:v flv",
    "a.rm": "-c:v rv20",
    "a.avi": "-c:v mjpeg",
    "a.mp4": "-c:v libx264 -movflags frag_keyframe+empty_moov",
    "a.gif": "",
}


def wipe(path, frame):
    """Zero the container's own bytes where a frame starts."""
    with av.open(path) as container:
        start = [packet.pos for packet in container.demux(video=0) if packet.size][frame]
    data = bytearray(path.read_bytes())
    marks = {".mp4": b"moof", ".avi": b"00dc", ".mkv": b"\x1f\x43\xb6\x75"}
    start = data.rindex(marks[path.suffix], 0, start + 4) if path.suffix in marks else start
    data[start : start + 40] = bytes(40)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(("name", "arguments"), LOSSES.items())
def test_frames_lost_with_their_framing_are_not_a_shorter_clip(
    info, read, opening, make, refused, name, arguments
):
    source = make(name, f"{arguments} -g 1")
    start = read(source)[:, :, :3]
    refused("damaged", opening, wipe(source, 8))
    assert any("damaged" in note for note in info(source, TOLERANT)["notes"])
    assert np.array_equal(read(source, "--frames :3"), start)


@pytest.mark.parametrize("name", ["a.wmv", "a.mxf", "a.mkv"])
@pytest.mark.parametrize("frames", [None, ":10"])
def test_lost_frames_are_put_back_and_named(info, read, make, name, frames):
    source = make(name, f"{LOSSES[name]} -g 1")
    flags = TOLERANT + (f" --frames {frames}" if frames else "")
    clean, lost = read(source, flags), read(wipe(source, 5), flags)
    facts = info(source, flags)
    assert (lost.shape, facts["variable_rate"]) == (clean.shape, False)
    differing = np.flatnonzero((lost != clean).any(axis=(0, 1, 3)))
    assert 5 in differing
    assert facts["damaged_frames"] == list(differing)


@pytest.mark.parametrize("name", ["a.wmv", "a.ts", "a.ogv", "a.mkv", "a.avi"])
def test_frames_that_were_never_recorded_are_no_damage(info, make, name):
    source = make(name, f"{LOSSES[name]} -vf select=not(eq(n\\,5)) -fps_mode vfr")
    facts = info(source, TOLERANT)
    assert (facts["depth"], facts["variable_rate"], facts["damaged_frames"]) == (11, True, [])
    assert info(source)["depth"] == 11


def test_transport_stream_that_lacks_the_packets_of_one_frame(info, opening, make, refused):
    source = make("a.ts", "-c:v mpeg2video -g 1")
    with av.open(source) as container:
        starts = [packet.pos for packet in container.demux(video=0)]
    data = source.read_bytes()
    source.write_bytes(data[: starts[5]] + data[starts[6] :])
    refused("frames? .*5 (is|are) damaged", opening, source)
    assert info(source, TOLERANT)["depth"] == 12


def test_mxf_cut_between_two_frames(opening, make, refused):
    source = make("a.mxf", "-c:v mpeg2video")
    with av.open(source) as container:
        start = [packet.pos for packet in container.demux(video=0)][7]
    source.write_bytes(source.read_bytes()[:start])
    refused("cut short", opening, source)
