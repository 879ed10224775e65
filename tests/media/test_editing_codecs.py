"""Clips from editing programs, and clips that end on a held frame. ffmpeg is the judge."""

import re

import av
import pytest

SOURCE = "-f lavfi -i testsrc=s=256x128:d=0.12"


def form(path):
    with av.open(path) as container:
        codec = container.streams.video[0].codec_context
        return codec.name, codec.profile, codec.pix_fmt, next(container.decode()).interlaced_frame


@pytest.mark.parametrize(
    ("arguments", "suffix", "exact"),
    [
        ("prores_ks -profile:v hq -pix_fmt yuv422p10le", ".mov", False),
        (
            "prores_ks -profile:v lt -vf setfield=tff -flags +ildct -pix_fmt yuv422p10le",
            ".mov",
            False,
        ),
        ("prores_ks -profile:v 4444 -pix_fmt yuva444p10le", ".mov", False),
        ("dnxhd -profile:v dnxhr_sq -pix_fmt yuv422p", ".mov", False),
        ("dnxhd -profile:v dnxhr_hqx -pix_fmt yuv422p10le", ".mov", False),
        ("cfhd -pix_fmt yuv422p10le", ".mov", False),
        ("v210", ".mov", True),
        ("qtrle -pix_fmt argb", ".mov", True),
        ("utvideo -pix_fmt gbrp", ".avi", True),
        ("huffyuv -pix_fmt yuv422p", ".avi", True),
    ],
)
def test_an_editing_codec_comes_back_as_it_was(copy, tmp_path, ffmpeg, arguments, suffix, exact):
    source, target = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
    ffmpeg(*f"{SOURCE} -c:v {arguments}".split(), source)
    assert ("is lossy" not in str(copy(source, target, writing="--keep-codec"))) == exact
    assert form(target) == form(source)
    # Versions of ffmpeg decode DNxHR differently, so its own encoding starts from our frames.
    frames, second = tmp_path / "frames.mkv", tmp_path / f"second{suffix}"
    copy(source, frames)
    ffmpeg("-i", frames, "-c:v", *arguments.split(), second)
    logs = (
        ffmpeg("-i", source, "-i", path, "-lavfi", "psnr", "-f", "null", "-", log=True)
        for path in (target, second)
    )
    ours, ffmpegs = (float(re.search(r"average:(\S+)", log)[1]) for log in logs)
    assert ours == float("inf") if exact else ours >= ffmpegs - 0.5


def test_a_change_of_codec_is_named_and_what_cannot_be_kept_is_refused(
    copy, tmp_path, ffmpeg, refused
):
    source, plain = tmp_path / "in.mov", tmp_path / "plain.mov"
    ffmpeg(*f"{SOURCE} -c:v dnxhd -profile:v dnxhr_hq -pix_fmt yuv422p".split(), source)
    assert re.search("DNxHR becomes H.264.*--keep-codec", " ".join(copy(source, plain)))
    refused(
        "cannot write these frames as DNx",
        copy,
        source,
        tmp_path / "a.webm",
        writing="--keep-codec",
    )
    refused("without --crop", copy, source, tmp_path / "b.mov", "--crop 32x32", "--keep-codec")
    refused("the input is h264", copy, plain, tmp_path / "c.mov", writing="--keep-codec")


def seconds(ffmpeg, path):
    return float(
        re.search(r"Duration: 00:00:([\d.]+)", ffmpeg("-i", path, "-f", "null", "-", log=True))[1]
    )


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("in.ogv", "-vf tpad=stop_mode=clone:stop=17 -c:v libtheora -g 100 -q:v 3"),
        ("in.mp4", "-bf 0 -bsf:v setts=duration=if(eq(N\\,2)\\,18*DURATION\\,DURATION)"),
    ],
)
def test_a_clip_that_ends_on_a_held_frame_keeps_its_length(
    info, copy, tmp_path, ffmpeg, name, arguments
):
    source = tmp_path / name
    ffmpeg(*f"-f lavfi -i color=gray:s=32x32:d=0.12 {arguments}".split(), source)
    assert info(source)["depth"] < 10
    for target in (tmp_path / "out.mkv", tmp_path / "out.mp4"):
        assert not copy(source, target)
        assert seconds(ffmpeg, target) == seconds(ffmpeg, source) == 0.8
    for target in (tmp_path / "out.y4m", tmp_path / "out.avi"):
        assert "hold on the last frame" in str(copy(source, target))
