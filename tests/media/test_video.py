import re

import numpy as np
import pytest
from PIL import Image, ImageSequence

from tcomplete.media import (
    Cube,
    ReadOptions,
    as_unsubsampled,
    check_target,
    open_cube,
    to_rgb,
    write_cube,
    write_preview,
)

COLOR = ReadOptions(color=True)
UNEVEN = "settb=1/1000,setpts='N*40+gte(N,2)*130+gte(N,4)*17'"


@pytest.fixture
def make(ffmpeg, tmp_path):
    def make_clip(name, *arguments, size="32x24", pix_fmt="yuv420p", frames=6, rate="25", pre=""):
        source = f"testsrc=s={size}:r={rate},trim=end_frame={frames},noise=alls=60:allf=t"
        source += f",format={pix_fmt}" + (f",{pre}" if pre else "")
        codec = ["-c:v", "ffv1"] if name.endswith("mkv") else []
        timing = ["-fps_mode", "passthrough"]
        ffmpeg(
            "-f", "lavfi", "-i", source, *arguments, *codec, *timing, "-strict", -1, tmp_path / name
        )
        return tmp_path / name

    return make_clip


@pytest.fixture
def raw(ffmpeg):
    def decode(path, *arguments):
        return ffmpeg("-i", path, *arguments, "-fps_mode", "passthrough", "-f", "rawvideo", "-")

    return decode


@pytest.fixture
def shown(ffmpeg):
    def show(path, pattern):
        log = ffmpeg("-i", path, "-vf", "showinfo", "-f", "null", "-", log=True)
        return re.findall(pattern, log)

    return show


@pytest.mark.parametrize(
    ("pix_fmt", "size", "suffix"),
    [
        *[("yuv420p", "32x24", s) for s in (".mp4", ".mkv", ".mov", ".avi", ".webm", ".y4m")],
        *[("yuv420p", "33x17", s) for s in (".mp4", ".mkv", ".mov", ".webm", ".y4m")],
        *[("yuv444p10le", "17x9", s) for s in (".mp4", ".mkv", ".webm", ".y4m")],
        *[("bgr0", "17x9", s) for s in (".mp4", ".mkv", ".avi", ".webm")],
        ("yuv420p", "131x67", ".mkv"),
        ("yuv422p", "32x24", ".mp4"),
        ("yuv411p", "32x24", ".avi"),
        ("yuv420p16le", "32x24", ".mp4"),
        ("yuva420p", "32x24", ".mkv"),
        ("bgra", "32x24", ".mov"),
        ("gbrp10le", "32x24", ".mp4"),
        ("gray", "33x17", ".mkv"),
        ("gray16le", "32x24", ".y4m"),
    ],
)
def test_untouched_samples_return_bit_for_bit(make, raw, tmp_path, pix_fmt, size, suffix):
    source = make("in.mkv", size=size, pix_fmt=pix_fmt)
    target = tmp_path / f"out{suffix}"
    cube = open_cube(source, COLOR)
    write_cube(target, cube)
    same_order = ["-pix_fmt", "rgb24"] if pix_fmt == "bgr0" else []
    assert raw(target, *same_order) == raw(source, *same_order)
    assert np.array_equal(open_cube(target, COLOR).read(), cube.read())


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".webm", ".y4m"])
@pytest.mark.parametrize("color_range", ["tv", "pc"])
def test_y_plane_is_never_converted(make, raw, shown, tmp_path, suffix, color_range):
    source = make("in.mp4", "-color_range", color_range, pre=f"scale=out_range={color_range}")
    stored = np.frombuffer(raw(source), np.uint8).reshape(6, -1)[:, : 24 * 32].reshape(6, 24, 32)
    cube = open_cube(source)
    assert np.array_equal(cube.read()[..., 0], stored.transpose(1, 2, 0))
    write_cube(tmp_path / f"out{suffix}", cube)
    assert raw(tmp_path / f"out{suffix}", "-vf", "extractplanes=y") == stored.tobytes()
    assert (shown(tmp_path / f"out{suffix}", r"color_range:(\w+)")[0] == "pc") == (
        color_range == "pc"
    )


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".mov", ".avi", ".webm", ".y4m", ".gif"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 7, 3)])
def test_gray_arrays_survive_every_container(noise, tmp_path, suffix, shape):
    data = noise(shape)
    write_cube(tmp_path / f"a{suffix}", Cube.from_array(data))
    assert np.array_equal(open_cube(tmp_path / f"a{suffix}").read()[..., 0], data)


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".webm"])
def test_colour_tags_rate_and_aspect_are_kept(make, raw, shown, tmp_path, suffix):
    tags = "setparams=range=pc:colorspace=bt709:color_primaries=bt709:color_trc=bt709,setsar=3/2"
    source = make(
        "in.mkv",
        "-color_range",
        "pc",
        rate="30000/1001",
        pre=f"scale=out_range=pc:out_color_matrix=bt709,{tags}",
    )
    target = tmp_path / f"out{suffix}"
    write_cube(target, open_cube(source, COLOR))
    assert shown(target, r"color_range:.*")[0].strip() == (
        "color_range:pc color_space:bt709 color_primaries:bt709 color_trc:bt709"
    )
    assert shown(target, r"frame_rate: (\S+)")[0] == "30000/1001"
    assert shown(target, r"sar:(\S+)")[0] == "3/2"
    assert raw(target) == raw(source)


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".webm"])
@pytest.mark.parametrize("crf", [None, 20])
def test_uneven_timestamps_are_kept(make, shown, tmp_path, suffix, crf):
    source = make("in.mkv", "-enc_time_base", "1/1000", pre=UNEVEN)
    write_cube(tmp_path / f"all{suffix}", open_cube(source, COLOR), crf=crf)
    write_cube(tmp_path / f"part{suffix}", open_cube(source, ReadOptions(frames="1:5")), crf=crf)
    times = [float(t) for t in shown(tmp_path / f"all{suffix}", r"pts_time:(\S+)")]
    assert times == [0, 0.04, 0.21, 0.25, 0.307, 0.347]
    times = [float(t) for t in shown(tmp_path / f"part{suffix}", r"pts_time:(\S+)")]
    assert times == [0, 0.17, 0.21, 0.267]


