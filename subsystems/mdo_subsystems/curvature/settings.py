"""The constants of the iterate history and of the Hessian models."""

# The secant pairs, and the iterates, that a run keeps. Fitted on hock_schittkowski and calls.
MEMORY = 30
# The pairs that are kept for one BFGS matrix over all variables.
# Chosen: it needs about as many pairs as it has rows.
LONG_MEMORY = 400
# The pairs that are kept however large the problem is.
# Cited: Nocedal and Wright, section 7.2, find 3 to 20 enough.
SHORTEST_MEMORY = 10
# The most numbers in a table of pairs. Chosen: 40 MB.
MOST_PAIR_NUMBERS = 5_000_000
# The most entries in the Jacobians of the iterates that are kept. Chosen: 24 MB.
MOST_KEPT_ENTRIES = 2_000_000

# A BFGS update is damped so that it keeps this share of the curvature along its step.
# Cited: Powell's damping, in Nocedal and Wright, Procedure 18.2.
DAMPING = 0.2
# The shortest and the longest first step of BFGS, in scales. Fitted on papers.
FIRST_STEPS = 0.5, 4.0

# Partitioned SR1

# The most variables of an output that gets a dense matrix of its own; the second holds if the first
# would exceed ENTRY_BUDGET. Fitted on mid_sized.
WIDEST_BLOCK, WIDEST_OF_MANY = 32, 16
# The entries that those matrices may be built from. Chosen: 40 MB.
ENTRY_BUDGET = 5_000_000
# An update is skipped if the cosine between the step and the matrix's error along it is smaller.
# This is r of Nocedal and Wright, Eq. 6.26. Fitted on hock_schittkowski.
SMALLEST_COSINE = 1e-2
# The move of each variable, in scales, while no curvature is known. Fitted on hock_schittkowski.
FIRST_MOVE = 0.5
# For that first move, each entry of the gradient counts as at least this share of the largest.
# Fitted on mid_sized: no variable may look free to move.
LEAST_GRADIENT_SHARE = 1e-3
# The share of the estimated diagonal curvature that a matrix starts from.
# Fitted on calls: SR1 corrects too little curvature more readily than too much.
START_SHARE = 0.4
# The factor by which a pair's weight in that estimate falls with each later pair. Fitted on calls.
PAIR_FADING = 0.3
# In that estimate, each variable's squared step is raised by this share of the mean over all
# variables, for the sake of those that hardly move. Fitted on calls.
SHARED_MOVE = 0.3
# The least factor by which the model is scaled down after steps that met no curvature.
# Chosen: half the digits of the curvature stay.
MOST_SOFTENING = 1e-8

# Limited-memory BFGS

# The pairs that it uses. Fitted on mid_sized.
LIMITED_MEMORY = 25
# SHARED_MOVE for a sum of terms that share few variables. Fitted on cops.
SEPARATE_MOVE = 0.03
# It starts from a diagonal matrix if that misses the last pair by less than this share of what a
# multiple of the identity does. Fitted on cops.
SEPARABLE = 0.5
