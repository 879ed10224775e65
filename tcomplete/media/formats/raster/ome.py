"""A source's OME-XML, fitted to the pages that are written."""

from collections.abc import Iterator
from typing import Any
from xml.dom import minidom

import numpy as np

Stack = dict[str, int]
"""The sizes of the axes that the pages run over, the slowest first."""

_TYPES = {"float32": "float", "float64": "double"}


def one_image(xml: str, number: int) -> str:
    """The XML without the other images, and without what arranges them."""
    root = minidom.parseString(xml).documentElement
    if len(images := _children(root, "Image")) > 1:
        _remove(images[:number] + images[number + 1 :])
        _remove(_children(root, "Plate", "Screen", "Dataset", "Project", "Folder"))
    return root.toxml()  # type: ignore[union-attr]


def describe(
    xml: str, old: Stack, new: Stack, first: int, page: tuple[int, ...], dtype: np.dtype[Any]
) -> bytes:
    """The XML for the pages from `first` on, which have this many rows, columns and samples."""
    root: Any = minidom.parseString(xml).documentElement
    pixels = _children(_children(root, "Image")[0], "Pixels")[0]
    places = list(_places(new))
    if old != new:
        moves = dict(zip(list(_places(old))[first:], places, strict=False))
        _renumber(pixels, moves, keeps_channels=("C" in old) == ("C" in new) or len(places) == 1)
    name = _TYPES.get(dtype.name, dtype.name)
    _unset(pixels, *["SignificantBits"] * (pixels.getAttribute("Type").lower() != name))
    _unset(root, "UUID")
    facts = {"SizeY": page[0], "SizeX": page[1], "Type": name, "BigEndian": "false"}
    if set(new) <= set("ZCT"):  # else the stack is whole, with axes that an annotation adds
        facts |= {f"Size{axis}": new.get(axis, 1) for axis in "ZT"}
        facts["SizeC"] = new.get("C", 1) * page[2]
        facts["DimensionOrder"] = "".join(dict.fromkeys(["X", "Y", *reversed(new), *"CZT"]))
    for key, value in facts.items():
        pixels.setAttribute(key, str(value))
    for channel in _children(pixels, "Channel"):
        channel.setAttribute("SamplesPerPixel", str(page[2]))
    _remove(_children(pixels, "TiffData", "BinData", "MetadataOnly"))
    data = root.ownerDocument.createElement(pixels.tagName.replace("Pixels", "TiffData"))
    data.setAttribute("IFD", "0")
    data.setAttribute("PlaneCount", str(len(places)))
    pixels.insertBefore(data, next(iter(_children(pixels, "Plane")), None))
    return b'<?xml version="1.0" encoding="UTF-8"?>' + root.toxml().encode()


def _places(stack: Stack) -> Iterator[tuple[int, ...]]:
    """The Z, C and T of each page."""
    for index in np.ndindex(*stack.values()):
        place = dict(zip(stack, index, strict=True))
        yield tuple(place.get(axis, 0) for axis in "ZCT")


def _renumber(
    pixels: Any, moves: dict[tuple[int, ...], tuple[int, ...]], *, keeps_channels: bool
) -> None:
    for plane in _children(pixels, "Plane"):
        place = tuple(int(plane.getAttribute(f"The{axis}") or 0) for axis in "ZCT")
        if place not in moves:
            _remove([plane])
        for axis, number in zip("ZCT", moves.get(place, ()), strict=False):
            plane.setAttribute(f"The{axis}", str(number))
    kept = {channel for _, channel, _ in moves} if keeps_channels else set()
    _remove([one for k, one in enumerate(_children(pixels, "Channel")) if k not in kept])
    for note in pixels.ownerDocument.getElementsByTagNameNS("*", "Modulo"):
        _remove([note])  # it divides axes that are no longer there


def _children(element: Any, *names: str) -> list[Any]:
    return [child for child in element.childNodes if child.localName in names]


def _remove(elements: list[Any]) -> None:
    for element in elements:
        element.parentNode.removeChild(element)


def _unset(element: Any, *names: str) -> None:
    for name in filter(element.hasAttribute, names):
        element.removeAttribute(name)
