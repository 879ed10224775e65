"""Containers, truncation and damage."""

import subprocess
import sys

import av
import numpy as np
import pytest

from tcomplete.media import ReadOptions, open_cube
from tcomplete.media.formats.video import scan

COLOR = ReadOptions(color=True)
TOLERANT = ReadOptions(color=True, allow_damaged=True)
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
        monkeypatch.setattr(scan, "LARGE_CLIP", 0)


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
def test_ordinary_containers_whole_and_cut_short(make, ffmpeg, refused, name, arguments):
    source = make(name, arguments)
    cube = open_cube(source)
    assert np.array_equal(cube.read()[..., 0], luma_by(ffmpeg, source, cube.layout.dtype))
    assert (cube.layout.shape[2], cube.layout.clip.rate) == (12, 25)
    assert not cube.layout.clip.variable_rate
    whole = source.read_bytes()
    for share in (0.31, 0.47, 0.62, 0.83):
        source.write_bytes(whole[: int(len(whole) * share) | 1])
        refused("truncated", open_cube, source)
        refused("truncated", open_cube, source, TOLERANT)


@pytest.mark.parametrize(("name", "codec"), [("a.rm", "rv10"), ("a.ogg", "libtheora")])
def test_rarer_containers(make, ffmpeg, name, codec):
    source = make(name, f"-c:v {codec}")
    assert np.array_equal(open_cube(source).read()[..., 0], luma_by(ffmpeg, source))


def test_dv_cut_short(make, refused):
    source = make("a.dv", "-s 720x576 -frames:v 2")
    assert open_cube(source).layout.clip.field_order == "bff"
    source.write_bytes(source.read_bytes()[:-800])
    refused("truncated", open_cube, source)


def test_webm_cut_between_two_frames_is_refused_but_its_start_can_be_read(make, refused, any_size):
    source = make("a.webm", "-c:v libvpx-vp9 -cpu-used 8")
    start = open_cube(source).read()[:, :, :4]
    with av.open(source) as container:
        eighth = list(container.demux(video=0))[7]
        end = source.read_bytes().index(bytes(eighth)) + eighth.size
    source.write_bytes(source.read_bytes()[:end])
    refused("truncated", open_cube, source)
    refused("truncated", open_cube, source, ReadOptions(frames=":10"))
    assert np.array_equal(open_cube(source, ReadOptions(frames=":4")).read(), start)