def test_containers_without_timestamps_warn_and_keep_every_frame(make, raw, tmp_path):
    source = make("in.mkv", "-enc_time_base", "1/1000", pre=UNEVEN)
    cube = open_cube(source, COLOR)
    for target in (tmp_path / "a.avi", tmp_path / "a.y4m"):
        assert any("timing" in warning for warning in check_target(target, cube.layout))
        write_cube(target, cube)
        assert raw(target) == raw(source)


def test_audio_is_copied_cut_or_encoded_again(make, ffmpeg, tmp_path):
    source = make("in.mp4", "-f", "lavfi", "-i", "sine=d=2:r=8000", frames=50)

    def sound(path):
        return ffmpeg("-i", path, "-vn", "-ar", 8000, "-f", "s16le", "-")

    cube = open_cube(source, COLOR)
    assert check_target(tmp_path / "a.mp4", cube.layout) == []
    write_cube(tmp_path / "a.mp4", cube)
    assert sound(tmp_path / "a.mp4") == sound(source)
    assert "encoded again" in check_target(tmp_path / "a.webm", cube.layout)[0]
    write_cube(tmp_path / "a.webm", cube)
    assert len(sound(tmp_path / "a.webm")) / 16000 == pytest.approx(2, abs=0.1)
    write_cube(tmp_path / "cut.mkv", open_cube(source, ReadOptions(frames="20:45")))
    assert len(sound(tmp_path / "cut.mkv")) / 16000 == pytest.approx(1, abs=0.2)
    assert open_cube(tmp_path / "cut.mkv").layout.shape[2] == 25


def test_rotated_clip_is_upright(make, ffmpeg, tmp_path):
    plain = make("plain.mp4")
    ffmpeg("-display_rotation", 90, "-i", plain, "-c", "copy", tmp_path / "phone.mp4")
    phone = open_cube(tmp_path / "phone.mp4")
    assert np.array_equal(phone.read(), np.rot90(open_cube(plain).read()))
    assert any("rotated" in note for note in phone.layout.notes)


