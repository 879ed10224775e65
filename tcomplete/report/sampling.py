"""Reading thinned-out slices and single tubes of a run, and turning them into display values."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from PIL import Image

from tcomplete.box import Box, spans
from tcomplete.parallel import Pool
from tcomplete.report.color import band_weights, to_bytes

Reader = Callable[[Box], np.ndarray]

_LARGEST_SIDE = 640
_READ_SAMPLES = 1 << 21
_GAMMA = 2.2
_NOUNS = {"video": "frame", "bands": "band"}


class DisplayLayout(Protocol):
    """What the report uses of a file's description."""

    @property
    def shape(self) -> tuple[int, int, int, int]: ...
    @property
    def dtype(self) -> np.dtype: ...
    @property
    def kind(self) -> str: ...
    @property
    def color(self) -> str: ...
    @property
    def wavelengths(self) -> tuple[float, ...] | None: ...


def noun_of(layout: DisplayLayout) -> str:
    """What a slice is called."""
    return _NOUNS.get(layout.kind, "slice")


def read_thinned(
    read: Reader, window: Box, channels: int, step: int, pooled: bool = False
) -> np.ndarray:
    """Every `step`-th row and column, with the slices side by side along the channels' axis.

    If `pooled`, each pixel is the largest of the square that it stands for.
    """
    rows, columns, slices = window
    line = (columns.stop - columns.start) * (slices.stop - slices.start) * channels
    parts = []
    for run in spans(rows.stop - rows.start, max(1, _READ_SAMPLES // (line * step)) * step):
        block = read((slice(rows.start + run.start, rows.start + run.stop), columns, slices))
        for axis in (0, 1) if pooled else ():
            block = np.maximum.reduceat(block, range(0, block.shape[axis], step), axis)
        parts.append(block if pooled else block[::step, ::step].copy())
    whole = np.concatenate(parts) if len(parts) > 1 else parts[0]
    return whole.reshape(*whole.shape[:2], -1)


def display_range(layout: DisplayLayout, values: np.ndarray) -> tuple[float, float]:
    """From a sample of the values: the one shown as black, and how far above it white lies."""
    if layout.dtype == np.uint8 and layout.kind == "video":
        return 0, 255
    values = values[np.isfinite(values)]
    low, high = np.percentile(values.astype(float), (0.2, 99.8)) if values.size else (0, 0)
    if high == low:
        low, high = values.min(initial=0), values.max(initial=0)
    low = 0 if 0 < low < high / 2 else low
    return float(low), float(high) - float(low) or 1


class Frame(NamedTuple):
    """Rows × columns × channels. Where the reference is not `valid`, the values are 0."""

    reference: np.ndarray
    observed: np.ndarray
    result: np.ndarray
    valid: np.ndarray
    given: np.ndarray

    def error(self, size: tuple[int, int]) -> np.ndarray:
        """The absolute error, averaged over channels, at width × height of the pixels."""
        rows, columns = (
            (2 * np.arange(wanted) + 1) * length // (2 * wanted)
            for wanted, length in zip(size[::-1], self.reference.shape, strict=False)
        )
        x, y = (array.take(rows, 0).take(columns, 1) for array in (self.reference, self.result))
        return np.abs(np.subtract(x, y, dtype=float)).mean(2)

    def shares(self, low: float, span: float) -> list[np.ndarray]:
        """The reference, what was given and the result in float32: black is 0 and white 1."""
        shares = []
        for values in (self.reference, self.given, self.result):
            scaled = np.subtract(values, low, dtype=np.result_type(values, np.float32))
            scaled /= span
            if not self.valid.all():
                scaled *= self.valid
            shares.append(scaled.astype(np.float32, copy=False))
        return shares


class Sampler:
    """A run's three cubes, seen through every `step`-th row and column.

    The reference is read with NaN where it has no value. What the method was `given` differs
    from it only where the observations were corrupted.
    """

    def __init__(
        self,
        layout: DisplayLayout,
        reference: Reader,
        observed: Reader,
        result: Reader,
        given: Reader | None,
    ) -> None:
        self.layout = layout
        self.readers = reference, observed, result, *([given] if given else [])
        self.read_observed = observed
        self.height, self.width, self.depth, self.channels = layout.shape
        self.step = -(-max(self.height, self.width) // _LARGEST_SIDE)
        stated = layout.wavelengths or ()
        self.wavelengths = list(map(float, stated)) if len(stated) == self.depth else []

    def key_slice(self) -> int:
        """The slice nearest the middle whose centre has a value that was hidden, if any has."""
        centre = self.height // 2, self.width // 2
        kept = self.read_observed(self._tube_window(*centre))[0, 0, :, 0]
        empty = np.zeros(self.depth, bool)
        # A video of whole numbers always has values, and is spared one more decoding.
        if self.layout.kind != "video" or self.layout.dtype.kind == "f":
            empty = ~self.tube(*centre).valid[0, :, 0]
        return int(np.lexsort((abs(np.arange(self.depth) - self.depth // 2), kept, empty))[0])

    def frame(self, index: int, count: int = 1) -> Frame:
        """`count` slices from `index` on, side by side along the channels' axis."""
        window = slice(0, self.height), slice(0, self.width), slice(index, index + count)
        parts = (read_thinned(read, window, self.channels, self.step) for read in self.readers)
        return self._frame(*parts)

    def tube(self, row: int, column: int) -> Frame:
        """One tube, as a frame of one row with a column for each slice."""
        return self._frame(*(read(self._tube_window(row, column))[0] for read in self.readers))

    def pick_tube(self, frames: list[Frame]) -> tuple[int, int]:
        """A pixel that is hidden in the first frame, and varies between them more than most."""
        values = np.array([frame.reference[..., 0] for frame in frames], float)
        rank = 2 * frames[0].valid[..., 0].astype(int) + ~frames[0].observed[..., 0]
        candidates = np.flatnonzero(rank == rank.max())
        candidates = candidates[:: len(candidates) // 5000 + 1]
        order = np.argsort(np.ptp(values, axis=0).flat[candidates], kind="stable")
        row, column = divmod(int(candidates[order[len(order) * 9 // 10]]), rank.shape[1])
        return row * self.step, column * self.step

    def paint(
        self,
        frame: Frame,
        low: float,
        span: float,
        to_rgb: Callable[[np.ndarray], np.ndarray] | None,
    ) -> list[np.ndarray]:
        """Original, observed and recovered as uint8 grey or RGB. Hidden pixels are black."""
        color = self.layout.color
        if color == "gray" or to_rgb is None:
            original, given, recovered = (to_bytes(v[..., 0]) for v in frame.shares(low, span))
            return [original, given * frame.observed[..., 0], recovered]
        painted = to_rgb(np.stack([frame.reference, frame.given, frame.result], 2))
        shown = frame.observed[..., :3] if color == "rgb" else frame.observed[..., :1]
        return [painted[:, :, 0], painted[:, :, 1] * shown, painted[:, :, 2]]

    def render_colour(self, low: float, span: float) -> tuple[list[Image.Image], str]:
        """Original, observed and recovered with all bands mixed to colour, and the mix's name.

        Gives nothing for data that are not multispectral.
        """
        kind = self.layout.kind
        bands = kind == "bands" or (kind == "array" and self.layout.dtype.itemsize > 1)
        if not bands or self.depth < 3 or self.channels > 1:
            return [], ""
        weights, natural = band_weights(self.depth, self.wavelengths)
        light = np.zeros((3, -(-self.height // self.step), -(-self.width // self.step), 3), "f4")
        for run in spans(self.depth, _READ_SAMPLES // (self.height * self.width)):
            if weights[run].any():
                frame = self.frame(run.start, run.stop - run.start)
                original, given, recovered = frame.shares(low, span)
                with Pool(1):  # BLAS's threads only slow down products this thin
                    for total, values in zip(
                        light, (original, given * frame.observed, recovered), strict=True
                    ):
                        total += values @ weights[run]
        painted = to_bytes(light, _GAMMA if natural else 1.5)
        return list(map(Image.fromarray, painted)), "Natural colour" if natural else "False colour"

    def _tube_window(self, row: int, column: int) -> Box:
        return slice(row, row + 1), slice(column, column + 1), slice(0, self.depth)

    def _frame(
        self, reference: np.ndarray, observed: np.ndarray, result: np.ndarray, *given: np.ndarray
    ) -> Frame:
        valid = np.isfinite(reference)
        values = [reference, result, *(given or [reference])]
        if not valid.all():
            values = [np.where(valid, array, 0) for array in values]
        return Frame(values[0], observed, values[1], valid, values[2])
