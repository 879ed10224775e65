"""Running ffmpeg on local files only."""

import re
import signal
import tempfile
import weakref
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

import imageio_ffmpeg

from tcomplete.errors import TcompleteError
from tcomplete.parallel import available_threads

# Containers that hold their own data. Playlists and concat scripts are not among them.
_DEMUXERS = "mov,matroska,avi,gif,yuv4mpegpipe,mpegts,mpeg,flv,asf,h264,hevc,ivf,ogg,nut"
_MAX_PIXELS = 1 << 27
_MAX_THREADS = 4  # each holds frames of its own


def threads() -> list[str]:
    return ["-threads", str(min(available_threads(), _MAX_THREADS))]


def local(path: Path) -> str:
    """A name in which no dash, colon or protocol has a meaning."""
    return f"file:{path.absolute()}"


def source(path: Path) -> list[str]:
    """The arguments that open a file without following anything that it refers to."""
    allowed = ["-protocol_whitelist", "file", "-format_whitelist", _DEMUXERS]
    return [*allowed, "-max_pixels", str(_MAX_PIXELS), *threads(), "-i", local(path)]


class Process:
    """An ffmpeg that is ended when this object is closed or dropped."""

    def __init__(self, arguments: list[str], *, log: str = "error", **pipes: Any) -> None:
        try:
            program = imageio_ffmpeg.get_ffmpeg_exe()
        except RuntimeError as error:
            raise TcompleteError(
                "ffmpeg was not found; reinstall imageio-ffmpeg, or set IMAGEIO_FFMPEG_EXE"
            ) from error
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        quiet = ["-nostdin", "-hide_banner", "-nostats", "-loglevel", log]
        streams: Any = {"stdin": DEVNULL, "stdout": DEVNULL, "stderr": self._log} | pipes
        self.child: Any = Popen([program, *quiet, *arguments], **streams)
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
            return plain(lines[0])
        return signal.strsignal(-code) if code < 0 else f"ffmpeg ended with code {code}"


def encode(arguments: list[str], frames: Iterable[bytes]) -> None:
    """Feed frames to an ffmpeg that reads them from `pipe:0`."""
    with Process(["-xerror", *arguments], stdin=PIPE) as process:
        with suppress(BrokenPipeError):
            for frame in frames:
                process.child.stdin.write(frame)
        with suppress(BrokenPipeError):
            process.child.stdin.close()
        if cause := process.failure():
            raise OSError(cause)


def plain(line: str) -> str:
    """A log line without its bracketed prefixes."""
    return re.sub(r"^(\[[^\]]*\] *)+", "", line).strip().rstrip(".")[:120]


def _end(child: Any, log: Any) -> None:
    child.kill()
    child.wait()
    for stream in (child.stdin, child.stdout, child.stderr, log):
        if stream:
            with suppress(OSError):
                stream.close()
