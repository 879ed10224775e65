"""What the benchmark can measure. Nothing heavy is imported, so that `--help` can list it."""

from tcomplete.solvers.catalog import METHODS

BASELINE = "paper"
OURS = (*METHODS, "kriging-fast", "tnn-c-1-thread", "kriging-1-thread")
NEED_TENSORLY = ("parafac", "robust-pca")
NAMES = (*OURS, BASELINE, "usual-tnn", "biharmonic", *NEED_TENSORLY)
