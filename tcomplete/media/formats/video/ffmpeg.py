"""Running ffmpeg on local files only."""

import errno
import os
import re
import signal
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen, run
from typing import Any

import imageio_ffmpeg

from tcomplete.errors import TcompleteError
from tcomplete.parallel import available_threads

# Containers that hold their own data. Playlists and concat scripts are not among them.
DEMUXERS = (
    "mov,matroska,avi,gif,yuv4mpegpipe,mpegts,mpeg,flv,asf,mxf,ogg,nut,ivf,rm,dv,"
    "h264,hevc,mpegvideo,m4v,obu,mjpeg,jpeg_pipe"
)
MAX_PIXELS = 1 << 27
_MAX_THREADS = 4  # each holds frames of its own


def thread_count() -> int:
    return min(available_threads(), _MAX_THREADS)


def threads() -> list[str]:
    return ["-threads", str(thread_count())]


@cache
def _major_version(program: str) -> int:
    banner = run([program, "-version"], stdin=DEVNULL, capture_output=True).stdout
    # The library's number is there even in builds that are named after a commit.
    library = re.search(rb"libavformat +(\d+)", banner)
    return int(library[1]) - 54 if library else 0


def major_version() -> int:
    return _major_version(_program())


def is_old() -> bool:
    """Whether IMAGEIO_FFMPEG_EXE names an ffmpeg from before version 7."""
    return major_version() < 7


def _program() -> str:
    try:
        return imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise TcompleteError(
            "ffmpeg was not found; reinstall imageio-ffmpeg, or set IMAGEIO_FFMPEG_EXE"
        ) from error


def local(path: Path) -> str:
    """A name in which no dash, colon or protocol has a meaning."""
    return f"file:{path.absolute()}"


def source(path: Path) -> list[str]:
    """The arguments that open a file without following anything that it refers to."""
    allowed = ["-protocol_whitelist", "file", "-format_whitelist", DEMUXERS]
    return [*allowed, "-max_pixels", str(MAX_PIXELS), "-i", local(path)]


class Process:
    """An ffmpeg that is ended when this object is closed or dropped."""

    def __init__(self, arguments: list[str], stdin: int = DEVNULL) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        quiet = ["-nostdin", "-hide_banner", "-nostats", "-loglevel", "error"]
        command, colorless = [_program(), *quiet, *arguments], {"AV_LOG_FORCE_NOCOLOR": "1"}
        self.child: Any = Popen(
            command, stdin=stdin, stdout=DEVNULL, stderr=self._log, env=os.environ | colorless
        )
        self.close = weakref.finalize(self, _end, self.child, self._log)

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def failure(self) -> str | None:
        """Wait for the end, and give the cause if it was a failure."""
        code = self.child.wait()
        if code == 0:
            return None
        self._log.seek(0)
        lines = self._log.read(4096).decode(errors="replace").splitlines()
        if lines:
            return re.sub(r"^(\[[^\]]*\] *)+", "", lines[0]).strip().rstrip(".")[:120]
        return signal.strsignal(-code) if code < 0 else f"ffmpeg ended with code {code}"


def encode(arguments: list[str], frames: Iterable[bytes | memoryview]) -> None:
    """Feed frames to an ffmpeg that reads them from `pipe:0`."""
    with Process(["-xerror", *arguments], stdin=PIPE) as process:
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):  # fewer turns between the two processes
                fcntl.fcntl(process.child.stdin, fcntl.F_SETPIPE_SZ, 1 << 20)
        for frame in frames:
            if not _reaches_ffmpeg(process.child.stdin.write, frame):
                break
        _reaches_ffmpeg(process.child.stdin.close)
        if cause := process.failure():
            raise OSError(cause)


def _reaches_ffmpeg(send: Callable[..., object], *data: bytes | memoryview) -> bool:
    """False if ffmpeg has closed the pipe, which Windows reports as EINVAL. Its log says why."""
    try:
        send(*data)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise
        return False
    return True


def _end(child: Any, log: Any) -> None:
    child.kill()
    child.wait()
    for stream in (child.stdin, log):
        if stream:
            with suppress(OSError):
                stream.close()