def test_frames_hidden_by_an_edit_list_are_not_counted(make, ffmpeg, raw, tmp_path):
    ffmpeg("-ss", 0.2, "-i", make("in.mp4", frames=12), "-c", "copy", tmp_path / "cut.mp4")
    assert open_cube(tmp_path / "cut.mp4").read().size * 3 // 2 == len(raw(tmp_path / "cut.mp4"))


@pytest.mark.parametrize(
    ("codec", "pix_fmt"), [("png", "rgb24"), ("png", "pal8"), ("qtrle", "rgb555be")]
)
def test_rgb_and_palette_sources(make, raw, codec, pix_fmt):
    source = make("in.mov", "-c:v", codec, pix_fmt=pix_fmt)
    rgb = np.frombuffer(raw(source, "-pix_fmt", "rgb24"), np.uint8).reshape(6, 24, 32, 3)
    assert np.array_equal(open_cube(source, COLOR).read(), rgb.transpose(1, 2, 0, 3))
    luma = open_cube(source).read()[..., 0].transpose(2, 0, 1)
    assert np.abs(luma - rgb @ [0.299, 0.587, 0.114]).max() <= 0.5001


def test_packed_yuv_is_only_reordered(make, raw):
    source = make("in.avi", "-c:v", "rawvideo", pix_fmt="yuyv422")
    stored = np.frombuffer(raw(source), np.uint8).reshape(6, 24, 64).transpose(1, 2, 0)
    data = open_cube(source, COLOR).read()
    assert np.array_equal(data[..., 0], stored[:, ::2])
    assert np.array_equal(data[:, ::2, :, 1], stored[:, 1::4])


def test_gif_keeps_colours_delays_and_repeated_frames(noise, tmp_path):
    colors = noise((200, 3))
    frames = [colors[noise((9, 11), top=199, seed=seed)] for seed in range(3)]
    first, *rest = map(Image.fromarray, frames)
    first.save(tmp_path / "in.gif", save_all=True, append_images=rest, duration=[50, 200, 70])
    cube = open_cube(tmp_path / "in.gif", COLOR)
    repeated = cube.read()[:, :, [0, 0, 2]]
    write_cube(tmp_path / "out.gif", Cube.from_array(repeated, cube.layout))
    with Image.open(tmp_path / "out.gif") as gif:
        got = [
            (np.array(f.convert("RGB")), f.info["duration"]) for f in ImageSequence.Iterator(gif)
        ]
    assert [duration for _, duration in got] == [50, 200, 70]
    assert np.array_equal([frame for frame, _ in got], [frames[0], frames[0], frames[2]])


def test_gif_with_a_few_new_colours_keeps_the_old_ones(noise, tmp_path):
    frame = noise((256, 3))[np.arange(1024).reshape(32, 32) % 256]
    frame[0, :20] = noise((20, 3), seed=1)
    Image.fromarray(frame).save(tmp_path / "a.png")
    write_cube(tmp_path / "a.gif", open_cube(tmp_path / "a.png"))
    assert np.array_equal(np.array(Image.open(tmp_path / "a.gif").convert("RGB"))[1:], frame[1:])


def test_windows_in_any_order(make):
    cube = open_cube(make("in.mp4", frames=9), COLOR)
    whole = cube.read()
    for window in [np.s_[3:9, 5:6, 6:9], np.s_[:, :, 2:3], np.s_[1:2, :, 2:5], np.s_[:, :, 8:9]]:
        assert np.array_equal(cube.read(window), whole[window])


def test_odd_crop_and_full_colour_are_written_without_subsampling(make, noise, tmp_path):
    source = make("in.mkv")
    cropped = open_cube(source, ReadOptions(color=True, crop="1:9,3:13"))
    full = Cube.from_array(noise((24, 32, 6, 3)), as_unsubsampled(open_cube(source, COLOR).layout))
    for name, cube in (("crop.mkv", cropped), ("full.mkv", full)):
        write_cube(tmp_path / name, cube)
        assert np.array_equal(open_cube(tmp_path / name, COLOR).read(), cube.read())


