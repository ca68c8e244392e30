"""The constants of the modules beside this one."""

MOST_NAMED = 8  # Derived: names in a message, about a line of them.

UNDECLARED_COST = 1e-3  # Derived: seconds per call, as of a Python function.
OVERHEAD = 5e-3  # Fitted on calls: seconds that the optimizer itself spends on an iteration.
WORTHWHILE = 10.0  # Fitted on unequal_costs: the ratio of costs beyond which surrogates pay.

EQUALITY_ROOM = 1e-10  # Derived: turns an equality into two inequalities, far below any tolerance.
HESSIAN_STEP = 1e-5  # Derived: in scales, about the cube root of the machine's epsilon.
TOLERANCE = 1e-6  # Chosen: the default of `solve`.
