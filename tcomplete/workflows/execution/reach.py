"""How much of the data around a gap a method needs, and which axes may be cut."""

from tcomplete.box import Box, extent, grow
from tcomplete.media.cube import Layout
from tcomplete.solvers.catalog import find_method
from tcomplete.solvers.depth import TIMED, UNSTATED, Depth
from tcomplete.solvers.options import Options

# Inputs of up to this many entries are solved whole: cutting them would save little.
WHOLE_ENTRIES = 1 << 23
LONGEST_SPECTRUM = 512  # A deeper stack without wavelengths is not taken for spectral bands.
# A video changes, so frames further off than this say little to any method.
MOST_FRAMES = 24
# A gap that lasts n frames is solved with n + SPARE_FRAMES frames on each side of it.
SPARE_FRAMES = 10
# A gap that is n pixels thick is solved with a margin of n / 4 + SPARE_PIXELS pixels.
SPARE_PIXELS = 48


def holds_spectra(layout: Layout) -> bool:
    short = layout.shape[2] <= LONGEST_SPECTRUM
    return layout.kind != "video" and (short or bool(layout.wavelengths))


def has_frames(layout: Layout) -> bool:
    """Whether only nearby slices inform each other. Bands and seasons do from any distance."""
    return layout.kind == "video" and layout.coordinate is None


def is_footage(layout: Layout) -> bool:
    """Whether it surely is a video. A deep gray stack is treated as one, but may hold bands."""
    return has_frames(layout) and (layout.clip is not None or layout.color != "gray")


def stated_depths(layout: Layout) -> frozenset[Depth]:
    """What the file leaves open about the kind of its slices."""
    if layout.shape[2] == 1:
        return frozenset({Depth.SINGLE})
    if layout.coordinate:
        return TIMED
    if layout.wavelengths:
        return frozenset({Depth.BANDS})
    return frozenset({Depth.FRAMES}) if is_footage(layout) else UNSTATED


def is_local(options: Options) -> bool:
    """Whether the method can work on a part. A user's transform fits the whole depth only."""
    whole_depth = options.transform is not None and not isinstance(options.transform, str)
    return find_method(options).reach is not None and not whole_depth


def needed_around(gaps: Box, layout: Layout, options: Options, more: int = 0) -> Box:
    """The window that a local method needs for the gaps in a box, and `more` pixels."""
    reach = find_method(options).reach
    if reach is None:
        margins = layout.shape[:3]
    else:
        frames = min(reach.slices or MOST_FRAMES, SPARE_FRAMES + extent(gaps)[2])
        pixels = min(reach.pixels, SPARE_PIXELS + min(extent(gaps)[:2]) // 4) + more
        margins = pixels, pixels, frames if has_frames(layout) else layout.shape[2]
    return grow(gaps, margins, layout.shape)
