"""Telling the spots of one frame from errors of the flow, and from small things that move."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from tcomplete.box import Box, grow
from tcomplete.solvers.methods.flow import parameters
from tcomplete.solvers.methods.flow.parameters import RESOLUTION
from tcomplete.solvers.methods.flow.planes import dilate, erode


class Witness(NamedTuple):
    """Another frame's brightness."""

    delay: int  # in frames; negative for an earlier one
    grey: np.ndarray
    warped: np.ndarray  # onto the frame in question, with NaN where it does not show the place


class Spot(NamedTuple):
    box: Box  # with a margin
    pixels: np.ndarray  # within the box
    ring: np.ndarray  # the pixels two steps outside, which a soft edge hardly tints
    level: float  # its brightness
    contrast: float  # by which it exceeds both witnesses, on average
    unevenness: float  # of its brightness, as a share of the contrast


def find_spots(grey: np.ndarray, first: Witness, second: Witness) -> np.ndarray:
    """The pixels of spots that are much brighter, or much darker, than both witnesses."""
    # Where only one of the two shows a place, it speaks for both.
    low, high = np.fmin(first.warped, second.warped), np.fmax(first.warped, second.warped)
    unseen = np.isnan(low)
    low[unseen] = high[unseen] = grey[unseen]
    apart = np.maximum(high, grey) - np.minimum(low, grey)  # the range of the three frames
    noise = float(np.median(apart[::2, ::2]))
    misfit = np.maximum(apart - 2 * noise, 0)
    least = max(parameters.DUST_CONTRAST, parameters.DUST_OVER_NOISE * noise)
    found = np.zeros(grey.shape, bool)
    for sign, bound in ((1, high), (-1, -low)):  # Dark spots are bright ones in the negative.
        picture = sign * grey
        excess = picture - bound
        cores = picture + erode(-bound) > least  # An error of a pixel in the flow makes no core.
        for spot in _bright_spots(picture, excess, cores, excess > least / 2):
            box = spot.box
            evident = _evidence(spot, picture[box], misfit[box]) > parameters.DUST_EVIDENCE
            if evident and not _moves(spot, picture, sign, first, second):
                # A soft edge tints the pixels beside the spot, and would spread into the fill.
                soft = spot.unevenness * spot.contrast > parameters.EVEN
                usual = _quantile(apart[box][~spot.pixels])
                tinted = (apart if soft else excess)[box] > parameters.DUST_OVER_NOISE * usual
                pixels = dilate(spot.pixels, int(soft))
                found[box] |= pixels | (dilate(pixels, 1) & tinted)
    return found


def _bright_spots(
    picture: np.ndarray, excess: np.ndarray, cores: np.ndarray, suspect: np.ndarray
) -> Iterator[Spot]:
    """The patches of one brightness around the cores, in each connected run of suspect pixels."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(suspect.view(np.uint8))
    energy = np.bincount(labels[cores], excess[cores] ** 2)
    for label in np.flatnonzero(energy > parameters.DUST_ENERGY):
        x, y, width, height, _ = stats[label].tolist()
        tight = slice(y, y + height), slice(x, x + width)
        box = grow(tight, parameters.DUST_MARGIN, picture.shape)
        grey, above, own = picture[box], excess[box], labels[box] == label
        # Two spots may touch, or a spot and an error of the flow.
        core = own & cores[box]
        while np.sum(above[core] ** 2) > parameters.DUST_ENERGY:
            pixels, level = _patch(grey, above, own, core)
            near = dilate(pixels, 1)
            if (ring := dilate(near, 1) & ~near).any():
                contrast = float(above[pixels & own].mean())
                spread = _quantile(abs(grey[pixels] - level), parameters.DUST_SPREAD)
                spread += RESOLUTION / 4
                yield Spot(box, pixels, ring, level, contrast, spread / contrast)
            core, own = core & ~near, own & ~pixels


def _patch(
    grey: np.ndarray, excess: np.ndarray, own: np.ndarray, core: np.ndarray
) -> tuple[np.ndarray, float]:
    """The pixels of one brightness that are connected with a core's strongest, and that level."""
    core = core & (excess >= excess[core].max() / 2)
    level = _quantile(grey[core])
    pixels = own & (excess > level - grey)  # These are nearer to the level than to the witnesses.
    even = abs(grey - level) < parameters.EVEN
    # Its evenness shows where it ends, even where the scene is alike.
    if even[pixels].mean() > 0.5:
        pixels = even & dilate(pixels, parameters.DUST_MARGIN - 2)
    count, parts = cv2.connectedComponents(pixels.view(np.uint8))
    return (np.bincount(parts[core & pixels], minlength=count) > 0)[parts], level


def _evidence(spot: Spot, grey: np.ndarray, misfit: np.ndarray) -> float:
    """Large for a large, even spot with an outline, where the motion explains all else."""
    outline = spot.level - _quantile(grey[spot.ring])
    around = misfit[~dilate(spot.pixels, 1)].mean() + parameters.EVEN
    return float(spot.pixels.sum() * spot.contrast * outline / around**2 / spot.unevenness)


def _moves(spot: Spot, picture: np.ndarray, sign: int, *witnesses: Witness) -> bool:
    """Whether both witnesses show the same shape, at places that a steady motion would give.

    The flow misses a small thing that moves fast, which then differs from both as dust does.
    """
    area = spot.pixels.sum()
    ring = parameters.RING_WEIGHT * spot.ring / spot.ring.sum()
    shape = (spot.pixels / area - ring).astype(np.float32)
    reach = max(parameters.CONTEXT, int(parameters.FASTEST * np.sqrt(area)))
    around = grow(spot.box, reach, picture.shape)
    margin = parameters.DUST_MARGIN  # The shape's empty border may reach beyond the picture.
    corner = [a.start - margin - b.start for a, b in zip(around, spot.box, strict=True)]
    # An uneven thing looks less the same from frame to frame.
    tolerance = spot.contrast * (1 / 3 + spot.unevenness / 2)
    least = max(parameters.LIKENESS - spot.unevenness, parameters.LIKENESS / 2)
    speeds = []
    for delay, grey, _ in witnesses:
        alike = abs(sign * grey[around] - spot.level) < tolerance
        likeness = cv2.matchTemplate(np.pad(alike, margin).astype(np.float32), shape, cv2.TM_CCORR)
        likeness = likeness.round(4)  # Rounding errors must not decide among equal peaks.
        peaks = (likeness > least) & (likeness == -erode(-likeness))
        if not peaks.any():
            return False
        speeds.append((np.argwhere(peaks) + corner) / delay)
    allowed = parameters.SWERVE + parameters.SWERVE_SHARE * np.hypot(*speeds[1].T)
    return any((np.hypot(*(speed - speeds[1]).T) <= allowed).any() for speed in speeds[0])


def _quantile(values: np.ndarray, share: float = 0.5) -> float:
    """NumPy's own takes many times as long on so few values."""
    return float(np.sort(values)[int(share * len(values))])
