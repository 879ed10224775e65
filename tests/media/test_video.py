import json

import numpy as np
import pytest
from PIL import Image, ImageSequence

UNEVEN = "settb=1/1000,setpts='N*40+gte(N,2)*130+gte(N,4)*17'"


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
def test_untouched_samples_return_bit_for_bit(
    command, copy, make_clip, raw, tmp_path, pix_fmt, size, suffix
):
    source = make_clip("in.mkv", size=size, pix_fmt=pix_fmt)
    target = tmp_path / f"out{suffix}"
    copy(source, target)
    same_order = ["-pix_fmt", "rgb24"] if pix_fmt == "bgr0" else []
    assert raw(target, *same_order) == raw(source, *same_order)
    assert json.loads(command("score --color --json", source, target).stdout)["rmse"] == 0


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".webm"])
def test_colour_tags_rate_and_aspect_are_kept(copy, make_clip, raw, shown, tmp_path, suffix):
    tags = "setparams=range=pc:colorspace=bt709:color_primaries=bt709:color_trc=bt709,setsar=3/2"
    source = make_clip(
        "in.mkv",
        "-color_range",
        "pc",
        rate="30000/1001",
        pre=f"scale=out_range=pc:out_color_matrix=bt709,{tags}",
    )
    target = tmp_path / f"out{suffix}"
    copy(source, target)
    assert shown(target, r"color_range:.*")[0].strip() == (
        "color_range:pc color_space:bt709 color_primaries:bt709 color_trc:bt709"
    )
    assert shown(target, r"frame_rate: (\S+)")[0] == "30000/1001"
    assert shown(target, r"sar:(\S+)")[0] == "3/2"
    assert raw(target) == raw(source)


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".webm"])
@pytest.mark.parametrize("crf", [None, 20])
def test_uneven_timestamps_are_kept(copy, make_clip, shown, tmp_path, suffix, crf):
    source = make_clip("in.mkv", "-enc_time_base", "1/1000", pre=UNEVEN)
    quality = f"--crf {crf}" if crf else ""
    copy(source, tmp_path / f"all{suffix}", writing=quality)
    copy(source, tmp_path / f"part{suffix}", "--frames 1:5", quality)
    times = [float(t) for t in shown(tmp_path / f"all{suffix}", r"pts_time:(\S+)")]
    assert times == [0, 0.04, 0.21, 0.25, 0.307, 0.347]
    times = [float(t) for t in shown(tmp_path / f"part{suffix}", r"pts_time:(\S+)")]
    assert times == [0, 0.17, 0.21, 0.267]


def test_containers_without_timestamps_warn_and_keep_every_frame(copy, make_clip, raw, tmp_path):
    source = make_clip("in.mkv", "-enc_time_base", "1/1000", pre=UNEVEN)
    for target in (tmp_path / "a.avi", tmp_path / "a.y4m"):
        assert any("timing" in warning for warning in copy(source, target))
        assert raw(target) == raw(source)


def test_audio_is_copied_cut_or_encoded_again(info, copy, make_clip, ffmpeg, tmp_path):
    source = make_clip("in.mp4", "-f", "lavfi", "-i", "sine=d=2:r=8000", frames=50)

    def sound(path):
        return ffmpeg("-i", path, "-vn", "-ar", 8000, "-f", "s16le", "-")

    assert copy(source, tmp_path / "a.mp4") == []
    assert sound(tmp_path / "a.mp4") == sound(source)
    assert "encoded again" in copy(source, tmp_path / "a.webm")[0]
    assert len(sound(tmp_path / "a.webm")) / 16000 == pytest.approx(2, abs=0.1)
    copy(source, tmp_path / "cut.mkv", "--frames 20:45")
    assert len(sound(tmp_path / "cut.mkv")) / 16000 == pytest.approx(1, abs=0.2)
    assert info(tmp_path / "cut.mkv")["depth"] == 25


def test_rotated_clip_is_upright(info, read, assert_holds, make_clip, ffmpeg, tmp_path):
    plain = make_clip("plain.mp4")
    ffmpeg("-display_rotation", 90, "-i", plain, "-c", "copy", tmp_path / "phone.mp4")
    assert_holds(tmp_path / "phone.mp4", np.rot90(read(plain)[..., 0]))
    assert any("rotated" in note for note in info(tmp_path / "phone.mp4")["notes"])


def test_frames_hidden_by_an_edit_list_are_not_counted(info, make_clip, ffmpeg, raw, tmp_path):
    ffmpeg("-ss", 0.2, "-i", make_clip("in.mp4", frames=12), "-c", "copy", tmp_path / "cut.mp4")
    assert np.prod(info(tmp_path / "cut.mp4")["shape"]) * 3 // 2 == len(raw(tmp_path / "cut.mp4"))


