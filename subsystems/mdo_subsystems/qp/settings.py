"""The constants of the QP solvers, for problems whose numbers are of order 1."""

from mdo_subsystems.settings import TOLERANCE

# The relative accuracy of a QP's step. Derived: a thousandth of a run's tolerance.
QP_ACCURACY = 1e-3 * TOLERANCE

# The active-set solve

# The active sets that are tried, starting from the last QP's and from the interior point's.
# Fitted on scaling.
WARM_ATTEMPTS, POLISH_ATTEMPTS = 3, 4
# What is added to a KKT matrix's diagonal to keep it regular; iterative refinement removes its
# effect. Fitted on mid_sized: LDL' needs the largest, as it does not pivot, and nearly parallel
# constraints bear only the least.
LDL_REGULARIZATION, REGULARIZATION, LEAST_REGULARIZATION = 1e-10, 1e-13, 1e-30
# The most steps of iterative refinement.
# Chosen: each must halve the residual, so these gain at least six digits.
MOST_KKT_REFINEMENTS = 20
# A KKT matrix up to this size goes to the pivoted LU at once.
# Fitted on scaling: that costs nothing to speak of.
SMALL_KKT = 200
# A row is dense if it has more than this many entries, and more than this many times the median.
# Fitted on scaling.
DENSE_ROW, DENSE_RATIO = 50, 10
# The factor by which a dense row is scaled down.
# Chosen: so that it becomes a pivot only when no other row is left.
DENSE_ROW_WEIGHT = 1e-9
# Newton's step is taken only if the true curvature along it exceeds this share of the convex
# model's. Fitted on hock_schittkowski: with less, its length is an accident.
NEARLY_FLAT = 1e-3

# The interior point

# PIQP's dense solver is used beyond this many variables, if more than this share of the entries are
# nonzero. Fitted on mid_sized: it is quicker then.
DENSE_SIZE, DENSE_FILL = 20, 0.3
# The objective is scaled down until the expected multipliers are at most the first, but by no
# smaller factor than the second. Fitted on mid_sized: PIQP crawls toward larger ones.
LARGEST_DUAL, DEEPEST_SHRINKING = 100, 1e-4
# The further factor on the objective after a first failure. Fitted on mid_sized.
SECOND_SHRINKING = 1e-5
# PIQP's most iterations for the plain objective, and for one that was scaled down.
# Fitted on mid_sized.
PIQP_ITERATIONS = 60, 100
# The residuals from which on the active set can be read off an unfinished solution.
# Fitted on mid_sized.
NEARLY_SOLVED = 1e-7

# HiGHS

# Its most iterations for each row and each variable.
# Fitted on mid_sized: an active-set method that needs more is cycling.
ITERATIONS_PER_LIMIT = 10
# The most variables of a QP that it is given. Chosen: it keeps a dense factor over the free ones.
MOST_HIGHS_VARIABLES = 2000
