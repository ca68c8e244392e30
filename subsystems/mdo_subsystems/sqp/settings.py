"""The constants of the SQP loop and of the optimality test. Lengths are in scales."""

from mdo_subsystems.arrays import EPSILON

# The trust region
FIRST_RADIUS = 2.0  # Fitted on hock_schittkowski.
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-4, 1e3  # Fitted on mid_sized; a line search may go shorter.
POOR_RATIO, GOOD_RATIO = 0.25, 0.75  # Cited: Nocedal and Wright, Algorithm 4.1.
EXPANSION, CONTRACTION, DEEPEST_CUT = 3, 0.5, 0.1  # Fitted on hock_schittkowski and unequal_costs.
DEPENDENT_RADIUS = 100.0  # Derived: couplings follow the design, so any large factor will do.

# The QP
LEAST_CURVATURE = 1e-9  # Derived: the QP's accuracy; of equally good steps, the shortest is taken.
# Derived: these shares of the curvature and of a violation keep the QP within that accuracy, where
# the gradient or a constraint's normal vanishes.
LEAST_GRADIENT, LEAST_NORMAL = 1e-6, 1e-9
QUICK_FALL = 0.8  # Cited: of a sum of squares in one step, Fletcher and Xu (1987).
SURE_MARGIN = 1e3  # Derived: a direction with this margin leaves 1e-6 of a sum after one step.
# Derived: the free variables and the entries of a fit whose decomposition takes about 0.1 s.
MOST_DENSE, MOST_DENSE_ENTRIES = 500, 5_000_000

# The line search
SUFFICIENT_DECREASE = 1e-4  # Cited: Armijo's c1, Nocedal and Wright, section 3.1.
BACKTRACKING = 0.1, 0.5  # Cited: the safeguards of interpolation, Dennis and Schnabel, 6.3.2.
MOST_TRIALS, MOST_FAILED_TRIALS = 10, 25  # Fitted on stress: failures may be random, so get more.
SHORTEST_STEP = 4 * EPSILON  # Derived: a shorter one is lost in rounding.
NON_MONOTONE_MEMORY = 2  # Derived: the Maratos effect takes one or two uphill steps.
PENALTY_MARGIN = 1.5  # Fitted on hock_schittkowski: over a multiplier; above 1, steps descend.
LEAST_PENALTY = 1e-4  # Fitted on hock_schittkowski: no row may be violated for free.
LEAST_ROW = 1e-3  # Fitted on mid_sized: of a row's reference scale, for the penalty of a flat row.
SURE_RISE = 100  # Fitted on stress: a step that went uphill by this many times the noise was real.
LONGEST_CORRECTION = 0.5  # Derived: of a step; a longer correction is not of second order.

# Restoration
NEARLY_CONSISTENT = 0.3  # Fitted on mid_sized: with more violation left, the QP is not tried.
GAUSS_NEWTON_SHARE = 0.5  # Fitted on mid_sized: the violation that a step without curvature leaves.
FREEDOM = 100  # Fitted on mid_sized: the damping lets the steepest variable cross this many radii.
LEAN = 0.3  # Fitted on mid_sized: where feasibility is indifferent, toward a better objective.
FLAT_ROW = 1e-2  # Fitted on mid_sized: of its violation, the least scale of a row.
PERTURBATION = 0.1  # Fitted on hock_schittkowski: far enough to break a symmetry.
STRIDE = 10.0  # Derived: a square then goes from FLAT of a gap to all of it in one longer step.

# Termination
# Fitted on stress: an error that falls to this share has fallen by more than chance.
PROGRESS = 0.5
SHORT_STEP = 0.1  # Fitted on stress: a shorter step that shows no curvature is idle.
MOST_IDLE_STEPS = 4  # Fitted on stress: fewer would cut off the last steps before an optimum.
PATIENCE = 25  # Derived: steps; about as many renew the quasi-Newton memory.
CREEPING = 0.99  # Fitted on mid_sized: a restoration that keeps this over half of them is over.
# Fitted on hock_schittkowski: the objective's spread, and its gain of that.
CYCLE, DRIFT = 1e-4, 0.1
UNBOUNDED_GROWTH = 1e30  # Derived: of a variable; from 1, beyond the atoms in a cubic metre.
# Fitted on mid_sized: rates of descent too small to follow, to count.
STATIONARY, FLAT = 1e-5, 1e-2
NOISE_MARGIN = 5  # Fitted on stress: a line search needs a gain of this many times the noise.
BLAME = 1e-3  # Fitted on mid_sized: of the largest multiplier; a row with less is in no conflict.

# The optimality test
NEAR, NEAREST = 1e-2, 1e-6  # Fitted on hock_schittkowski: the steps that show the local curvature.
ON_BOUND = 1e-4  # Fitted on hock_schittkowski: a nearer bound may have a multiplier.
ERROR_EXCESS = 10  # Fitted on stress: the bound on a difference's error, over the error itself.
ROUNDING_SHARE = 1e-7  # Derived: times the usual tolerance, what rounding leaves of a row's terms.
LEAST_REFERENCE = 1e-2  # Fitted on studies: of the objective, for a start that has no gradient.
