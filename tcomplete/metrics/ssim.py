"""The structural similarity of Wang, Bovik, Sheikh and Simoncelli (2004), on stacks of planes."""

from functools import cache

import numpy as np

from tcomplete.box import spans

WINDOW = 11
_SIGMA = 1.5
_K1, _K2 = 0.01, 0.03
_BAND = 16  # outputs of one matrix product: more wastes work on the band's zeros


def window_size(length: int) -> int:
    """The side of the Gaussian window: 11, or the largest odd number that fits."""
    return min(WINDOW, length - 1 + length % 2)


def paper_step(height: int, width: int) -> int:
    """The factor by which Wang's ssim.m shrinks a picture. MATLAB rounds halves up."""
    return max(1, (min(height, width) + 128) // 256)


def box_average(planes: np.ndarray, step: int, above: int, rows: int) -> np.ndarray:
    """Shrink by `step` to `rows` rows as ssim.m does: centred boxes, mirrored at the borders.

    The first `above` rows of the planes lie above the first box's anchor.
    """
    lead = (step - 1) // 2
    columns = -(-planes.shape[2] // step)
    padded = np.pad(planes, ((0, 0), (lead - above, step), (lead, step)), mode="symmetric")
    down = np.add.reduce([padded[:, start::step][:, :rows] for start in range(step)])
    across = np.add.reduce([down[..., start::step][..., :columns] for start in range(step)])
    return across / step**2


def similarity_sums(
    reference: np.ndarray,
    result: np.ndarray,
    weight: np.ndarray | None,
    peak: float,
    window: tuple[int, int],
) -> tuple[np.ndarray, np.ndarray]:
    """For each plane, the sum of the SSIM map and the number of its terms.

    `weight` is the share of each pixel that has a value; both stacks are already multiplied by
    it. Windows are renormalised over what has a value, and those centred on nothing are skipped.
    """
    # The sum and the difference need four blurs, where the two pictures would need five.
    moments = np.empty((4, *reference.shape))
    np.add(reference, result, out=moments[0])
    np.subtract(reference, result, out=moments[1])
    np.square(moments[:2], out=moments[2:])
    if weight is not None:
        moments[2:] /= np.where(weight > 0, weight, 1)
    moments = _blur(moments, window)
    if weight is not None:
        moments /= _blur(weight, window)

    means, variances = moments[:2], moments[2:]
    np.square(means, out=means)
    variances -= means
    for (of_sum, of_difference), k in ((means, _K1), (variances, _K2)):
        of_sum += 2 * np.square(k * peak)
        denominator = of_sum + of_difference
        of_sum -= of_difference
        of_sum /= denominator
    luminance, structure = means[0], variances[0]

    planes, rows, columns = luminance.shape
    if weight is None:
        return np.einsum("pij,pij->p", luminance, structure), np.full(planes, rows * columns)
    centred = weight[:, window[0] // 2 :, window[1] // 2 :][:, :rows, :columns] > 0
    return np.sum(luminance * structure, (1, 2), where=centred), centred.sum((1, 2))


def _blur(planes: np.ndarray, window: tuple[int, int]) -> np.ndarray:
    """Gaussian means over the windows that fit. Banded products let BLAS do the filtering."""
    *stack, height, width = planes.shape
    rows, columns = height - window[0] + 1, width - window[1] + 1
    down = np.empty((*stack, rows, width))
    for part in spans(rows, _BAND):
        band = _band(part.stop - part.start, window[0])
        source = planes[..., part.start : part.start + band.shape[1], :]
        np.matmul(band, source, out=down[..., part, :])
    lines = down.reshape(-1, width)
    across = np.empty((len(lines), columns))
    for part in spans(columns, 2 * _BAND):
        band = _band(part.stop - part.start, window[1])
        np.matmul(lines[:, part.start : part.start + band.shape[1]], band.T, out=across[:, part])
    return across.reshape(*stack, rows, columns)


@cache
def _band(outputs: int, size: int) -> np.ndarray:
    taps = np.exp(-0.5 * ((np.arange(size) - size // 2) / _SIGMA) ** 2)
    band = np.zeros((outputs, outputs + size - 1), order="F")
    for row in range(outputs):
        band[row, row : row + size] = taps / taps.sum()
    return band
