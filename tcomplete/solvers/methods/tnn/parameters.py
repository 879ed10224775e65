"""The tuned numbers of the fast TNN solver. Those of ADMM change its path, but not its optimum."""

MAX_ITER = 500  # iterations, as in the paper
RELAXATION = 1.7  # ADMM's ρ. Over-relaxation saves iterations, and must stay below 2.

# The threshold τ. A lagging dual residual means that X creeps, so τ is too small; and the reverse.
FIRST_THRESHOLD = 0.7  # as a share of the τ that the start's error suggests
BALANCED_RESIDUALS = (0.2, 1.3)  # the dual one divided by the primal. Outside of these, τ moves.
THRESHOLD_STEP = 1.15  # the factor by which it moves
ADAPTS_FROM = 8  # iterations. The first residuals say more of the start than of τ.
MOST_ADAPTATIONS = 80  # ADMM is only sure to converge once τ stays put.

# The default stop: the steps still to come, summed as a geometric series, are a small share of τM,
# which is about the size of the recovery error.
SETTLED = 0.12  # that share
SETTLED_AFTER_LEARNING = 0.05  # A new transform starts a slow drift, which looks like the end.
DECAY_ITERATIONS = 5  # over which the decay of the steps is measured
DECAY_RANGE = (0.03, 0.15)  # in one iteration. What is measured outside of this does not last.
WELL_SAMPLED = 1000  # observations in a row. With fewer X creeps, and the stop is stricter,
STRICTEST = 0.03  # by a factor down to this.
PRIMAL_SLACK = 3  # a factor. X has settled long before the last small singular values of Y have.
EXACT = 3e-6  # the relative residual to reach where the rank is low enough for exact recovery

# TNN-L learns its transform anew a few times, and then holds it so that ADMM can converge.
LEARNING_ROUNDS = 3
LEARNING_ITERATIONS = 10  # before each round

# Outliers in the sparse part of robust PCA. Widths are of Gaussians along depth, rows and columns.
LEAST_OUTLIER = 1e-4  # in the problem's unit: what ADMM leaves where recovery is exact
FIRST_TRUSTED = 0.85  # the share of the entries, the smallest, that the first round learns from
NEIGHBOUR_WIDTHS = (0.7, 0.8, 0.8)  # entries: what an entry is compared with
DETAIL_WIDTHS = (1.0, 2.0, 2.0)  # entries: where the usual size of such differences is measured
SLOPE_DETAIL = 0.25  # as a share of the slope: edges have detail where the sparse part is zero.
DETAIL_MULTIPLES = (2.5, 3, 4, 4)  # in each round. Later ones take back what fits after all.
