"""The tuned numbers of patch kriging.

They were fitted on crops of videos, spectral cubes and photographs. The *density* is the share of
an observed entry's neighbours that are observed too, divided by `REFERENCE_DENSITY`. The *start
error* is the root mean square error of the first interpolation. A `Ramp` is a value at the first
pass and one at the last, between which it moves geometrically.
"""

from dataclasses import dataclass

Ramp = tuple[float, float]


@dataclass(frozen=True)
class Budget:
    """What one level of `--effort` may spend."""

    passes: int  # at the reference density
    work: float  # in one pass, for each entry of the data, in the fixed costs of a patch


BUDGETS = {"fast": Budget(5, 0.04), "normal": Budget(13, 0.135), "best": Budget(20, 0.6)}
SMALL_INPUT = 500_000  # entries. A smaller one gets more work, by the share that it lacks.


@dataclass(frozen=True)
class Regime:
    """The settings that differ between stacks of slices, noisy values and single pictures."""

    # Early passes carry information far with a few large patches. Late ones add the detail.
    patch_entries: Ramp = (78, 42)  # entries of a patch, divided by the root of those in its tube
    work: Ramp = (0.42, 1.8)  # a factor on the budget's work
    passes: float = 1  # a factor on the budget's passes
    passes_exponent: float = 1  # on the factor by which denser data get fewer passes
    group_patches: Ramp = (1.6, 1.05)  # patches in a group, divided by entries ** GROUP_EXPONENT
    group_density_exponent: float = 1.15  # Patches that observe more need a better covariance.
    # A patch's weight in its group is this power of its observed share, so that holes teach little.
    sample_exponent: float = 3.4
    nugget: float = 6  # the variance of the estimate's own error, as a multiple of the ridge
    region_groups: float = 7  # groups along the side of a region, in which alike patches are sought


STACK = Regime()
NOISY = Regime(patch_entries=(78, 30), work=(0.54, 4.3), passes=0.7)
# One slice has few patches that look alike, so small groups are drawn from a wide region.
PICTURE = Regime(
    patch_entries=(78, 25),
    work=(0.9, 7.2),
    passes=3.2,
    passes_exponent=2,
    group_patches=(0.8, 0.8),
    group_density_exponent=0.7,
    sample_exponent=0,
    nugget=65,
    region_groups=30,
)
NOISY_FROM = 0.3  # noise as a share of the start error, above which it rules the settings

# The estimate that Gaussians are learned from is trusted more with each pass.
RIDGE: Ramp = (0.2, 0.013)  # the deviation of white noise, as a share of the start error
AVERAGED_SHARE = 0.25  # of the passes: the last ones, whose errors partly cancel
# The start is blurred less along depth than `smooth` is: steps between bands are slow to regrow.
START_DEPTH_WIDTH = 0.5  # as a share of that method's width

# How the settings follow the density.
REFERENCE_DENSITY = 0.1  # the share of neighbours observed, at which the other numbers hold
LEAST_DENSITY = 0.2  # Nothing sparser was fitted.
# By this power of the density, there are fewer passes with more work each, patches are smaller,
# and the larger systems get more ridge and less momentum.
DENSITY_EXPONENT = 0.3
MOMENTUM = 0.55  # the share of a pass's change that is added again before learning from it

# The shape of patches.
NUGGET_CORRELATION = 0.75  # of the estimate's error, between neighbours along any axis
LONGEST_TUBE = 64  # slices × channels. The cost of a patch grows with the square of its entries.
LEAST_AREA = 8  # pixels of a patch, to bridge a dead column; half as many for the longest tubes
FULL_DEPTH_GAIN = 1.5  # Patches that span the depth are this much larger, in groups as much larger.
# What is added to a patch's two sides before they are rounded down, in one pass after another.
ROUNDINGS = ((0.2, 0.8), (0.8, 0.2), (0.5, 0.5))
GROUP_EXPONENT = 0.7  # A covariance needs more samples the more entries it has.
FRAME_DEPTHS = (4, 8)  # slices, in turn: about as long as the detail of a video lasts
STILL_DEPTHS = (8, 32)  # the same in a sparsely sampled still scene, where far frames still help
TABLE_DEPTHS = (2, 4)  # the same where small slices lose whole tubes, which wide patches bridge
SMALLEST_PICTURE = 40  # pixels a side. Smaller slices are taken as tables, and have no flow.

# What the slices have in common, which decides between those depths.
DETAIL_WIDTHS = (0.5, 1.25)  # of two Gaussians whose difference is the detail, in sample spacings
FAR_SLICES = 12  # Detail is compared between slices this far apart, and between neighbours.
LASTING = 0.6  # the ratio of the two agreements, above which the slices show one still scene
LEAST_AGREEMENT = 0.5  # Neighbours count as agreeing this well, or a fast pan would divide 0 by 0.
BAND_LEVELS = 0.2  # the spread of the slices' means that marks bands, as a share of the contrast
DRIFT_WIDTH = 2.5  # sample spacings, of a Gaussian that averages out where the samples fell
BAND_DRIFT = 1.8  # the ratio of far to near changes that marks bands, even if each is scaled to 1
LEAST_STEP = 2e-4  # share of the range; a codec repeats still parts exactly, and 0 would divide
THIN_GAPS = 0.5  # the observed share beside gaps, over that of all entries, that flow needs

