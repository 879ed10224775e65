"""Walking the containers that cut frames into numbered packets, where a number shows a loss."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from tcomplete.media.formats.video.chunks import WalkEnd, resumes

ASF = bytes.fromhex("3026b2758e66cf11")
_ASF_PROPERTIES, _ASF_INDEX = bytes.fromhex("a1dcab8c47a9cf11"), bytes.fromhex("90080033b1e5cf11")
_ASF_DATA_HEAD = 50
_SYNC = 0x47
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def transport_stream(track: int, file: IO[bytes], until: int) -> WalkEnd:
    file.seek(0)
    head = file.read(1024)
    grids = ((start, step) for start in range(204) for step in (188, 192, 204))
    position, step = next((g for g in grids if head[g[0] :: g[1]][:4] == b"GGGG"), (until, 0))
    previous = np.empty(0, np.uint8)  # the last counter of the block before
    while position < until:
        file.seek(position)
        block = file.read(step << 13)
        rows = np.frombuffer(block + bytes(-len(block) % step), np.uint8).reshape(-1, step)
        synced = int(np.append(rows[:, 0] == _SYNC, False).argmin())
        numbers = (rows[:synced, 1] & 0x1F).astype(int) << 8 | rows[:synced, 2]
        (own,) = np.nonzero((numbers == track) & (rows[:synced, 3] & 0x10 > 0))
        _, flags, _, control, adaptation, events = rows[own, :6].T
        counters = control & 15
        steps = np.diff(counters, prepend=previous if previous.size else counters[:1]) & 15
        announced = (control & 0x20 > 0) & (adaptation > 0) & (events & 0x80 > 0)
        starts = flags & 0x40 > 0  # a frame
        joined = starts & (counters == 0)  # another recording
        payload = np.where(control & 0x20, adaptation.astype(int) + 5, 4)
        code = rows[own[:, None], np.minimum(payload, 185)[:, None] + np.arange(3)]
        headless = starts & (payload <= 185) & (code != (0, 0, 1)).any(axis=1)
        if (lost := ((steps > 1) & ~announced & ~joined) | headless).any():
            return WalkEnd(position + step * int(own[lost.argmax()]), True)
        previous = counters[-1:] if own.size else previous
        position += step * synced
        if synced < len(rows):
            return resumes(file, position, b"(G[^G].{%d}){4}" % (step - 2))
    return WalkEnd(position - max(0, step - 188))


def ogg(file: IO[bytes], until: int) -> WalkEnd:
    position = file.seek(0)
    expected: dict[int, int] = {}  # the next page of each stream that has not ended
    while position < until:
        head = file.read(27).ljust(27, b"\0")
        if not b"OggS".startswith(head[:4].rstrip(b"\0") or b"?"):
            return WalkEnd(position, bool(expected))
        flags, stream, page = struct.unpack_from("<B8x2I", head, 5)
        lengths = file.read(head[26])
        body = file.read(sum(lengths))
        end = position + len(head) + head[26] + sum(lengths)
        if file.tell() < end:
            return WalkEnd(end)
        intact = _ogg_checksum(head[:22] + bytes(4) + head[26:] + lengths + body) == head[22:26]
        if not intact or page != expected.pop(stream, page):
            return WalkEnd(position, True)
        if not flags & 4:
            expected[stream] = page + 1
        position = end
    return WalkEnd(position + bool(expected))


def _ogg_checksum(page: bytes) -> bytes:
    """zlib's polynomial, with the bits in the other order and no inversion."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4).translate(_MIRRORED)


def asf(track: int, file: IO[bytes], until: int) -> WalkEnd:
    file.seek(16)
    data = int.from_bytes(file.read(8), "little")
    properties = file.read(min(data, 1 << 24)).partition(_ASF_PROPERTIES)[2]
    step = int.from_bytes(properties[84:88], "little")
    if data >= until or not 0 < step <= 1 << 20:
        return WalkEnd(data)
    file.seek(data + 16)
    length = int.from_bytes(file.read(8), "little")
    end = data + length if length > _ASF_DATA_HEAD else 0  # a broadcast states none
    position = file.seek(data + _ASF_DATA_HEAD)
    expected = None  # the frame and the offset in it that must come next
    while position < min(until, end or until):
        packet = file.read(step)
        if len(packet) < step or packet.startswith(_ASF_INDEX):
            break
        try:
            for part in _payloads(packet):
                if part.track == track:
                    if expected not in (None, part.place):
                        return WalkEnd(position, True)
                    expected = part.next_place
        except ValueError:
            return WalkEnd(position, True)
        position += step
    return WalkEnd(max(position, end))


class _Payload(NamedTuple):
    track: int
    place: tuple[int, int]  # the frame's number, modulo 256, and the offset in the frame
    next_place: tuple[int, int] | None


def _payloads(packet: bytes) -> Iterator[_Payload]:
    """The parts of frames in an ASF packet. Raises ValueError if they do not add up."""
    data = io.BytesIO(packet)

    def number(width: int) -> int:
        return int.from_bytes(data.read((0, 1, 2, 4)[width & 3]), "little")

    data.seek(1 + (packet[0] & 15) if packet[0] & 0x80 else 0)
    flags, widths = number(1), number(1)
    length, _, padding = number(flags >> 5), number(flags >> 1), number(flags >> 3)
    end = (length or len(packet)) - padding
    data.seek(6, 1)
    several = number(1) if flags & 1 else None
    for _ in range(1 if several is None else several & 0x3F):
        track, frame, offset = number(1) & 0x7F, number(widths >> 4), number(widths >> 2)
        about = data.read(number(widths))
        size = end - data.tell() if several is None else number(several >> 6)
        if not track or size < 0 or data.seek(size, 1) > end:
            raise ValueError
        if len(about) < 8:  # several small frames in one payload, or one of unstated size
            yield _Payload(track, (frame % 256, 0 if about else offset), None)
        else:
            whole = offset + size >= int.from_bytes(about[:4], "little")
            following = ((frame + 1) % 256, 0) if whole else (frame % 256, offset + size)
            yield _Payload(track, (frame % 256, offset), following)
