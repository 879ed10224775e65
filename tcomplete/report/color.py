"""Numbers to colours: a rendering of many bands, and the scale of the error maps."""

import numpy as np

# The CIE 1931 observer as sums of two-sided Gaussians (Wyman, Sloan and Shirley, JCGT 2013):
# weight, centre in nanometres, and the inverse widths below and above the centre.
_OBSERVER = (
    (
        (0.362, 442.0, 0.0624, 0.0374),
        (1.056, 599.8, 0.0264, 0.0323),
        (-0.065, 501.1, 0.0490, 0.0382),
    ),
    ((0.821, 568.8, 0.0213, 0.0247), (0.286, 530.9, 0.0613, 0.0322)),
    ((1.217, 437.0, 0.0845, 0.0278), (0.681, 459.0, 0.0385, 0.0725)),
)
_XYZ_TO_SRGB = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]]
)
_FEWEST_VISIBLE_BANDS = 8
_MOST_BANDS = 64  # that one rendering reads
HEAT = ("#0b0a1a", "#42186b", "#9c2a6b", "#e2583a", "#f9a828", "#fdf6b2")


def band_weights(depth: int, wavelengths: list[float]) -> tuple[np.ndarray, bool]:
    """Each band's share of red, green and blue, and whether that is how an eye would see them.

    Without wavelengths across the visible range, the last, middle and first thirds stand in.
    """
    nanometres = np.array(wavelengths)
    visible = np.flatnonzero((nanometres >= 380) & (nanometres <= 730))
    natural = len(visible) >= _FEWEST_VISIBLE_BANDS and bool(
        nanometres[visible].min() <= 450 and nanometres[visible].max() >= 640
    )
    used = visible if natural else np.arange(depth)
    used = used[:: -(-len(used) // _MOST_BANDS)]
    weights = np.zeros((depth, 3), np.float32)
    if natural:
        weights[used] = _tristimulus(nanometres[used]) @ _XYZ_TO_SRGB.T
    elif depth == 3 and not wavelengths:
        weights[:] = np.eye(3)  # three unnamed bands are most often red, green and blue
    else:
        weights[used, 2 - np.arange(len(used)) * 3 // len(used)] = 1
    return weights / weights.sum(0), natural


def _tristimulus(nanometres: np.ndarray) -> np.ndarray:
    def lobe(weight: float, centre: float, below: float, above: float) -> np.ndarray:
        offset = nanometres - centre
        return weight * np.exp(-0.5 * (offset * np.where(offset < 0, below, above)) ** 2)

    return np.transpose([sum(lobe(*terms) for terms in curve) for curve in _OBSERVER])


def to_bytes(values: np.ndarray, gamma: float = 1) -> np.ndarray:
    """Values in 0..1 as uint8. NaN is black."""
    shares = np.fmin(np.fmax(values, 0), 1)
    return ((shares if gamma == 1 else shares ** (1 / gamma)) * 255 + 0.5).astype(np.uint8)


def heat_palette(gain: float) -> bytes:
    """256 RGB colours, in which level 255 lies the share `gain` of the way up the scale."""
    stops = np.array([list(bytes.fromhex(color[1:])) for color in HEAT])
    levels, places = np.linspace(0, gain, 256), np.linspace(0, 1, len(HEAT))
    channels = [np.interp(levels, places, channel) for channel in stops.T]
    return np.transpose(channels).round().astype(np.uint8).tobytes()
