"""The constants of the QP solvers, for problems whose numbers are of order 1."""

ACCURACY = 1e-9  # Derived: of a step; a thousandth of the usual tolerance of a run.
ROUNDING = 1e-14  # Derived: 50 times the machine's epsilon.

# The active-set solve
WARM_ATTEMPTS, POLISH_ATTEMPTS = 3, 4  # Fitted on scaling: changes of the active set.
# Fitted on mid_sized: they keep a KKT matrix regular, and refinement removes their effect.
# LDL' needs the largest, as it does not pivot; nearly parallel constraints bear only the least.
LDL_REGULARIZATION, REGULARIZATION, LEAST_REGULARIZATION = 1e-10, 1e-13, 1e-30
MOST_REFINEMENTS = 20  # Derived: each must halve the residual.
SMALL = 200  # Fitted on scaling: up to this size, a second factorization costs nothing to speak of.
DENSE_ROW, DENSE_RATIO = 50, 10  # Fitted on scaling: a dense row's entries, and times the median.
DENSE_ROW_WEIGHT = 1e-9  # Derived: so that such a row is a pivot only when no other is left.
# Fitted on hock_schittkowski: with less curvature, Newton's step is an accident.
NEARLY_FLAT = 1e-3

# The interior point
DENSE_SIZE, DENSE_FILL = 20, 0.3  # Fitted on mid_sized: beyond both, the dense solver is quicker.
LARGEST_DUAL, DEEPEST_SHRINKING = 100, 1e-4  # Fitted on mid_sized: PIQP crawls to larger ones.
SECOND_SHRINKING = 1e-5  # Fitted on mid_sized: of the objective, after a first failure.
ITERATIONS = 60, 100  # Fitted on mid_sized: for the plain objective, and for a shrunk one.
NEARLY_SOLVED = 1e-7  # Fitted on mid_sized: residuals from which the active set can be read.

# HiGHS
ITERATIONS_PER_LIMIT = 10  # Fitted on mid_sized: an active-set method that needs more is cycling.
MOST_VARIABLES = 2000  # Derived: it keeps a dense factor over the free ones.
