"""The one step from a file's stored numbers to physical values and validity, and its inverse."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tcomplete.box import Box, extent
from tcomplete.errors import InputError
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.coding.selection import Selection
from tcomplete.media.coding.values import Nodata, full_scale
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.declared import Range


class Edit:
    """What `Decoded.encode` does with an entry. NumPy would compare an enum's members as int64."""

    KEEP = 0
    SET = 1  # it takes its new number, and is valid
    CLEAR = 2  # it is made a gap


@dataclass(frozen=True)
class Decoded:
    """The measurements in a file, without its quality layers, bad bands and alpha mask.

    `stored`, `values` and `valid` have one shape, and are read on demand.
    """

    source: Cube
    selection: Selection
    layout: Layout  # of `stored`
    nodata: Nodata
    alpha_is_mask: bool

    @cached_property
    def stored(self) -> Cube:
        """The numbers as the file holds them. `recover` takes and gives these."""
        return Cube(self.layout, self.select(self.source).fetch)

    @property
    def values(self) -> Cube:
        """Physical values. They mean nothing where they are not valid."""
        return physical(self.stored)

    @property
    def valid(self) -> Cube:
        layout = replace(self.layout, dtype=np.dtype(bool), nodata=None)
        return Cube(layout, lambda window: ~self.gaps(self.stored.read(window), window))

    @property
    def may_have_gaps(self) -> bool:
        """False if the header alone shows that every entry is valid."""
        return self.nodata.marks_any or self.has_mask

    @property
    def has_mask(self) -> bool:
        return self.alpha_is_mask or self.source.valid is not None

    def can_mark(self, *, with_mask: bool) -> bool:
        """Whether `encode` has a way to make an entry a gap."""
        return with_mask or self.alpha_is_mask or self.nodata.marker is not None

    def select(self, cube: Cube) -> Cube:
        """The same slices and channels of a cube of the source's shape, such as a mask."""
        return self.selection.decode(cube)

    def gaps(self, stored: np.ndarray, window: Box) -> np.ndarray:
        """Which of a window's stored numbers are not valid."""
        found = self.nodata.matches(stored)
        if self.has_mask:
            found |= self.masked(window)
        return found

    def masked(self, window: Box) -> np.ndarray:
        """What the file's mask or alpha hides. It broadcasts to the window."""
        source, hidden = self.source, np.zeros((), bool)
        if source.valid:
            hidden = ~self.selection.read(source.valid, window)
        if self.alpha_is_mask:
            hidden = hidden | self.selection.read(lambda at: source.read(at)[..., -1:] == 0, window)
        return hidden

    def encode(self, stored: Cube, edits: Cube, *, with_mask: bool = True) -> Cube:
        """The source with these `Edit`s, and bit for bit where there are none.

        Without `with_mask` there is nowhere to write `Cube.valid`, and numbers must mark the gaps.
        """
        source, marker = self.source, self.nodata.marker

        def edit_numbers(numbers: np.ndarray, window: Box, edit: np.ndarray) -> None:
            np.copyto(numbers, stored.read(window), where=edit == Edit.SET)
            if marker is not None and (clear := edit == Edit.CLEAR).any():
                clear &= ~self.nodata.lasts(numbers)
                if with_mask or not source.valid:
                    clear &= ~self.masked(window)
                np.copyto(numbers, marker, where=clear)

        def edit_validity(valid: np.ndarray, window: Box, edit: np.ndarray) -> None:
            valid |= edit == Edit.SET
            valid &= edit != Edit.CLEAR

        def edited(block: np.ndarray, at: Box, change: Callable[..., None]) -> np.ndarray:
            window, index = self.selection.locate(at)
            if min(extent(window)) and (edit := edits.read(window)).any():
                block = block.copy(order="K")
                part = block[index]
                change(part, window, edit)
                block[index] = part
                if self.alpha_is_mask and block.dtype != bool:
                    self._edit_alpha(block, index[2], edit)
            return block

        def valid(at: Box) -> np.ndarray:
            before = source.valid(at) if source.valid else np.ones((), bool)
            full = np.broadcast_to(before, (*extent(at), source.layout.shape[3]))
            after = edited(full, at, edit_validity)
            if self.alpha_is_mask and after is not full:
                after[..., -1] = after[..., :-1].any(axis=3)
            return after

        masks = with_mask and bool(source.valid or (marker is None and not self.alpha_is_mask))
        return Cube(
            replace(source.layout, masked=masks),
            lambda at: edited(source.read(at), at, edit_numbers),
            valid if masks else None,
        )

    def _edit_alpha(self, block: np.ndarray, slices: Any, edit: np.ndarray) -> None:
        alpha = block[:, :, slices, -1]
        alpha[(edit == Edit.SET).any(axis=3)] = full_scale(self.layout)
        alpha[(edit == Edit.CLEAR).all(axis=3)] = 0
        block[:, :, slices, -1] = alpha


def decode(
    cube: Cube,
    nodata: tuple[Range, ...] = (),
    *,
    per_channel: bool = False,
    transparent: bool = False,
) -> Decoded:
    """Apply what the file declares, and the user's `nodata`: ranges of stored numbers.

    In colour those mark a pixel by all its channels, unless `per_channel`. Alpha is a mask where
    the format says so (`Cube.valid`) or if `transparent`; otherwise it is one more channel.
    """
    layout = cube.layout
    is_mask = layout.may_have_alpha if transparent else layout.coding.alpha and bool(cube.valid)
    alpha = layout.shape[3] > 1 and is_mask
    selection = Selection.of(layout, without_last_channel=alpha)
    if not (selection.slices and selection.channels):
        raise InputError(
            f"{layout.name}: holds only quality layers or bad bands; select some that hold data"
        )
    kept = selection.layout(layout)
    coding = replace(kept.coding, given_nodata=nodata, given_per_channel=per_channel)
    kept = replace(kept, coding=coding)
    return Decoded(cube, selection, kept, Nodata.of(kept), alpha)


def physical(cube: Cube) -> Cube:
    """Stored numbers with their scales and offsets applied; the cube itself if it has none."""
    scaling = Scaling.of(cube.layout)
    if scaling.scales is None:
        return cube
    layout = replace(cube.layout.undeclared(scaling.dtype), color=cube.layout.color)
    return Cube(layout, lambda window: scaling.decode(cube.fetch(window), window[2]))
