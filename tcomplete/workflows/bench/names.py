"""What the benchmark can measure. Nothing heavy is imported, so that `--help` can list it."""

from tcomplete.solvers.catalog import METHODS

BASELINE, STRONG_PEER = "paper", "tuned-tnn"
OURS = (*METHODS, "kriging-fast", "tnn-c-1-thread", "kriging-1-thread")
NEED_TENSORLY = ("parafac", "robust-pca")
NAMES = (*OURS, BASELINE, "usual-tnn", STRONG_PEER, "biharmonic", *NEED_TENSORLY)
