"""Whether a container is all there. ffmpeg skips what is broken, and reads a shorter clip."""

import re
from functools import partial
from pathlib import Path

from tcomplete.media.formats.video import chunks, packets
from tcomplete.media.formats.video.chunks import Walk
from tcomplete.media.guards import damaged


def find_break(
    path: Path, until: int | None = None, demuxer: str = "", track: int = 0
) -> str | None:
    """Where the container is first broken, in words. One that is cut short is refused.

    With `until`, nothing after that byte matters. `track` is the container's number for the video.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        if not (walk := _walker(file.read(16), demuxer, track)):
            return None
        position, broken = walk(file, size if until is None else until)
    if broken and (until is None or position <= until):
        return f"its structure is broken at byte {position:,}"
    if until is None and position > size:
        raise damaged(path, f"it is cut short, at {size:,} bytes")
    return None


def check_complete(path: Path) -> None:
    if cause := find_break(path):
        raise damaged(path, cause)


def _walker(head: bytes, demuxer: str, track: int) -> Walk | None:
    if demuxer == "mpegts":  # it has no signature, and may begin anywhere
        return partial(packets.transport_stream, track)
    walkers: dict[bytes, Walk] = {
        **chunks.BY_SIGNATURE,
        packets.ASF: partial(packets.asf, track),
        b"OggS": packets.ogg,
    }
    return next((walk for start, walk in walkers.items() if re.match(start, head, re.DOTALL)), None)
