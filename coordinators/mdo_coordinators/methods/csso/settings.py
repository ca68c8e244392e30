"""The constants of CSSO. Lengths are in scales."""

# As published
OMEGA_PENALTY = 1e4  # Cited: M of Shankar, Eq. 6.1.
T_SHRINKING = 0.8  # Cited: Shankar, Eq. 6.2.
CONVERGED = 1e-4  # Cited: Shankar, Eq. 6.3.
R_MOVE, LEAST_OWN_R, R_FLOOR = 0.2, 0.2, 0.01  # Cited: Shankar, Eq. 6.4.
PUBLISHED_RHO_GROWTH, PUBLISHED_LARGEST_RHO = 10, 1e7  # Cited: Shankar, Appendix B.
LEAST_MOVE = 0.1  # Cited: Shankar's move limit, in the user's units.
CRITICAL = 1e-8  # Derived: the error of a subproblem; a constraint so near 0 is not violated.
SUBSPACE_ACCURACY, INFEASIBLE = 1e-9, 1e-6  # Derived: the QP's accuracy, and the usual tolerance.

# Safeguarded
FIRST_RADIUS, SMALLEST_RADIUS, LARGEST_RADIUS = 0.5, 1e-9, 10.0  # Fitted on csso.
NEGLIGIBLE = 1e-7  # Derived: of the largest influence or gain; the error of differences.
RHO_GROWTH, LARGEST_RHO = 1.5, 1e4  # Fitted on csso.
ELASTIC_PENALTY = 1e4  # Derived: times the objective's variation, so that feasibility comes first.
CUTS_PER_SUBSYSTEM = 30  # Fitted on csso.
STEP_LENGTHS = (1.0, 0.5, 0.2, 0.05)  # Fitted on csso.
SLIGHT = 1e-3  # Fitted on csso: of a radius, a gain or the objective's variation.
ACCEPTABLE = 1e-2  # Fitted on csso: of the expected decrease; and of a radius, a missed limit.
PENALTY_FADING = 0.7  # Fitted on csso.
CUT_ERROR = 0.1  # Fitted on csso: a decrease that is off by this share outdates the older cuts.
SETTLED_ITERATIONS, MOST_ITERATIONS = 3, 12  # Fitted on csso: before global steps take over.
