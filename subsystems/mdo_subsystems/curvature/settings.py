"""The constants of the iterate history and of the Hessian models."""

MEMORY = 30  # Fitted on hock_schittkowski and calls: secant pairs, and iterates.
LONG_MEMORY = 400  # Derived: a single BFGS matrix needs about as many pairs as it has rows.
SHORTEST_MEMORY = 10  # Cited: Nocedal and Wright, section 7.2, find 3 to 20 pairs enough.
MOST_NUMBERS = 5_000_000  # Derived: 40 MB for each table of pairs.
MOST_ENTRIES = 2_000_000  # Derived: 24 MB for the Jacobians of the latest iterates.

DAMPING = 0.2  # Cited: Powell's, in Nocedal and Wright, Procedure 18.2.
FIRST_STEPS = 0.5, 4.0  # Fitted on papers: the range of the first step of BFGS, in scales.

# Partitioned SR1
WIDEST_BLOCK, WIDEST_OF_MANY = 32, 16  # Fitted on mid_sized: variables; the second beyond a budget.
ENTRY_BUDGET = 5_000_000  # Derived: 40 MB of entries.
SMALLEST_COSINE = 1e-2  # Fitted on hock_schittkowski: r of Nocedal and Wright, Eq. 6.26.
FIRST_MOVE = 0.5  # Fitted on hock_schittkowski: in scales, while no curvature is known.
LEAST_GRADIENT = 1e-3  # Fitted on mid_sized: of the largest entry, so that none looks free to move.
START_SHARE = 0.4  # Fitted on calls: SR1 corrects too little curvature more readily than too much.
PAIR_FADING = 0.3  # Fitted on calls: of a pair's weight in the first diagonal, with each later one.
SHARED_MOVE = 0.3  # Fitted on calls: of the mean square step, for a variable that hardly moves.
MOST_SOFTENING = 1e-8  # Derived: half the digits of a curvature stay, after steps that met none.

# Limited-memory BFGS
LIMITED_MEMORY = 25  # Fitted on mid_sized: pairs.
SEPARATE_MOVE = 0.03  # Fitted on cops: SHARED_MOVE, for a sum of terms that share little.
SEPARABLE = 0.5  # Fitted on cops: a diagonal that leaves less of the identity's misfit is used.
