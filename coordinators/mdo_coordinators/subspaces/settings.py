"""The constants of subspace problems."""

MOST_STEPS = 30  # Derived: SQP steps in one problem, as many as its quasi-Newton memory.
# Derived: times the objective's variation, so that a task's row is violated only if it must be, and
# a coupling's only after that.
TASK_PENALTY, COUPLING_PENALTY = 1e4, 1e6
MOST_HALVINGS = 20  # Derived: of a move that fails, down to a millionth of it.
LEAST_VARIATION = 1e-2  # Fitted on csso: of the objective's at the start, for a flat minimum.
# Fitted on unequal_costs: a move that takes back this share of the last is a poor one.
UNDONE = 0.5
LARGEST_RADIUS = 1.0  # Fitted on unequal_costs: in scales, since no merit judges the surrogates.
