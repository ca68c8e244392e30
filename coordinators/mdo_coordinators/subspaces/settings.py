"""The constants of subspace problems."""

from mdo_subsystems.curvature.settings import MEMORY

# The most SQP steps in one problem. Derived: as many as its quasi-Newton memory holds.
MOST_SUBSPACE_STEPS = MEMORY
# The penalty on a violated constraint, as a multiple of the objective's variation.
# Chosen: so large that a constraint is violated only if it must be.
ELASTIC_PENALTY = 1e4
# The same for a coupling equation.
# Chosen: far larger still, so that the constraints give way first.
COUPLING_PENALTY = 1e6
# How often a move is halved if the disciplines fail after it. Chosen: down to a millionth of it.
MOST_MOVE_HALVINGS = 20
# The objective's variation counts as at least this share of that at the start, since it vanishes at
# an unconstrained minimum. Fitted on csso.
LEAST_OBJECTIVE_VARIATION = 1e-2
# The surrogates' trust region shrinks after a move that takes back this share of the last.
# Fitted on unequal_costs.
UNDONE = 0.5
# That region's largest radius, in scales. It is small, since no merit function judges the
# surrogates here. Fitted on unequal_costs.
LARGEST_SUBSPACE_RADIUS = 1.0
