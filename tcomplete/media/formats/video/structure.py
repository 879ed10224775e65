"""Whether a container is all there. ffmpeg reads what is left of one as a shorter clip."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import IO

from tcomplete.media.guards import check_length, damaged

_ASF = bytes.fromhex("3026b2758e66cf11")
_KLV = bytes.fromhex("060e2b34")
_SEGMENT, _CLUSTER = 0x18538067, 0x1F43B675
_PACKET_SIZES = {188: 0, 192: 4, 204: 0}  # of a transport stream, and where the sync byte is
_DV_FRAME_BYTES = (120_000, 144_000)
_HEAD_BYTES = 32


def _riff(head: bytes) -> int:
    length = int.from_bytes(head[4:8], "little")
    # A file that was written to a pipe states no length.
    stated = head.startswith(b"RIFF") and 0 < length < 0xFFFFFFFF
    return 8 + length // 2 * 2 if stated else 0


def _box(head: bytes) -> int:
    if head[4:8] not in b"ftyp styp wide free skip uuid sidx moov moof mdat".split():
        return 0
    length = int.from_bytes(head[:4])
    return int.from_bytes(head[8:16]) if length == 1 else length


def _asf_object(head: bytes) -> int:
    return int.from_bytes(head[16:24], "little") if head[1:8] == _ASF[1:] else 0


def _flv_tag(head: bytes) -> int:
    if head.startswith(b"FLV"):
        return 13
    return 11 + int.from_bytes(head[1:4]) + 4 if head[0] in (8, 9, 18) else 0


def _klv(head: bytes) -> int:
    if not _KLV.startswith(head[:4]):
        return 0
    head = head.ljust(_HEAD_BYTES, b"\0")
    digits = head[16] - 0x80
    return 17 + (head[16] if digits < 0 else digits + int.from_bytes(head[17 : 17 + digits]))


def _ivf_frame(head: bytes) -> int:
    return 32 if head.startswith(b"DKIF") else 12 + int.from_bytes(head[:4], "little")


def _program_pack(head: bytes) -> int:
    if head[:3] != b"\0\0\1" or head[3:4] < b"\xba":
        return 0
    head = head.ljust(_HEAD_BYTES, b"\0")
    if head[3] == 0xBA:
        return 14 + (head[13] & 7) if head[4] & 0x40 else 12
    return 6 + int.from_bytes(head[4:6])


# By how a file starts: the length of the chunk with a given head, or 0 if it is no such chunk.
_CHUNKS: dict[bytes, Callable[[bytes], int]] = {
    b"RIFF": _riff,
    b"....(ftyp|styp|moov|mdat|wide|free)": _box,
    re.escape(_ASF): _asf_object,
    b"FLV": _flv_tag,
    re.escape(_KLV): _klv,
    b"DKIF": _ivf_frame,
    b"\0\0\1\xba": _program_pack,
}


def check_complete(path: Path, until: int | None = None) -> None:
    """Refuse a file that is cut short, or with `until`, one that is broken before that byte."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(1024)
        if head.startswith(b"\x1a\x45\xdf\xa3"):
            _check_matroska(path, file, size if until is None else until, whole=until is None)
        elif until is not None:
            return
        elif head.startswith(b"GIF8"):
            file.seek(max(0, size - 256))
            if b"\0;" not in file.read():
                raise damaged(path, "the animation has no end")
        elif head.startswith(b"\x1f\x07\0"):
            if all(size % frame for frame in _DV_FRAME_BYTES):
                raise damaged(path, "it ends in the middle of a frame")
        elif head.startswith(b"OggS"):
            _check_ogg(path, file, size)
        elif length := next((f for s, f in _CHUNKS.items() if re.match(s, head, re.DOTALL)), None):
            end = file.seek(0)
            while (head := file.read(_HEAD_BYTES)) and (step := length(head)):
                end += step
                file.seek(min(end, size))
            check_length(path, end)
            if length is _flv_tag and head.strip(b"\0"):  # ffmpeg would skip to the next sound tag
                raise damaged(path, f"no tag starts at byte {end:,}")
        else:
            for packet, sync in _PACKET_SIZES.items():
                if head[sync::packet][:4] == b"GGGG":
                    file.seek(size - size % packet + sync)
                    if file.read(1) == b"G":
                        raise damaged(path, "it ends in the middle of a packet")


def _check_ogg(path: Path, file: IO[bytes], size: int) -> None:
    file.seek(max(0, size - (1 << 16)))
    page = file.read().rpartition(b"OggS\0")[2].ljust(22, b"\0")
    lengths = page[22 : 22 + page[21]]
    if not page[0] & 4 or len(page) < 22 + page[21] + sum(lengths):
        raise damaged(path, "its last page is missing")


def _check_matroska(path: Path, file: IO[bytes], until: int, *, whole: bool) -> None:
    """Walk the clusters and their blocks: ffmpeg skips a broken one, and the frames in it."""
    position = 0
    ends: list[int] = []  # of the elements that hold `position`, where they are stated
    while position < until:
        file.seek(position)
        head = file.read(12).ljust(12, b"\x80")
        name_bytes = 9 - head[0].bit_length()
        size_bytes = 9 - head[name_bytes].bit_length()
        if name_bytes > 4 or size_bytes > 8:
            raise damaged(path, f"no element starts at byte {position:,}")
        name, unknown = int.from_bytes(head[:name_bytes]), (1 << 7 * size_bytes) - 1
        length = int.from_bytes(head[name_bytes : name_bytes + size_bytes]) & unknown
        position += name_bytes + size_bytes
        if length == unknown or (name == _SEGMENT and not length):  # a live recording
            continue
        if ends and position + length > ends[-1]:
            raise damaged(path, f"the element before byte {position:,} runs past its cluster")
        if whole:
            check_length(path, position + length)
        if name == _SEGMENT:
            until = min(until, position + length)
        if name in (_SEGMENT, _CLUSTER):
            ends.append(position + length)
        else:
            position += length
        while ends and position >= ends[-1]:
            ends.pop()
