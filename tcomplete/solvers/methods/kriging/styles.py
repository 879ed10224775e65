"""The constants that differ by kind of data and by effort. `recipe` says how they are read."""

from dataclasses import dataclass, replace

Pair = tuple[float, float]


@dataclass(frozen=True)
class Style:
    """The settings that differ between kinds of data."""

    patch_entries: Pair = (220, 120)  # for patches 8 deep
    group_patches: Pair = (90, 55)  # for patches of 200 entries
    whole_patch: float = 1.4  # the factors on those two, where patches span the depth
    whole_group: float = 1.65
    ridge: Pair = (0.17, 0.012)  # its root, next to the error of the first interpolation
    nugget: Pair = (9.0, 3.8)  # the variance of the estimate's error, next to the ridge
    passes: float = 1  # next to the effort's
    work: Pair = (0.3, 2.4)  # likewise
    used: float = 1  # the share of a denser grid that does this work, moved about by demand
    left_out: float = 0  # the share of a patch's pull on its own prediction that is undone
    averaged: int = 3  # passes, at the end
    groups_across: float = 5.5  # a region
    taper: float = 1.5  # the power of the sine that weights a patch's entries
    nugget_correlation: float = 0.6  # of the estimate's error, between neighbouring pixels
    localisation: float = 1  # the share of a learned covariance that is kept, a pixel of distance
    companion: "Style | None" = None  # of another run, whose errors differ, to average with


STACK = Style()
# Sparse samples take many passes, and the early ones show where the later ones are needed.
SCATTERED = Style(
    group_patches=(64, 42),
    whole_patch=1.55,
    whole_group=1.4,
    ridge=(0.17, 0.013),
    work=(0.42, 1.5),
    used=0.65,
    left_out=0.75,
    groups_across=7,
)
NOISY = Style(patch_entries=(330, 180), group_patches=(54, 33), work=(0.4, 3.2))
NOISY_DENSE = Style(patch_entries=(230, 90), group_patches=(55, 40), work=(0.54, 4.3))
# One slice offers few patches that look alike, so all are taken, in small groups. Small patches
# suit its edges, and the companion's large ones its textures.
_EDGES = Style(
    patch_entries=(250, 60),
    group_patches=(35, 30),
    ridge=(0.17, 0.03),
    nugget=(60, 70),
    passes=3.2,
    work=(0.9, 7.2),
    averaged=16,
    groups_across=20,
    taper=1,
    nugget_correlation=0.8,
)
PICTURE = replace(
    _EDGES,
    companion=replace(
        _EDGES,
        patch_entries=(250, 150),
        group_patches=(25, 15),
        ridge=(0.08, 0.03),
        nugget=(60, 20),
        passes=2.6,
        averaged=12,
        localisation=0.95,
    ),
)


@dataclass(frozen=True)
class Effort:
    passes: int
    work: float  # for one pass, in units of a patch's cost an entry
    pilot_share: float
    pilot_crops: int
    compares_depths: bool


EFFORTS = {
    "fast": Effort(5, 0.035, 0.003, 1, False),
    "normal": Effort(13, 0.12, 0.025, 4, True),
    "best": Effort(20, 0.5, 0.1, 8, True),
}
