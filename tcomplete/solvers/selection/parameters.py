"""The tuned numbers of `auto`."""

CLEAR_LEAD = 2.0  # dB; more than chance gives on a few crops, so a method this far behind is out
FAVOURITE_LEAD = 1.5  # dB by which the first of the short list must be beaten, in wide gaps
PARTNER_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)  # The error changes little between these.
LARGE = 4_000_000  # entries, from which the time of a solve counts in full
PRICE_OF_TIME = 1.0  # dB that kriging's time is then worth
MODEST_WEIGHT = 0.15  # the most of that price that counts on a smaller input, solved in seconds
SKEWED = 2.0  # skewness of the values from which logarithms are tried
LOG_FLOOR = 0.1  # quantile of the positive values that is added, so that zeros have a logarithm

SPECK_CONTRAST = 0.25  # share of the range by which a speck differs from its surroundings
SPECKLED = 0.005  # share of specks past which a clip's outliers are no longer a few spots of dust

ROUGH = 0.5  # correlation of neighbouring pixels under which a low rank is looked for
LOW_RANK_HIDDEN = 0.01  # share; it costs about 0.05 dB, so the trial can serve as the result
LOW_RANK_FEWEST = 400  # hidden entries or tubes that judge it, if that is at most the usual share
LOW_RANK_PATIENCE = 24  # iterations in which a low rank must have beaten the other methods
DECISIVE = 20.0  # dB ahead of the other methods, which only an exact recovery reaches
