"""Checking how an ENVI header lays out its data, and saying it so that GDAL cannot mistake it.

GDAL reads a missing or garbled value as zero, and a short data file as if it ended in zeros.
"""

import math
import os
from pathlib import Path

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.formats.raster import envi_header
from tcomplete.media.formats.raster.envi_header import AXES, MAP_KEYS, TYPES, Header, braces, count
from tcomplete.media.guards import check_array, check_length, damaged
from tcomplete.media.text import format_number

_SIZES = ("lines", "samples", "bands")
_LISTS = ("data gain values", "data offset values", "class lookup")


def tidied(data: Path, path: Path, header: Header) -> tuple[Header, list[str]]:
    """The keys for GDAL to read, and notes on what the header leaves open."""
    facts = {key: count(path, header, key) for key in (*_SIZES, "data type")}
    for key in ("byte order", "header offset", "file compression"):
        facts[key] = count(path, header, key, 0)
    interleave = envi_header.interleave(header)
    major, minor = (_padding(header, f"{which} frame offsets") for which in ("major", "minor"))
    by_lines = interleave != "bsq" or facts["bands"] == 1
    for key, valid, choices in (
        ("data type", facts["data type"] in TYPES, "1 to 5 or 12 to 15"),
        ("byte order", facts["byte order"] in (0, 1), "0 or 1"),
        ("interleave", interleave in AXES, "bsq, bil or bip"),
        ("file compression", facts["file compression"] in (0, 1), "0, or 1 for gzip"),
        (
            "major frame offsets",
            major and (by_lines or not any(major)),
            "two counts, in bil or bip",
        ),
        ("minor frame offsets", minor == (0, 0), "{0, 0}, and save the data without padding"),
    ):
        if not valid:
            raise InputError(
                f"{path}: {key} = {' '.join(header[key].split())} cannot be read; give {choices}"
            )
    shape, dtype = tuple(facts[key] for key in _SIZES), np.dtype(TYPES[facts["data type"]])
    check_array(data, shape, dtype)
    end = facts["header offset"] + math.prod(shape) * dtype.itemsize + shape[0] * sum(major)
    notes = []
    if "byte order" not in header and dtype.itemsize > 1:
        notes.append(
            "no byte order is stated, so little-endian is taken; "
            "'byte order = 1' in the header changes that"
        )
    if "interleave" not in header:
        notes.append(
            "no interleave is stated, so bsq is taken; "
            "'interleave = bil' in the header changes that"
        )
    if facts["file compression"]:
        _check_unpacked(data, end)
    else:
        check_length(data, end - major[1])
        if (spare := data.stat().st_size - end) > 0:
            notes.append(
                f"the last {spare:,} bytes are not read; check the header's sizes and data type"
            )
    tidy = {key: str(value) for key, value in facts.items()} | {"interleave": interleave}
    tidy["major frame offsets"] = braces(list(map(str, major)))
    if (key := "data ignore value") in header:
        tidy[key] = repr(envi_header.number(path, header, key))
    for key in _LISTS:
        if values := envi_header.numbers(header, key):
            tidy[key] = braces(list(map(format_number, values)))
    return tidy | {key: header[key] for key in MAP_KEYS if key in header}, notes


def _padding(header: Header, key: str) -> tuple[int, ...]:
    """The bytes before and after each frame; nothing if they are not two counts."""
    values = envi_header.numbers(header, key) if key in header else [0.0, 0.0]
    counts = tuple(int(value) for value in values if value.is_integer() and 0 <= value < 2**30)
    return counts if len(values) == len(counts) == 2 else ()


def _check_unpacked(data: Path, needed: int) -> None:
    with data.open("rb") as file:
        is_gzip = file.read(2) == b"\x1f\x8b"
        file.seek(-min(4, data.stat().st_size), os.SEEK_END)  # where gzip records the length
        if not is_gzip or int.from_bytes(file.read(), "little") != needed % 2**32:
            raise damaged(data, f"it does not unpack to the {needed:,} bytes of its header")
