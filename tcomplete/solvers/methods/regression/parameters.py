"""The tuned numbers of `regression`."""

from typing import NamedTuple

from tcomplete.solvers.methods.shared.geostatistics.covariance import NUGGET, Term

# A window holds about this many planes, since a tube costs their square, and no more dates than
# still tell something new.
WINDOW_PLANES = 96
WINDOW_DATES = 48
# Two planes cannot predict each other if each is seen in the other's gaps less than this share
# as often as elsewhere.
FAMILY_OVERLAP = 0.25

# Smooth fields are held on cells of this many pixels a side. Smaller ones gain nothing.
CELL = 4
FADE_LEVELS = 3  # halvings, so a residual is carried about 32 pixels into a gap
FADE_DENSITY = 0.05  # the share of observed pixels at which a level trusts its own mean by half

COMPONENTS = 32  # the principal components of the predictors whose slopes are corrected
LOCAL_COMPONENTS = 12  # the leading ones, whose slopes also vary across the scene
PIXELS_A_COMPONENT = 1000  # in the fit, for each leading one that enters with its neighbours
SAMPLE_SIDE = 128  # pixels; on larger scenes, the sample for the slopes grows with the side
RIDGE = 10  # for each predictor, in units of the variance of the errors that it corrects
# The share of its cell's mean that is taken off each pixel in the fit. Neighbouring errors are
# alike, so plain least squares would count each many times.
CENTRING = 0.9
HAZE_EXPONENT = 0.25  # A row is scaled by this negative power of its squared error: it may be haze.
NODES = 4  # along each side, for the local slopes
NODE_SPACING = 48  # pixels at least, so that a node has enough of them

BLOCK = 6  # pixels a side, which share one system of kriging equations
BLOCK_LEVELS = 4  # Its points thin out with distance, to one in eight along each axis.
FITTED_BLOCKS = 16  # to which the covariance is fitted. More change its weights little.
RANGES = [5 * 4**k for k in range(4)]  # pixels
# The guided term keeps a residual within its field or lake.
TERMS = (NUGGET, *(Term(pixels, smooth=True) for pixels in RANGES), Term(RANGES[-1], guided=True))
FEATURES = 6  # the leading components, which say how alike two pixels are
FEATURE_SCALE = 0.25  # the spread of the features; the guided term falls to 1/16 at a distance of 1

# Covers are shares of a plane that is observed, divided by a quantile of those shares.
USUAL_COVER = 0.75  # that quantile
NEARLY_EMPTY = 0.02  # Below this cover a plane counts as lost.
LEAST_COVER = 0.2  # of a date that lost ones are filled from: a few pixels may well be cloud
CREDIBLE = 2  # standard errors, by which a nearly empty date may differ from its interpolation
DISBELIEF = 4  # the power of the squared excess, by which its own pixels then count less
DATES_EACH_SIDE = 3
DATES_IN_SEASON = 48  # the dates closest in phase, enough to average out the weather
WEATHER_STEPS = 3  # the range of passing anomalies, in usual steps between dates
SEASON_SHARPNESS = 2  # the inverse square width of the periodic term: about three harmonics
CHANNEL_DATES = 16  # the nearest dates, whose changes show how one channel follows the others
CHANNEL_RIDGE = 10  # samples' worth of belief that channels do not follow each other

OUTLIER_LIMIT = 10  # times the median error
OUTLIER_ROUNDS = 4  # Each rejects one date of a pixel at most.
LEAST_ERROR = 1e-3  # that counts as usual, as a share of the range of the data


class RegressionEffort(NamedTuple):
    steps: int  # of the fit of the residuals' covariance; EM takes twice as many
    pixels: int  # that the Gaussian and the slopes are fitted to
    folds: int  # of the dates; each is left out in turn while the others are completed
    block_points: int  # the known pixels that a block is kriged from


EFFORTS = {
    "fast": RegressionEffort(2, 2000, 2, 24),
    "normal": RegressionEffort(3, 6000, 4, 40),
    "best": RegressionEffort(6, 24_000, 8, 80),
}
