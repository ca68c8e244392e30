"""The constants of simple decomposition, for a QP whose numbers are of order 1."""

# The rounding error of the master problem's values and gradients.
# Chosen: a few times the machine's epsilon.
MASTER_ROUNDING = 1e-15
# A smaller relative gap, or a smaller weight of a point, counts as 0.
# Chosen: a thousand such roundings.
EXACT_GAP = 1e-12
# The feasibility tolerance of the linear programs. Cited: the least that HiGHS accepts.
LP_TOLERANCE = 1e-10
# A limit is active if its slack is below this share of the step.
# Derived: ten times the error of the points that the step is made of.
TIGHT = 10 * LP_TOLERANCE
# In that test, a step counts as at least this long.
# Chosen: the slack that it allows is then still well above rounding.
TIGHT_STEP = 1e-3
# A QP of an SQP step ends at this relative gap, or after this many rounds.
# Fitted on papers: a step needs only most of what its QP offers.
STEP_GAP, STEP_ROUNDS = 1e-2, 40
# The rounds without a decrease that end a QP. Fitted on papers.
IDLE_ROUNDS = 3
# The box in which a QP is tried first: as a multiple of the last step, and at its smallest.
# Fitted on papers.
BOX, SMALLEST_BOX = 5.0, 1e-7
# The simplex pivots that may be spent on carrying an extreme point over from the last QP.
# Fitted on papers: with more, it costs as much as a new one.
NEARBY_PIVOTS = 10

# The master problem

# The barrier parameter is multiplied by the first after a Newton step longer than the second.
# Fitted on papers.
BARRIER_REDUCTION, FULL_STEP = 0.05, 0.8
# The share of the way to the boundary that a step may go. Chosen: just below 1, as is usual.
TO_BOUNDARY = 0.99
# The most Newton steps. Chosen: several for each of the barrier's 12 reductions.
MOST_BARRIER_STEPS = 100
# The guesses of which weights are positive that are tried in an exact solve. Fitted on papers.
SUPPORT_ATTEMPTS = 4