def test_packed_yuv_is_only_reordered(read, make_clip, raw):
    source = make_clip("in.avi", "-c:v", "rawvideo", pix_fmt="yuyv422")
    stored = np.frombuffer(raw(source), np.uint8).reshape(6, 24, 64).transpose(1, 2, 0)
    data = read(source)
    assert np.array_equal(data[..., 0], stored[:, ::2])
    assert np.array_equal(data[:, ::2, :, 1], stored[:, 1::4])


def test_gif_keeps_colours_delays_and_repeated_frames(repair, noise, tmp_path):
    colors = noise((200, 3))
    frames = [colors[noise((9, 11), top=199, seed=seed)] for seed in range(3)]
    first, *rest = map(Image.fromarray, frames)
    first.save(tmp_path / "in.gif", save_all=True, append_images=rest, duration=[50, 200, 70])
    repair(tmp_path / "in.gif", tmp_path / "out.gif", "--lost-frames 0")
    with Image.open(tmp_path / "out.gif") as gif:
        got = [
            (np.array(f.convert("RGB")), f.info["duration"]) for f in ImageSequence.Iterator(gif)
        ]
    assert [duration for _, duration in got] == [50, 200, 70]
    assert np.array_equal([frame for frame, _ in got], [frames[1], frames[1], frames[2]])


def test_gif_with_a_few_new_colours_keeps_the_old_ones(copy, noise, tmp_path):
    frame = noise((256, 3))[np.arange(1024).reshape(32, 32) % 256]
    frame[0, :20] = noise((20, 3), seed=1)
    Image.fromarray(frame).save(tmp_path / "a.png")
    copy(tmp_path / "a.png", tmp_path / "a.gif")
    assert np.array_equal(np.array(Image.open(tmp_path / "a.gif").convert("RGB"))[1:], frame[1:])


def test_rgb_to_y4m_warns_and_looks_the_same(copy, make_clip, raw, tmp_path):
    source = make_clip("in.mkv", pix_fmt="bgr0")
    assert "bit for bit" in copy(source, tmp_path / "a.y4m")[0]
    before, after = (
        np.frombuffer(raw(path, "-pix_fmt", "rgb24"), np.uint8)
        for path in (source, tmp_path / "a.y4m")
    )
    assert np.abs(before.astype(int) - after).max() <= 2


@pytest.mark.parametrize(
    ("name", "pix_fmt", "size", "flags"),
    [
        ("foreman_QCIF.YUV", "yuv420p", "176x144", ""),
        ("a_420x20_30fps.yuv", "yuv420p", "420x20", ""),
        ("a_33x17_444_10bit.yuv", "yuv444p10le", "33x17", ""),
        ("a_cif.yuv", "yuv422p", "32x24", "--size 32X24 --pix-fmt yuv422p"),
    ],
)
def test_raw_yuv(info, copy, make_clip, tmp_path, name, pix_fmt, size, flags):
    source = make_clip(name, "-f", "rawvideo", pix_fmt=pix_fmt, size=size, frames=2)
    assert "{width}x{height}x{depth}".format(**info(source, flags)) == f"{size}x2"
    copy(source, tmp_path / "out.yuv", flags)
    assert (tmp_path / "out.yuv").read_bytes() == source.read_bytes()


def test_raw_yuv_needs_a_size_that_fits(opening, refused, tmp_path):
    (tmp_path / "pacific.yuv").write_bytes(bytes(100))
    refused("--size", opening, tmp_path / "pacific.yuv")
    refused("whole number", opening, tmp_path / "pacific.yuv", "--size 4x4")


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi", "a.webm", "a.y4m", "a.gif"])
@pytest.mark.parametrize("share", [0.02, 0.7])
def test_truncated_video_is_an_error(opening, make_clip, refused, name, share):
    source = make_clip(
        name, *(["-movflags", "faststart"] if name == "a.mp4" else []), frames=20, size="64x48"
    )
    source.write_bytes(source.read_bytes()[: int(source.stat().st_size * share)])
    refused("truncated", opening, source)


@pytest.mark.parametrize(
    "script",
    [
        "ffconcat version 1.0\nfile real.mp4\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nreal.mp4\n#EXT-X-ENDLIST\n",
    ],
)
def test_playlists_are_not_followed(opening, make_clip, refused, tmp_path, script):
    make_clip("real.mp4")
    (tmp_path / "list.mp4").write_text(script)
    refused("list.mp4", opening, tmp_path / "list.mp4")


def test_sound_alone_is_refused(opening, ffmpeg, refused, tmp_path):
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.1", tmp_path / "sound.mp4")
    refused("no video stream", opening, tmp_path / "sound.mp4")
