"""Walking the containers that are a chain of chunks, each of which states its length."""

import re
from collections.abc import Callable
from functools import partial
from typing import IO, NamedTuple

_KLV = bytes.fromhex("060e2b34")
_MXF_PARTITION = _KLV + bytes.fromhex("020501010d01020101")
_SEGMENT, _CLUSTER, _SIMPLE_BLOCK = 0x18538067, 0x1F43B675, 0xA3
_TRACKS, _TRACK, _TRACK_NUMBER = 0x1654AE6B, 0xAE, 0xD7
_IN_CLUSTER = (_SIMPLE_BLOCK, 0xA0, 0xA7, 0xAB, 0xAF, 0xBF, 0xE7, 0xEC, 0x5854)
_DV_FRAME_BYTES = (120_000, 144_000)
_HEAD_BYTES = 32
_SEARCHED_BYTES = 1 << 24


class WalkEnd(NamedTuple):
    """Where a walk ended: at a break, or else where the file should go on to at least."""

    position: int
    broken: bool = False


Walk = Callable[[IO[bytes], int], WalkEnd]
"""Walks a file up to a byte."""


def resumes(file: IO[bytes], position: int, pattern: bytes) -> WalkEnd:
    """What follows the last sound chunk is a break if more frames follow it, else padding."""
    file.seek(position)
    return WalkEnd(position, bool(re.search(pattern, file.read(_SEARCHED_BYTES), re.DOTALL)))


def _chain(length: Callable[[bytes], int], more: bytes, file: IO[bytes], until: int) -> WalkEnd:
    """`length` is 0 for a head that starts no chunk, and `more` matches a sign of more frames."""
    position = 0
    while position < until:
        file.seek(position)
        if not (step := length(file.read(_HEAD_BYTES))):
            return resumes(file, position, more) if more else WalkEnd(position)
        position += step
    return WalkEnd(position)


def _riff(head: bytes) -> int:
    length = int.from_bytes(head[4:8], "little")
    # A file that was written to a pipe states no length.
    stated = head.startswith(b"RIFF") and 0 < length < 0xFFFFFFFF
    return 8 + length // 2 * 2 if stated else 0


def _box(head: bytes) -> int:
    length = int.from_bytes(head[:4])
    if head[4:8] in b"ftyp styp wide free skip uuid sidx moov moof mdat".split():
        return int.from_bytes(head[8:16]) if length == 1 else length
    return length if re.match(rb"\0...[\w ]{4}", head, re.DOTALL) else 0


def _flv_tag(head: bytes) -> int:
    if head.startswith(b"FLV"):
        return 13
    return 11 + int.from_bytes(head[1:4]) + 4 if head[0] in (8, 9, 18) else 0


def _ivf_frame(head: bytes) -> int:
    return 32 if head.startswith(b"DKIF") else 12 + int.from_bytes(head[:4], "little")


def _real_media(head: bytes) -> int:
    if head[:4] in (b".RMF", b"PROP", b"MDPR", b"CONT", b"INDX"):
        return int.from_bytes(head[4:8])
    if head.startswith(b"DATA"):
        return 18  # the packets inside it are walked too
    return int.from_bytes(head[2:4]) if head[:2] in (b"\0\0", b"\0\1") else 0


def _program_pack(head: bytes) -> int:
    if head[:3] != b"\0\0\1" or head[3:4] < b"\xba":
        return 0
    head = head.ljust(_HEAD_BYTES, b"\0")
    if head[3] == 0xBA:
        return 14 + (head[13] & 7) if head[4] & 0x40 else 12
    return 6 + int.from_bytes(head[4:6])


def _klv(head: bytes) -> int:
    if not _KLV.startswith(head[:4]):
        return 0
    head = head.ljust(_HEAD_BYTES, b"\0")
    digits = head[16] - 0x80
    return 17 + (head[16] if digits < 0 else digits + int.from_bytes(head[17 : 17 + digits]))