def test_matroska_with_a_broken_cluster_is_not_a_shorter_clip(make, refused):
    source = make("a.mkv", "-c:v ffv1 -g 1 -cluster_time_limit 100")
    data = source.read_bytes()
    cluster = data.index(b"\x1f\x43\xb6\x75", len(data) // 2)
    source.write_bytes(data[:cluster] + bytes(64) + data[cluster + 64 :])
    refused("damaged", open_cube, source)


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
def test_damaged_frames_are_named(make, refused, any_size, name, arguments, header, frame):
    source = make(name, arguments)
    clean = open_cube(source, COLOR).read()
    spoil(source, frame, header=header)
    refused(f"frame {frame} is damaged.*--allow-damaged", lambda: open_cube(source).read())
    cube = open_cube(source, TOLERANT)
    assert cube.layout.clip.damaged == (frame,)
    assert f"frame {frame} is damaged" in cube.layout.notes[0]
    assert np.array_equal(np.delete(cube.read(), frame, 2), np.delete(clean, frame, 2))


@pytest.mark.parametrize("arguments", ["-c:v libx265 -x265-params keyint=1", "-c:v mjpeg"])
def test_damage_that_a_decoder_passes_over_is_noted(make, arguments):
    cube = open_cube(spoil(make("a.mov", arguments), 5, header="x265" in arguments))
    assert (cube.layout.clip.damaged, cube.read().shape[2]) == ((5,), 12)
    assert "frame 5 is damaged" in cube.layout.notes[-1]


def test_recording_that_starts_between_key_frames(make, ffmpeg):
    source = make("a.ts", "-c:v libx264 -g 4 -bf 0 -sc_threshold 0")
    whole = open_cube(source).read()
    data = source.read_bytes()
    source.write_bytes(data[: 3 * 188] + data[len(data) // 188 // 6 * 188 :])
    assert np.array_equal(open_cube(source).read(), whole[:, :, 4:])


@pytest.mark.parametrize("frames", [None, "2:7"])
def test_large_clip_is_not_decoded_to_be_opened(make, ffmpeg, monkeypatch, tmp_path, frames):
    ffmpeg("-ss", 0.1, "-i", make("a.mp4", "-c:v libx264"), "-c", "copy", tmp_path / "cut.mp4")
    options = ReadOptions(color=True, frames=frames)
    decoded = open_cube(tmp_path / "cut.mp4", options)
    seen, decode = [], scan.decode
    monkeypatch.setattr(scan, "LARGE_CLIP", 0)
    monkeypatch.setattr(
        scan, "decode", lambda *a, **k: (seen.append(f) or f for f in decode(*a, **k))
    )
    indexed = open_cube(tmp_path / "cut.mp4", options)
    assert len(seen) == 1
    assert indexed.layout == decoded.layout
    assert np.array_equal(indexed.read(), decoded.read())


@pytest.mark.parametrize(
    "turn",
    ["-display_rotation 180", "-display_rotation 270", "-display_rotation 90 -display_hflip"],
)
def test_every_orientation_is_shown_as_ffmpeg_shows_it(make, ffmpeg, tmp_path, turn):
    source, turned = make("a.mp4", "-pix_fmt yuv422p -aspect 2"), tmp_path / "turned.mp4"
    ffmpeg(*turn.split(), "-i", source, "-c", "copy", turned)
    cube = open_cube(turned, COLOR)
    shown = ffmpeg("-i", turned, "-vf", "format=yuv444p,extractplanes=y", "-f", "rawvideo", "-")
    assert cube.read()[..., 0].transpose(2, 0, 1).tobytes() == shown
    assert cube.layout.clip.aspect == pytest.approx(1.5 if "180" in turn else 1 / 1.5)


def test_bottom_up_frames(make, ffmpeg):
    source = make("a.avi", "-c:v rawvideo -pix_fmt bgra")
    shown = ffmpeg("-i", source, "-pix_fmt", "rgba", "-f", "rawvideo", "-")
    assert open_cube(source, COLOR).read().transpose(2, 0, 1, 3).tobytes() == shown


def test_reading_needs_no_ffmpeg_program_and_bears_opencvs_libraries(make, monkeypatch):
    source = make("a.mp4", "-c:v libx264")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", "absent")
    monkeypatch.setenv("AV_LOG_FORCE_COLOR", "1")
    program = "import cv2, sys; from tcomplete.media import open_cube; "
    program += "print(open_cube(sys.argv[1]).read().shape)"
    done = subprocess.run([sys.executable, "-c", program, source], capture_output=True, text=True)
    assert done.stdout == "(48, 64, 12, 1)\n"


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("highway.mpg", (240, 320, 1700, 3)),
        ("test-segment.ts", (300, 388, 134, 3)),
        ("transparent.webm", (200, 200, 150, 4)),
    ],
)
def test_real_files(data_dir, name, shape):
    assert open_cube(data_dir / "formats" / name, COLOR).layout.shape == shape


@pytest.mark.parametrize("frame", [5, 11])
def test_a_broken_flv_tag_is_not_read_as_a_shorter_clip(make, frame):
    path = make("a.flv", "-c:v flv")
    with av.open(path) as container:
        start = [packet.pos for packet in container.demux(video=0)][frame]
    data = path.read_bytes()
    path.write_bytes(data[:start] + b"\x55" + data[start + 1 :])
    with pytest.raises(ValueError, match="damaged"):
        open_cube(path)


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
def test_frames_lost_with_their_framing_are_not_a_shorter_clip(make, refused, name, arguments):
    source = make(name, f"{arguments} -g 1")
    start = open_cube(source).read()[:, :, :3]
    refused("damaged", open_cube, wipe(source, 8))
    assert any("damaged" in note for note in open_cube(source, TOLERANT).layout.notes)
    assert np.array_equal(open_cube(source, ReadOptions(frames=":3")).read(), start)


@pytest.mark.parametrize("name", ["a.wmv", "a.mxf", "a.mkv"])
@pytest.mark.parametrize("frames", [None, ":10"])
def test_lost_frames_are_put_back_and_named(make, name, frames):
    source = make(name, f"{LOSSES[name]} -g 1")
    options = ReadOptions(allow_damaged=True, frames=frames)
    clean, cube = open_cube(source, options).read(), open_cube(wipe(source, 5), options)
    assert cube.layout.shape == clean.shape
    assert not cube.layout.clip.variable_rate
    differing = np.flatnonzero((cube.read() != clean).any(axis=(0, 1, 3)))
    assert 5 in differing
    assert cube.layout.clip.damaged == tuple(differing)


@pytest.mark.parametrize("name", ["a.wmv", "a.ts", "a.ogv", "a.mkv", "a.avi"])
def test_frames_that_were_never_recorded_are_no_damage(make, name):
    source = make(name, f"{LOSSES[name]} -vf select=not(eq(n\\,5)) -fps_mode vfr")
    layout = open_cube(source, TOLERANT).layout
    assert (layout.shape[2], layout.clip.variable_rate, layout.clip.damaged) == (11, True, ())
    assert open_cube(source).layout.shape[2] == 11


def test_transport_stream_that_lacks_the_packets_of_one_frame(make, refused):
    source = make("a.ts", "-c:v mpeg2video -g 1")
    with av.open(source) as container:
        starts = [packet.pos for packet in container.demux(video=0)]
    data = source.read_bytes()
    source.write_bytes(data[: starts[5]] + data[starts[6] :])
    refused("frames? .*5 (is|are) damaged", open_cube, source)
    assert open_cube(source, TOLERANT).layout.shape[2] == 12


def test_mxf_cut_between_two_frames(make, refused):
    source = make("a.mxf", "-c:v mpeg2video")
    with av.open(source) as container:
        start = [packet.pos for packet in container.demux(video=0)][7]
    source.write_bytes(source.read_bytes()[:start])
    refused("cut short", open_cube, source)
