"""The constants of the tasks."""

from mdo_subsystems.settings import TOLERANCE

# The tolerance of a task's derivatives through eliminated couplings.
# Chosen: the accuracy of forward differences.
ANALYSIS_TOLERANCE = 1e-8
# The most samples that `propagate` may be asked for.
# Chosen: over a thousand then lie beyond the quantile of 1%.
MOST_ASKED_SAMPLES = 2**17

# Checking a problem

# A variable is badly scaled if its size, or its effect, is off from 1 by this factor.
# Derived: the inverse of a run's default tolerance.
POOR_SCALING = 1 / TOLERANCE
# A supplied derivative is wrong if its relative error is larger.
# Chosen: a hundred times a run's default tolerance.
JACOBIAN_TOLERANCE = 1e-4
# In that error, a derivative counts as at least the first share of its row's largest, and the
# second of its output. Chosen: the errors of differences hide a smaller one.
SMALL_IN_ROW, SMALL_FOR_OUTPUT = 1e-3, 1e-5
# The most inputs of a discipline that are differenced, spread evenly over all.
# Chosen: they take 400 calls, about as many as a run.
MOST_CHECKED_INPUTS = 200
# A twin is reported if its slopes are off by this share of the fine ones.
# Chosen: a twin in a unit that is ten times too large is off by just that.
UNRELATED_SLOPES = 0.9
