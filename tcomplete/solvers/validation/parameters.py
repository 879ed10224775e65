"""The tuned numbers of trials, and of the model of the error."""

# How much is tried.
SHARE_TO_CHOOSE = 0.2  # of the entries around the gaps, so that trials cost less than the solve
SHARE_TO_CALIBRATE = 0.04  # Likewise, where one method runs and only its error is asked for.
MOST_ENTRIES = 2_000_000  # in all crops; more no longer change the choice
FEWEST_CROPS = 4  # Each lands on other content, so one says little.
RARE = 0.05  # share of the gaps; a rarer kind gets no trials of its own
SAMPLED_GAPS = 400  # They stand for all gaps when crops are placed.

# What a crop holds.
SCATTERED_CROP = 64_000  # entries, enough for a patch method to learn from
WIDE_CROP = 160_000  # entries, unless the gap needs more
NARROWEST = 32  # pixels, and twice as many around a wide gap
WIDEST = 320  # pixels; of a larger gap, only the part next to its rim is tried
SURROUNDINGS = 32  # pixels on each side of a wide gap
CROP_SLICES = 32  # A date is learned from many others, and a still gap is uncovered slowly.
CROP_FRAMES = 18  # A gap that passes is filled from the nearest frames.
LONGEST_SPECTRUM = 512  # bands; up to here a crop holds them all
UNSCORED_EDGE = 0.1  # share of a crop at a cut edge, where a method lacks what it has in the whole

# What is hidden.
HIDDEN_SHARE = 0.08  # of the observed entries; hiding more would make the trial a harder problem
MOST_COPIES = 4  # of each thin gap; more would lie too close together
GOOD_MATCH = 0.5  # summed log ratios of how often a copy and a gap have observed neighbours
SPARE_SLICES = 3  # between a lost slice and its copy, where there is room
CLEARANCE = 8  # pixels between a wide gap and its copy

# The model of the error.
FITTED_ENTRIES = 40_000  # More held-out entries no longer change the fit.
FEATURE_WIDTH = 1.5  # pixels, of the Gaussian window over which a feature is averaged
RIDGE_SCATTERED = 0.02  # shrinks the slopes of the standardised features
RIDGE_WIDE = 0.15  # is larger, since the errors in one wide gap are much alike
OWN_ERROR_WEIGHT = 6  # copies of a void that count as much as a method's own standard error
