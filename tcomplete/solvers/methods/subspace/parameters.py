"""The tuned numbers of `subspace`. They were chosen on AVIRIS, CAVE and made-up scenes.

A band is standardised before it is modelled, so variances are shares of their band's variance.
"""

PIXELS_A_BAND = 300  # in the sample that a short spectrum is learned from
FEWEST_PIXELS = 8000  # in that sample, so that a band which is mostly missing still has some

# The factor model
MOST_FACTORS = 32  # The work grows with their square, and later ones are as weak as the noise.
FIRST_NOISE = 0.01  # variance. A higher start drops weak factors before they have formed.
LEAST_NOISE = 1e-6  # variance. It keeps the systems of noiseless data solvable.
MOST_STEPS = 16  # of EM, for the factors and for the Gaussian of the whole scene
MOST_LEVERAGE = 0.5  # of a band on its own fit, up to which EM's step for its noise is lengthened
SETTLED = 0.02  # EM stops when the mean logarithm of the bands' noise variances moves less.

# Outliers
FIRST_DOUBT = 1.0  # standard deviations from a local median, beyond which a value starts as a gap
MOST_SCREENINGS = 8  # rounds of judging each value by the trusted ones. Few pixels need over three.
LEAST_OUTLIERS = 1e-4  # The share that is expected in a clean band, which sets its threshold.

# The Gaussians of materials
MOST_MATERIALS = 8  # More gain under 0.1 dB.
SPECTRA_A_BAND = 5  # in each material's sample, on average. With fewer, its covariance overfits.
SORTING_FACTORS = 6  # The leading coefficients, by which pixels are sorted into materials.
NEIGHBOUR_FACTORS = 40  # The leading coefficients of the neighbours, which are predictors,
SPECTRA_A_PREDICTOR = 50  # as long as there are this many spectra to learn each one's slopes from.
SCENE_WEIGHT = 2.0  # spectra for each band: how much the scene's Gaussian counts in a material's
NOISE_WEIGHT = 3.0  # spectra for each band: how much the factors' plain noise counts in a Gaussian
REFINING_STEPS = {"fast": 1, "normal": 3, "best": 8}  # of EM: with neighbours, then by material
# Entries that a spectrum in a deep stripe has fewer than the fullest, in square roots of the number
# of bands. Random gaps seldom make so large a difference.
DEEP_STRIPE = 1.5
RELAXATIONS = 8  # rounds that carry the rim of a stripe inwards. More can overshoot.
# Multiplications for each stage of EM. Where about half of every spectrum is missing, a step takes
# seconds, and so fewer are made.
EM_WORK = {"fast": 2e9, "normal": 1e10, "best": 1e11}

# Pixels that no band observes
KRIGED_FACTORS = 6  # The leading coefficient images are kriged. Weaker ones are only interpolated.
HOLE_MARGIN = 48  # pixels around the holes, from which kriging learns

# Noise
STRONG_IMAGE = 6.0  # The standard deviation of a coefficient image, divided by that of its noise.
UNFOUND_SIGNAL = 1.0  # variance outside the subspace, divided by that of one coefficient's noise
