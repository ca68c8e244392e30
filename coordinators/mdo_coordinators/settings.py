"""The constants of the modules beside this one."""

# A candidate for the optimum

# A limit is strongly active if its scaled multiplier exceeds this many times the tolerance.
# Fitted on stress.
STRONG = 100
# The weight of a coupling variable in the squared length of a move.
# Chosen: couplings follow the design, so their moves count as 1%.
COPY_WEIGHT = 1e-4
# What a QP or a projection leaves of a number of order 1 that should be 0.
# Chosen: well above the error of those solves.
NUMERICAL_ZERO = 1e-6

# The decomposed phase

# A subsystem takes a step only if that promises this share of its part of the global step's gain.
# Fitted on calls.
LEAST_SUBSYSTEM_GAIN = 0.1
# The phase goes on while the subsystems together gain this share of what the global step promises.
# Fitted on calls.
PAYING = 0.5

# Steps toward feasibility

# The sweeps that one analysis of a loop is expected to take. Fitted on fields.
GROUP_SWEEPS = 4
# The steps for which a run keeps calls back, to end at a feasible point.
# Chosen: each of Broyden's steps gains about a digit, and six are needed.
CLOSING_STEPS = 8
# The largest share of a budget that is kept back.
# Chosen: a run must have most of a small budget to get anywhere.
MOST_RESERVED = 0.25
# The failed steps in a row after which they are given up.
# Chosen: each has halved the step, and corrected the Jacobian along it.
MOST_MISSES = 3
# The halvings in the search for where a limit begins to fail.
# Chosen: they find it to a thousandth of a step.
BISECTIONS = 10

# Twins

# A twin is given up once it has failed in so many steps in a row.
# Chosen: as many as the rejected steps after which the surrogates give way.
MOST_TWIN_FAILURES = 3

# Mixed-integer programs

# The most nodes of HiGHS's search, and the share of a step's gain that it may leave unfound.
# Fitted on catalogues: the model is less exact than that, and a step then takes under a second.
MOST_NODES, INTEGER_GAP = 200, 0.01

# The evolution strategy

# The parents and the children of a generation, and the generations: the first number, and the
# second for each variable. Fitted on search: a point is then chosen in well under a second.
PARENTS, CHILDREN, GENERATIONS, GENERATIONS_PER_VARIABLE = 16, 96, 6, 2
# The least size of a mutation, as a share of the largest. Chosen: the local method does the rest.
FINEST_MUTATION = 3e-3
