"""The tuned numbers of trials, and of the model of the error."""

# How much is tried.
SHARE_TO_CHOOSE = 0.2  # of the entries around the gaps, so that trials cost less than the solve
SHARE_TO_CALIBRATE = 0.04  # Likewise, where one method runs and only its error is asked for.
MOST_ENTRIES = 2_000_000  # in all crops; more no longer change the choice
FEWEST_CROPS = 4  # Each lands on other content, so one says little.
RARE = 0.05  # share of the gaps; a rarer kind gets no trials of its own
SAMPLED_GAPS = 400  # They stand for all gaps when crops are placed.
CHANGE_PIXELS, CHANGE_SLICES = 16, 3  # around such a gap, whose change makes a crop there likelier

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
TOO_MANY = 1.5  # times that share, beyond which the copy of thin gaps is thinned out
THIN = 0.4  # Gaps are thin along an axis if data adjoin them this often, as a share of chance.
FRINGE_PENALTY = 4  # on the mismatch of a copy, for the share of it that falls on the gap itself
NEARLY_BEST = 0.9  # share of the best place's fit, from which a copy's place is drawn
ADJOINING_PENALTY = 10  # divides the fit beside the real hole, which a copy would prolong
FEW_GAPS = 0.3  # share under which gaps side by side are one wide gap, and no accident
GOOD_MATCH = 0.5  # summed log ratios of how often a copy and a gap have observed neighbours
SPARE_SLICES = 2  # between a lost slice and its copy, where there is room
CLEARANCE = 8  # pixels between a wide gap and its copy

# The model of the error.
FITTED_ENTRIES = 40_000  # More held-out entries no longer change the fit.
FEATURE_WIDTH = 1.5  # pixels, of the Gaussian window over which a feature is averaged
RIDGE = 0.15  # shrinks the slopes of the standardised features, since nearby errors are alike
LARGEST_SURPRISE = 8  # times its expected size that an error counts for, in one step of the fit
LEAST_DENSITY = 0.02  # observed share that is added before a logarithm or a ratio is taken
LEAST_SHARE = 0.02  # of a held-out variance that is error; less is lost in sampling the noise
OWN_ERROR_WEIGHT = 6  # copies of a void that count as much as a method's own standard error
