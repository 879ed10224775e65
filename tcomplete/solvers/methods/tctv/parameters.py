"""The tuned numbers of t-CTV. Those of ADMM change its path, but not its optimum."""

MAX_ITER = 300  # iterations
RELAXATION = 1.7  # ADMM's ρ. Over-relaxation saves iterations, and must stay below 2.
DATA_WEIGHT = 3.0  # w: the constraint counts as much as the three differences together
THRESHOLD = 0.28  # τ as a share of TNN's, since differences are smaller than values

# The stop, by effort: the size of X's step as a share of the first interpolation's error.
SETTLED = {"fast": 0.03, "normal": 0.007, "best": 0.002}
USUAL_DECAY = 0.085  # of that step, in one iteration. A faster one allows up to twice the step.
DECAY_ITERATIONS = 5  # over which the decay is measured, once twice as many are done

# A few gaps in a large tensor are solved in windows around them.
BLOCK = 16  # entries a side. A window is the blocks that hold gaps, and one more on each side.
LONGEST_SPECTRUM = 64  # slices. Shorter depths are never cut, since all their slices help.
SMALLEST_WINDOWED = 1 << 19  # entries. A smaller tensor is quick to solve whole.
MOST_WINDOWED = 0.35  # the share of the tensor above which windows would save little
