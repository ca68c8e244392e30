"""The constants of the SQP loop and of the optimality test. Lengths are in scales."""

from mdo_subsystems.arrays import EPSILON
from mdo_subsystems.qp.settings import QP_ACCURACY
from mdo_subsystems.settings import TOLERANCE

# The trust region

# Its radius at the start. Fitted on hock_schittkowski.
FIRST_RADIUS = 2.0
# The range of its radius. A line search may still take a shorter step. Fitted on mid_sized.
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-4, 1e3
# It shrinks if a step achieves less than the first share of the predicted decrease, and grows
# beyond the second. Cited: Nocedal and Wright, Algorithm 4.1.
POOR_RATIO, GOOD_RATIO = 0.25, 0.75
# The new radius as a multiple of a good step and of a poor one, and the least share of the old
# radius that it keeps. Fitted on hock_schittkowski and unequal_costs.
EXPANSION, CONTRACTION, DEEPEST_CUT = 3, 0.5, 0.1
# Coupling variables may move this many times as far as the design.
# Chosen: they follow the design, so any large factor will do.
DEPENDENT_RADIUS = 100.0

# The QP

# The curvature that is added in every direction, so that the shortest of equally good steps is
# taken. Derived: the least that the QP solver resolves.
LEAST_CURVATURE = QP_ACCURACY
# The QP's objective is divided by the size of its gradient, but by at least this share of its
# largest curvature.
# Chosen: where the gradient vanishes, that keeps the QP within its solver's accuracy.
LEAST_OBJECTIVE_SCALE = 1e-6
# Each row is divided by its largest derivative, but by at least this share of its violation.
# Derived: where that derivative vanishes, the row's limit stays within what the QP solver resolves.
LEAST_NORMAL = QP_ACCURACY

# Sums of squares

# The Hessian is Gauss and Newton's alone after a step that leaves less than this share of the sum.
# Cited: Fletcher and Xu (1987).
QUICK_FALL = 0.8
# A direction is well determined if it changes the residuals by this many times the Jacobian's
# error. Derived: one step then leaves the share 1 / margin^2 of the sum, which is the tolerance.
SURE_MARGIN = TOLERANCE ** (-1 / 2)
# The most free variables, and the most Jacobian entries, of a fit whose step comes from a dense
# singular value decomposition. Chosen: that takes about 0.1 s.
MOST_DENSE, MOST_DENSE_ENTRIES = 500, 5_000_000

# The line search

# The share of the predicted decrease that a step must achieve.
# Cited: Armijo's c1, Nocedal and Wright, section 3.1.
SUFFICIENT_DECREASE = 1e-4
# The least and the largest factor by which one trial shortens a step.
# Cited: the safeguards of interpolation, Dennis and Schnabel, 6.3.2.
BACKTRACKING = 0.1, 0.5
# With a batch, a trial's round also holds this many halvings of its step.
# Derived: two trials shorten a step by at most about as much.
HALVINGS_AHEAD = 6
# The most trials that give values, and the most at which a discipline fails.
# Fitted on stress: failures may be random, so they get more.
MOST_LINE_TRIALS, MOST_FAILED_TRIALS = 10, 25
# A shorter step is not tried. Chosen: it would be lost in rounding.
ROUNDING_STEP = 4 * EPSILON
# A step need only improve on the worst of the present iterate and this many before it.
# Chosen: the Maratos effect takes one or two uphill steps.
NON_MONOTONE_MEMORY = 2
# A row's penalty in the merit function, over its multiplier. Above 1, the QP's steps descend.
# Fitted on hock_schittkowski.
PENALTY_MARGIN = 1.5
# The least penalty of a row, with the objective and the row both scaled to order 1.
# Fitted on hock_schittkowski: no row may be violated for free.
LEAST_PENALTY = 1e-4
# For that penalty, a flat row's scale counts as at least this share of its scale at the start.
# Fitted on mid_sized.
LEAST_ROW = 1e-3
# A step that went uphill by this many times the noise was a real one, and does not count as idle.
# Fitted on stress.
SURE_RISE = 100
# The longest second-order correction, as a share of its step.
# Chosen: a longer one is not of second order.
LONGEST_CORRECTION = 0.5

# Restoration

# While a step toward feasibility would leave more than this share of the violation, the usual QP is
# not tried. Fitted on mid_sized.
NEARLY_CONSISTENT = 0.3
# The rows' curvature is left out if the step without it leaves at most this share of the violation.
# Fitted on mid_sized.
GAUSS_NEWTON_SHARE = 0.5
# The Levenberg-Marquardt damping is so weak that the steepest variable could cross this many radii.
# Fitted on mid_sized.
FREEDOM = 100
# The share of a step that goes toward a better objective, in directions that do not change the
# violation. Fitted on mid_sized.
LEAN = 0.3
# The least scale of a row, as a share of its violation. Fitted on mid_sized.
FLAT_ROW = 1e-2
# The length of a step aside from a stationary point of the violation.
# Fitted on hock_schittkowski: far enough to break a symmetry.
PERTURBATION = 0.1
# A move lowers the violation only if it removes more than this share of it. Fitted on mid_sized.
LEAST_RELIEF = 1e-2
# The factor by which that step aside is lengthened until it does.
# Derived: a square then goes from that share of a violation to all of it in one stride.
STRIDE = LEAST_RELIEF ** (-1 / 2)

# Termination

# An error has fallen by more than chance once it is down to this share. Fitted on stress.
PROGRESS = 0.5
# A shorter step counts as idle if it shows no curvature. Fitted on stress.
SHORT_STEP = 0.1
# The idle steps in a row that end the loop.
# Fitted on stress: fewer would cut off the last steps before an optimum.
MOST_IDLE_STEPS = 4
# The steps without progress that are searched for a cycle.
# Chosen: about as many renew the quasi-Newton memory.
PATIENCE = 25
# A restoration is over if half as many steps leave this share of the violation.
# Fitted on mid_sized.
CREEPING = 0.99
# Steps cycle if the objective's spread over them is below the first share of its value, and its net
# gain below the second share of that spread. Fitted on hock_schittkowski.
CYCLE_SPREAD, CYCLE_DRIFT = 1e-4, 0.1
# A problem is unbounded once a variable has grown to this many times its first scale.
# Chosen: from a start of 1, that is more than the atoms in a cubic metre.
UNBOUNDED_GROWTH = 1e30
# The violation is stationary if a move of one scale removes less than this share of it, to first
# order. Fitted on mid_sized.
STATIONARY = 1e-5
# A line search needs a predicted gain of this many times the noise. Fitted on stress.
NOISE_MARGIN = 5
# A row is blamed for infeasibility if its multiplier exceeds this share of the largest.
# Fitted on mid_sized.
BLAME = 1e-3

# The optimality test

# A gradient is small against what a move of the first length does to it. The last step shows that
# if it is no longer, and counts as no shorter than the second. Fitted on hock_schittkowski.
LOCAL_MOVE, SHORTEST_LOCAL_MOVE = 1e-2, 1e-6
# A bound that is nearer than this may have a multiplier. Fitted on hock_schittkowski.
ON_BOUND = 1e-4
# The bound on a difference's error, over the error that it usually has. Fitted on stress.
ERROR_EXCESS = 10
# A row is held to no smaller size than this share of its terms.
# Chosen: times the tolerance, that is what rounding leaves of them.
ROUNDING_SHARE = 1e-7
# The objective's variation counts as at least this share of its value, for a start that has no
# gradient. Fitted on studies.
LEAST_REFERENCE = 1e-2
