"""The constants that all folders share, and those of the modules beside this one."""

# The default tolerance of a run, on optimality and on feasibility. Chosen: forward differences of
# an exact code give about eight digits, so this can be met with two to spare.
TOLERANCE = 1e-6
# The largest relative error that noise may leave in an optimum that is reported as a success.
# Chosen: the manual promises it.
LARGEST_ERROR = 1e-2

# How many names a message lists before it only counts the rest. Chosen: about a line of them.
MOST_NAMED = 8

# The seconds that a call is assumed to take if no cost is declared.
# Chosen: as of a Python function.
UNDECLARED_COST = 1e-3
# The seconds that the optimizer itself spends on an iteration. Fitted on calls.
OVERHEAD = 5e-3
# Surrogates pay if the costly disciplines take this many times as long as all the rest.
# Fitted on unequal_costs.
COSTLY_RATIO = 10.0

# The relative room on each side of an equality that a foreign optimizer gets as two inequalities.
# Chosen: far below any tolerance.
EQUALITY_ROOM = 1e-10
# The step, in scales, by which gradients are differenced for a foreign optimizer that needs a
# Hessian. Chosen: about the cube root of the machine's epsilon.
HESSIAN_STEP = 1e-5