# Strides follow from the cost of a patch, which has a fixed part and two that grow as squares.
COSTLY_ENTRIES = 200  # in a patch whose share of the covariance costs as much as the fixed part
COSTLY_UNKNOWNS = 28  # in a patch whose system of equations does

# Noise in the observed values.
NOISE_RIDGE = 1.4  # the least ridge, as a multiple of the noise's variance
NOISE_NUGGET = (0.3, 0.01)  # the least nugget, likewise: early estimates still hold noise
NOISY_START_WIDTH = 0.75  # entries: the Gaussian that takes the worst noise from the start
QUIETEST_BAND = 0.2  # A band's noise counts as at least this share of the median band's.

# Measuring that noise.
FLAT_WIDTH = 0.8  # sample spacings: the Gaussian under which the flattest places are found
CLIPPED_SHARE = 0.1  # of a place's values. With more at the ends of the range, noise is cut off.
FEWEST_FLAT = 0.05  # share of the values; if fewer are usable, clipped and blank places count too
ALIKE_BANDS = 0.12  # the scatter of the bands' log levels, beyond chance, up to which they are one
STANDARD_ERRORS = 4  # that are allowed for chance, since the least of many estimates is taken

# Grouping.
REGION_DEPTH = 4.3  # as a multiple of a group's depth, so that a region has about 100 groups
BRIGHTNESS_WEIGHT = 0.3  # A Gaussian copes with a change of level better than one of pattern.
BORDER_JITTER = 0.3  # the share of a region by which its borders move, so that no seam forms

# Thinning: on sparse samples a few hard places hold most of the error, and get most patches.
THINNED_BELOW = 0.125  # observed share. Denser data get too few passes to profit.
THINNED_SHARE = 0.65  # of a grid's patches, that is used where all places change alike
NEED_EXPONENT = 0.7  # A cell's share of patches follows this power of its squared change.
CHANGE_WIDTH = 0.8  # cells: the Gaussian that smooths that change
LEAST_OVERLAP = 2  # patches on each entry, however calm it is

# Optical flow.
FLOW_RENEWALS = (0.1, 0.5)  # shares of the passes, after which it is measured on the estimate
FOLLOWING_COST = 1.4  # a factor on the cost of thinned patches, which are cheap beside the flow
SLOWEST_FLOW = 0.65  # pixels a slice. Covariances learn slower motion better than shifts do.
FLOW_BLUR = 0.8  # pixels before the search and cells after it, against the sampling's grain
FLOW_SMOOTHNESS = 40  # OpenCV's alpha, twice its default for the same reason

# The surroundings of the gaps.
MARGIN_PIXELS, MARGIN_SLICES = 32, 48  # Further patches hardly ever share a group with a gap's.
FEWEST_ENTRIES = 80_000  # in the surroundings and in a region, to have patches to learn from
LEVEL_JUMPS = 0.1  # the share of the squared change between slices at which levels are taken out
LEVEL_SIGNIFICANCE = 5  # standard errors, by which jumps must exceed the error of their own fit
LEVEL_PRIOR_ENTRIES = 5  # A slice with this many takes half of its level from its neighbours.

# The spread, which ranks the errors.
SPREAD_PASSES = 5  # the last ones, whose disagreement is measured
SPREAD_FLOOR = 0.1  # as a share of the median, since passes can agree and still be wrong

# Outliers. Widths are those of Gaussians, in entries where the data are dense.
FOLDS = (2, 4)  # in each round of kriging. The first only has to clean the data for the second.
MOST_WRONG = 0.4  # the share of wrong values, beyond which they would pass for the data
SUSPECT_CHANCE = 0.2  # of being wrong, above which a value stays out of the predictions
ERROR_FREEDOM = 4  # the degrees of freedom of the Student's t of sound values' errors
DENSE_SPACING = 0.75  # the width of `smooth` below which these widths narrow no further
SCALE_WIDTH = 2  # of the mean that gives the errors' scale; twice that of the smooth prediction
SCREEN_SCALE = 1.4  # the t's scale in the smooth step, divided by the geometric mean of the errors
LEAST_TRUST = 0.03  # in a wrong value's error, so that none stands out where all are large
LEAST_SCALE = 0.002  # as a share of the data's range, so that rounding in flat places is no outlier
OWN_SLICE_WEIGHT = 0.15  # among an entry's neighbours, so that a clump cannot vouch for itself
REAL_ERRORS = 0.3  # the share of large errors that real things cause, such as highlights
SUPPORT_RADIUS, SUPPORT_SLICES = 5, 4  # pixels and slices, in which such a thing is looked for
SUPPORT_CHANCE = 0.7  # that it shows in one of those slices
SUPPORT_LIKENESS = 0.4  # A like error is at least this share of it, at a value as near as this.
STUCK_SPILL = 0.15  # A stuck pixel's neighbours share less of its error than this.
