"""The table of the methods that `auto` chooses among."""

from tcomplete.solvers.methods.baselines import LINEAR, SMOOTH
from tcomplete.solvers.methods.flow import FLOW
from tcomplete.solvers.methods.gp import GP
from tcomplete.solvers.methods.kriging import KRIGING
from tcomplete.solvers.methods.regression import REGRESSION
from tcomplete.solvers.methods.subspace import SUBSPACE
from tcomplete.solvers.methods.tctv import TCTV
from tcomplete.solvers.methods.tnn import TNN_C, TNN_F, TNN_L

# Of the methods that suit a problem, `auto` favours the one that comes first.
_ROWS = (TNN_C, TNN_F, TNN_L, TCTV, GP, FLOW, REGRESSION, SUBSPACE, KRIGING, LINEAR, SMOOTH)
TABLE = {row.name: row for row in _ROWS}
