"""The text of an ENVI header, however an editor saved it."""

import math
import re
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.guards import check_limit, damaged
from tcomplete.media.text import decode_text

Header = dict[str, str]
"""Lower-case keys, and values as typed, with their braces."""

STRUCTURE = (
    "samples",
    "lines",
    "bands",
    "header offset",
    "data type",
    "interleave",
    "byte order",
    "data ignore value",
    "file compression",
    "major frame offsets",
    "minor frame offsets",
)
MAP_KEYS = ("map info", "coordinate system string", "projection info", "geo points", "rpc info")
TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16"}
TYPES |= {12: "u2", 13: "u4", 14: "i8", 15: "u8"}
AXES = {"bsq": "DHW", "bil": "HDW", "bip": "HWD"}
_NO_PROSE = ("wavelength units", "x start", "y start", "classes", "reflectance scale factor")
_MAX_BYTES = 1 << 24


def parse(path: Path) -> Header:
    check_limit(path, (path.stat().st_size,), _MAX_BYTES, "bytes of header")
    return parse_bytes(path, path.read_bytes())


def parse_bytes(path: Path, stored: bytes) -> Header:
    text = re.sub(r"=\s+\{", "= {", decode_text(stored))
    lines = (line.strip() for line in re.split(r"\r\n?|\n", text))
    content = (line for line in lines if line and not line.startswith(";"))
    if not next(content, "").upper().startswith("ENVI"):
        raise damaged(path, "an ENVI header starts with the word ENVI")
    header: Header = {}
    for line in content:
        key, _, value = (part.strip() for part in line.partition("="))
        if not value:
            continue
        if not "".join(key.split()).isprintable():  # It would pass for a key that means nothing.
            raise InputError(f"{path}: the key {key!r} holds control characters; remove them")
        key, parts = " ".join(key.lower().split()), [value]
        while parts[0].startswith("{") and "}" not in parts[-1]:
            parts.append(next(content, ""))
            if not parts[-1]:
                raise damaged(path, f"the braces of {key!r} are never closed")
        value = "\n".join(parts)
        key = key.replace("_", " ") if key.replace("_", " ") in STRUCTURE else key
        if value[0] == "{":
            value = value[: value.rindex("}") + 1]
        elif key in STRUCTURE or key in _NO_PROSE:  # elsewhere a semicolon is text, not a comment
            value = value.split(";")[0].strip()
        if header.setdefault(key, value) != value and key in STRUCTURE:
            raise InputError(f"{path}: gives {key!r} twice, with different values; remove one")
    return header


def render(header: Header) -> str:
    return "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in header.items())


def items(value: str) -> list[str]:
    """The entries of a list in braces."""
    inside = value.removeprefix("{").removesuffix("}").strip().removesuffix(",")
    return [item.strip() for item in inside.split(",")] if inside else []


def braces(entries: list[str]) -> str:
    """A list, with the characters that would break it replaced."""
    safe = (re.sub(r"\s+", " ", entry).translate(str.maketrans(",{}", ";()")) for entry in entries)
    # GDAL drops lines of over 10,000 characters.
    return "{\n" + ",\n".join(entry.lstrip("; ") for entry in safe) + "}"


def interleave(header: Header) -> str:
    return header.get("interleave", "bsq").strip("{}\"' ").lower()


def numbers(header: Header, key: str) -> list[float]:
    """The entries of a list, or none unless all are finite numbers."""
    try:
        values = [float(item) for item in items(header.get(key, ""))]
    except ValueError:
        return []
    return values if all(map(math.isfinite, values)) else []


def number(path: Path, header: Header, key: str, default: float | None = None) -> float:
    if key not in header and default is not None:
        return default
    if key not in header:
        raise InputError(f"{path}: the header has no {key!r}; add it")
    try:
        return float(header[key].strip("{}\"' \n").replace("−", "-"))
    except ValueError:
        raise InputError(f"{path}: {key} = {header[key]!r} is not a number; correct it") from None


def count(path: Path, header: Header, key: str, default: int | None = None) -> int:
    value = float(number(path, header, key, default))
    if value < 0 or not value.is_integer():
        raise InputError(f"{path}: {key} = {header[key]} is not a whole number from 0; correct it")
    return int(value)