def _mxf(file: IO[bytes], until: int) -> WalkEnd:
    """Its chunks are padded to a grid, so a cut may fall between two. The footer shows that."""
    file.seek(16)
    file.seek(max(0, file.read(1).ljust(1, b"\0")[0] - 0x80) + 24, 1)
    footer = int.from_bytes(file.read(8))  # 0 if it was written to a pipe
    reach = _chain(_klv, re.escape(_KLV), file, until)
    if reach.broken or footer >= until:
        return reach if reach.broken else WalkEnd(footer + 1)
    file.seek(footer)
    return reach if file.read(_HEAD_BYTES).startswith(_MXF_PARTITION) else WalkEnd(footer, True)


def _dv(file: IO[bytes], until: int) -> WalkEnd:
    return WalkEnd(min(-(-until // frame) * frame for frame in _DV_FRAME_BYTES))


def _gif(file: IO[bytes], until: int) -> WalkEnd:
    def skip_colors(fields: bytes) -> None:
        file.seek(6 << (fields[0] & 7) if fields >= b"\x80" else 0, 1)

    file.seek(10)
    skip_colors(file.read(3))
    while (position := file.tell()) < until:
        kind = file.read(1)
        if kind == b";":
            return resumes(file, position, b"\0!\xf9\x04")
        if kind == b"\0":  # some writers leave one between blocks
            continue
        if kind not in (b",", b"!"):
            return WalkEnd(position, True)
        if kind == b",":
            skip_colors(file.read(9)[8:])
        file.seek(1, 1)
        while length := int.from_bytes(file.read(1)):
            file.seek(length, 1)
    return WalkEnd(position + 1)


def _matroska(file: IO[bytes], until: int) -> WalkEnd:
    position = 0
    ends: dict[int, int] = {}  # of the segment and cluster that hold `position`, where stated
    tracks: set[int] = set()
    while position < min(until, ends.get(_SEGMENT, until)):
        file.seek(position)
        head = file.read(13).ljust(13, b"\x81")
        name_bytes = 9 - head[0].bit_length()
        size_bytes = 9 - head[name_bytes].bit_length()
        if name_bytes > 4 or size_bytes > 8:
            return WalkEnd(position, True)
        name, unknown = int.from_bytes(head[:name_bytes]), (1 << 7 * size_bytes) - 1
        length = int.from_bytes(head[name_bytes : name_bytes + size_bytes]) & unknown
        start = position + name_bytes + size_bytes
        if position < ends.get(_CLUSTER, 0):
            track = head[name_bytes + size_bytes] - 0x80  # if it is written in one byte
            stray = name == _SIMPLE_BLOCK and tracks and track >= 0 and track not in tracks
            if stray or name not in _IN_CLUSTER or start + length > ends[_CLUSTER]:
                return WalkEnd(position, True)
        elif length == unknown or (name == _SEGMENT and not length):  # a live recording
            position = start
            continue
        if name == _TRACK_NUMBER:
            file.seek(start)
            tracks.add(int.from_bytes(file.read(min(length, 8))))
        elif name in (_SEGMENT, _CLUSTER):
            ends[name] = start + length
        position = start if name in (_SEGMENT, _CLUSTER, _TRACKS, _TRACK) else start + length
    return WalkEnd(max(position, *ends.values(), 0))


BY_SIGNATURE: dict[bytes, Walk] = {
    b"RIFF": partial(_chain, _riff, b""),
    b"....(ftyp|styp|moov|mdat|wide|free)": partial(_chain, _box, b"\0\0\0\x10mfhd"),
    b"FLV": partial(_chain, _flv_tag, b"[^\0]"),
    b"DKIF": partial(_chain, _ivf_frame, b""),
    rb"\.RMF": partial(_chain, _real_media, b"^(?!RMMD).{1024}"),
    b"\0\0\1\xba": partial(_chain, _program_pack, b""),
    re.escape(_MXF_PARTITION): _mxf,
    b"\x1f\x07\0": _dv,
    b"GIF8": _gif,
    b"\x1a\x45\xdf\xa3": _matroska,
}
