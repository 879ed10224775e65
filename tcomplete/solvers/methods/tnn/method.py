"""Completion by the tensor nuclear norm (Xu, Zhao and Ng), under three transforms."""

import math

import numpy as np

from tcomplete.solvers.checks import unseen_lines
from tcomplete.solvers.methods.tnn import paper, tube_transforms
from tcomplete.solvers.methods.tnn import parameters as tuned
from tcomplete.solvers.methods.tnn.admm import Admm
from tcomplete.solvers.methods.tnn.outliers import find_outliers
from tcomplete.solvers.methods.tnn.slice_stack import SliceStack
from tcomplete.solvers.methods.tnn.tube_transforms import TubeTransform
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def solve_learned(problem: Problem) -> Solution:
    """As `solve`, minimising over the orthogonal transform too.

    A few iterations alternate with a new transform, the principal axes of the tubes, which is
    then held until ADMM converges.
    """
    run = _Run(problem, tuned.SETTLED_AFTER_LEARNING)
    run.begin(tube_transforms.choose("dct", problem.data.shape, run.dtype))
    for _ in range(tuned.LEARNING_ROUNDS):
        run.iterate(
            min(run.limit - 1, run.iterations + tuned.LEARNING_ITERATIONS), may_converge=False
        )
        run.admm.use(run.learn())
    return run.finish()


def solve(problem: Problem, transform: str) -> Solution:
    """Minimise the tensor nuclear norm ‖X‖ subject to X = B on the observed entries.

    ‖X‖ sums the singular values of the slices of X, after a transform along depth.

    1. Start from a Gaussian interpolation, and take the threshold τ from its error.
    2. Iterate ADMM (see `admm`), moving τ while one residual lags the other.
    3. Stop when the steps still to come are a small share of the recovery error.

    With `outliers`, robust PCA comes first. The entries that it rejects then count as missing.
    """
    options = problem.options
    choice = transform if options.transform is None else options.transform
    if options.solver == "paper":
        return paper.solve(problem, choice)
    run = _Run(problem)
    run.begin(tube_transforms.choose(choice, problem.data.shape, run.dtype))
    return run.finish()


class _Run:
    """The fast solver: where ADMM starts, how τ follows the data, and when to stop."""

    def __init__(self, problem: Problem, settled: float = tuned.SETTLED) -> None:
        self.problem, self._settled = problem, settled
        self.limit = problem.options.max_iter or tuned.MAX_ITER
        self.iterations = self._adaptations = 0
        self._outliers: np.ndarray | None = None
        self._stack = stack = SliceStack(problem)
        self.dtype, self._sides = stack.dtype, stack.start.shape[2:]
        # The optimum is zero in a row or column that is never observed.
        start, (rows, columns) = stack.natural(stack.start), unseen_lines(problem.observed)
        start[rows] = start[:, columns] = 0
        self._next_threshold = tuned.FIRST_THRESHOLD * stack.natural_threshold
        given, start = (part.reshape(-1, *self._sides) for part in (stack.given, stack.start))
        self.admm = Admm(given, start, self._next_threshold, problem)

    def begin(self, transform: TubeTransform) -> None:
        self.admm.use(transform)
        if self.problem.options.outliers:
            self._drop_outliers()

    def _drop_outliers(self) -> None:
        admm, given = self.admm, self._stack.given.reshape(-1, *self._sides)
        # Lu's λ, for an orthonormal transform and this share of the entries.
        admm.sparse_weight = (self.problem.share * max(self._sides)) ** -0.5
        self.iterate(self.limit // 2, may_converge=True)
        low_rank = admm.low_rank_part()
        self._outliers = find_outliers(given, low_rank, self._is_exact(), self.problem.pool)
        given[self._outliers] = np.nan
        admm.sparse_weight, self._adaptations = math.inf, 0

    def finish(self) -> Solution:
        converged = self.iterate(self.limit, may_converge=True)
        outliers = None if self._outliers is None else self._stack.natural(self._outliers)
        return Solution(self._estimate(), converged, outliers)

    def iterate(self, until: int, *, may_converge: bool) -> bool:
        while self.iterations < until and not self.problem.monitor.stopped:
            primal, dual, multiplier = self.admm.step(self._next_threshold)
            self.iterations += 1
            self._adapt(primal, dual)
            slack = 1 if self.problem.options.tol else tuned.PRIMAL_SLACK
            excess = max(primal / slack, dual) / self._tolerance(multiplier)
            done = self.problem.monitor.share_done(excess)
            fraction = max(done if may_converge else 0, self.iterations / self.limit)
            self.problem.report(primal, dual, fraction, self._estimate)
            if may_converge and excess <= 1:
                return True
        return False

    def learn(self) -> TubeTransform:
        return tube_transforms.from_matrix(self.admm.principal_axes(), self.dtype)

    def _is_exact(self) -> bool:
        """Whether fewer numbers describe the estimate than were observed."""
        freedom = self.admm.shrinker.degrees_of_freedom(*self._sides) + self.admm.sparse_count
        return freedom < self.problem.share * self.problem.data.size

    def _tolerance(self, multiplier: float) -> float:
        if self.problem.options.tol:
            return self.problem.options.tol
        count = self.problem.share * self.problem.data.size
        floor = tuned.EXACT if self.dtype == np.float32 else tuned.EXACT**2
        if self._is_exact():
            return tuned.EXACT
        span, (slowest, fastest) = tuned.DECAY_ITERATIONS, tuned.DECAY_RANGE
        recent = [step.dual_residual for step in self.problem.monitor.history[-span - 1 :]]
        rate = (recent[-1] / recent[0]) ** (1 / span) if len(recent) > span and recent[0] else 1.0
        decay = min(fastest, max(slowest, 1 - rate))
        sampling = min(1.0, max(tuned.STRICTEST, count / self._sides[0] / tuned.WELL_SAMPLED))
        return max(self._settled * sampling * multiplier * decay, floor)

    def _adapt(self, primal: float, dual: float) -> None:
        """Move τ while one residual lags the other."""
        if self.iterations >= tuned.ADAPTS_FROM and self._adaptations < tuned.MOST_ADAPTATIONS:
            (low, high), step = tuned.BALANCED_RESIDUALS, tuned.THRESHOLD_STEP
            factor = step if dual > high * primal else 1 / step if dual < low * primal else 1
            self._adaptations += factor != 1
            self._next_threshold *= factor

    def _estimate(self) -> np.ndarray:
        return self._stack.natural(self.admm.state)
