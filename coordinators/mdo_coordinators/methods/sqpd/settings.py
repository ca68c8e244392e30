"""The constants of simple decomposition, for a QP whose numbers are of order 1."""

ROUNDING = 1e-15  # Derived: a few times the machine's epsilon.
EXACT_GAP = 1e-12  # Derived: a thousand times that; a smaller gap or weight is none.
LP_TOLERANCE = 1e-10  # Cited: the least feasibility tolerance that HiGHS accepts.
TIGHT, SHORTEST_STEP = 1e-9, 1e-3  # Derived: ten times that, of a step, for a limit to be active.
STEP_GAP, STEP_ROUNDS = 1e-2, 40  # Fitted on papers: a step needs only most of what its QP offers.
IDLE_ROUNDS = 3  # Fitted on papers: rounds without a decrease that end a QP.
BOX, SMALLEST_BOX = 5.0, 1e-7  # Fitted on papers: times the last step, the box that is tried first.
NEARBY_PIVOTS = 10  # Fitted on papers: an old point that is further off costs as much as a new one.

BARRIER_REDUCTION, FULL_STEP = 0.05, 0.8  # Fitted on papers: the barrier falls after such a step.
TO_BOUNDARY = 0.99  # Derived: the fraction to the boundary, just below 1.
MOST_NEWTON_STEPS = 100  # Derived: several for each of the barrier's 12 reductions.
SUPPORT_ATTEMPTS = 4  # Fitted on papers.
