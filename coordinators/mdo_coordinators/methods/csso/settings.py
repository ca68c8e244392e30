"""The constants of CSSO. Lengths are in scales."""

# As published

# The penalty on the variable omega, which eases all constraints of a subspace problem.
# Cited: M of Shankar, Eq. 6.1.
OMEGA_PENALTY = 1e4
# The factor by which each iteration shrinks the bound on the trade-off coefficients t.
# Cited: Shankar, Eq. 6.2.
T_SHRINKING = 0.8
# The relative change of the design and the coefficients at which they have converged.
# Cited: Shankar, Eq. 6.3.
CONVERGED = 1e-4
# Of the responsibility coefficients r: the relative move limit, the least value for a subsystem's
# own constraint, and what lets one grow from 0. Cited: Shankar, Eq. 6.4.
R_MOVE, LEAST_OWN_R, R_FLOOR = 0.2, 0.2, 0.01
# The factor by which the KS function is sharpened after each convergence, and its last sharpness.
# Cited: Shankar, Appendix B.
PUBLISHED_RHO_GROWTH, PUBLISHED_LARGEST_RHO = 10, 1e7
# What is added to each variable's relative move limit, in the user's units.
# Cited: Shankar's move limit.
LEAST_MOVE = 0.1
# A cumulative constraint is violated if it exceeds this.
# Chosen: the error that a subspace problem leaves.
CRITICAL = 1e-8

# Safeguarded

# The trust region in which the constraints are shared out: its first radius, and its range.
# Fitted on csso.
FIRST_PLAN_RADIUS, SMALLEST_PLAN_RADIUS, LARGEST_PLAN_RADIUS = 0.5, 1e-9, 10.0
# An influence or a gain below this share of the largest counts as none.
# Chosen: the error of differences.
NEGLIGIBLE_SHARE = 1e-7
# The factor by which each iteration sharpens the KS function, and its last sharpness.
# Fitted on csso.
RHO_GROWTH, LARGEST_RHO = 1.5, 1e4
# The cuts that the coordination problem keeps. Fitted on csso.
CUTS_PER_SUBSYSTEM = 30
# The shares of the subsystems' combined move that are tried in turn. Fitted on csso.
MOVE_SHARES = (1.0, 0.5, 0.2, 0.05)
# The share of a radius, of a gain or of the objective's variation that is too small to matter.
# Fitted on csso.
SLIGHT = 1e-3
# The share of the expected decrease that a move must achieve. Fitted on csso.
ACCEPTABLE = 1e-2
# A subsystem's answer makes a cut if it stays this share inside its move limit, and misses no limit
# by more than this share of the radius. Fitted on csso.
CUT_MARGIN = 1e-2
# The factor by which the merit function's penalty may fall in one iteration. Fitted on csso.
PENALTY_FADING = 0.7
# The older cuts are dropped after a decrease that is off by this share of the expected one.
# Fitted on csso.
CUT_ERROR = 0.1
# Global steps take over after this many iterations with one active set, or this many in all.
# Fitted on csso.
SETTLED_ITERATIONS, MOST_CSSO_ITERATIONS = 3, 12