@pytest.mark.parametrize("tags", ["out_range=tv:out_color_matrix=bt709", "out_range=pc"])
def test_display_colours_agree_with_ffmpeg(make, raw, tags):
    source = make("in.mkv", pix_fmt="rgb24", pre=f"scale={tags},format=yuv444p")
    cube = open_cube(source, COLOR)
    expected = np.frombuffer(raw(source, "-pix_fmt", "rgb24"), np.uint8).reshape(6, 24, 32, 3)
    got = to_rgb(cube.read(), cube.layout).transpose(2, 0, 1, 3)
    assert np.abs(got.astype(int) - expected).max() <= 2


def test_rgb_to_y4m_warns_and_looks_the_same(make, raw, tmp_path):
    source = make("in.mkv", pix_fmt="bgr0")
    cube = open_cube(source, COLOR)
    assert "bit for bit" in check_target(tmp_path / "a.y4m", cube.layout)[0]
    write_cube(tmp_path / "a.y4m", cube)
    before, after = (
        np.frombuffer(raw(path, "-pix_fmt", "rgb24"), np.uint8)
        for path in (source, tmp_path / "a.y4m")
    )
    assert np.abs(before.astype(int) - after).max() <= 2


@pytest.mark.parametrize(
    ("name", "pix_fmt", "size", "options"),
    [
        ("foreman_QCIF.YUV", "yuv420p", "176x144", {}),
        ("a_420x20_30fps.yuv", "yuv420p", "420x20", {}),
        ("a_33x17_444_10bit.yuv", "yuv444p10le", "33x17", {}),
        ("a_cif.yuv", "yuv422p", "32x24", {"size": "32X24", "pix_fmt": "yuv422p"}),
    ],
)
def test_raw_yuv(make, tmp_path, name, pix_fmt, size, options):
    source = make(name, "-f", "rawvideo", pix_fmt=pix_fmt, size=size, frames=2)
    cube = open_cube(source, ReadOptions(color=True, **options))
    assert "{1}x{0}x{2}".format(*cube.layout.shape) == f"{size}x2"
    write_cube(tmp_path / "out.yuv", cube)
    assert (tmp_path / "out.yuv").read_bytes() == source.read_bytes()


def test_raw_yuv_needs_a_size_that_fits(refused, tmp_path):
    (tmp_path / "pacific.yuv").write_bytes(bytes(100))
    refused("--size", open_cube, tmp_path / "pacific.yuv")
    refused("whole number", open_cube, tmp_path / "pacific.yuv", ReadOptions(size="4x4"))


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi", "a.webm", "a.y4m", "a.gif"])
@pytest.mark.parametrize("share", [0.02, 0.7])
def test_truncated_video_is_an_error(make, refused, name, share):
    source = make(
        name, *(["-movflags", "faststart"] if name == "a.mp4" else []), frames=20, size="64x48"
    )
    source.write_bytes(source.read_bytes()[: int(source.stat().st_size * share)])
    refused("truncated", open_cube, source)


@pytest.mark.parametrize(
    "script",
    [
        "ffconcat version 1.0\nfile real.mp4\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nreal.mp4\n#EXT-X-ENDLIST\n",
    ],
)
def test_playlists_are_not_followed(make, refused, tmp_path, script):
    make("real.mp4")
    (tmp_path / "list.mp4").write_text(script)
    refused("list.mp4", open_cube, tmp_path / "list.mp4")


def test_sound_alone_is_refused(ffmpeg, refused, tmp_path):
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.1", tmp_path / "sound.mp4")
    refused("no video stream", open_cube, tmp_path / "sound.mp4")


def test_preview_is_plain_h264(noise, shown, tmp_path):
    write_preview(tmp_path / "p.mp4", Cube.from_array(noise((15, 21, 4), "float32")))
    assert shown(tmp_path / "p.mp4", r" fmt:(\w+)") == ["yuv420p"] * 4
