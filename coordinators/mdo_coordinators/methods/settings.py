"""The constants of RND and of the sequential method."""

# RND

# A basis counts as singular if a dependent variable would move this many times as far as an
# independent one. Fitted on papers.
LARGEST_RESPONSE = 1e4
# An equality repeats the others if its pivot is smaller, in rows of order 1.
# Chosen: below the error of differences.
RANK_TOLERANCE = 1e-10
# Such an equality contradicts the others if a step that meets them misses it by more.
# Chosen: the error of forward differences.
CONTRADICTION = 1e-8
# A secant pair updates the reduced Hessian only if this share of its step lies in the null space.
# Fitted on papers.
TANGENTIAL = 0.3
# The weight of the wanted dependent variables in the choice of a basis.
# Chosen: as in threshold pivoting at 0.1.
PREFERENCE = 10.0

# The sequential method

# The move limit of a subsystem, in scales.
# Chosen: it only keeps the moves of an unbounded subproblem finite.
FARTHEST = 1e6
# The shares of the run's tolerance to which a subproblem is solved, and below which a pass has not
# moved the design. Chosen: each is well below what it is judged by.
ACCURACY_SHARE, SETTLED_SHARE = 1e-3, 1e-2
# Passes cycle if they return to an earlier point to within this share of the last move.
# Chosen: passes that converge never come so near.
CYCLE_DISTANCE = 1e-6
