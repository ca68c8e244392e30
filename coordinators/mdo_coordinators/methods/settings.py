"""The constants of RND and of the sequential method."""

# Fitted on papers: of a dependent variable, beyond which a basis is singular.
LARGEST_RESPONSE = 1e4
RANK_TOLERANCE = 1e-10  # Derived: below the error of differences, in rows of order 1.
CONTRADICTION = 1e-8  # Derived: the error of differences, in an equality that repeats the others.
TANGENTIAL = 0.3  # Fitted on papers: the share of a step in the null space, for its pair to count.
PREFERENCE = 10.0  # Derived: threshold pivoting at 0.1, in favour of the wanted basis.

FARTHEST = 1e6  # Derived: in scales; it only keeps the moves of an unbounded subproblem finite.
# Derived: of the tolerance, for a subproblem and a pass.
ACCURACY_SHARE, SETTLED_SHARE = 1e-3, 1e-2
CYCLE = 1e-6  # Derived: of the last move, the distance to an earlier point that closes a cycle.
