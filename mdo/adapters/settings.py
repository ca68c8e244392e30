"""The constants of the adapters."""

# The functions compiled by JAX that a process keeps. Chosen: one for each of as many disciplines.
KEPT_FUNCTIONS = 1024

# A limit of this size stands for none.
# Cited: OpenMDAO writes a missing limit as 1e30, which unscaling may round.
NO_LIMIT = 1e29
# So does a variable's bound of this size.
# Cited: pyOptSparse writes a missing bound as 1e20, and Dymos as 1e21.
HUGE_LIMIT = 0.99e20
# Such a bound must also be this many times its variable's size.
# Chosen: a real one is within ten digits of its variable.
FAR_LIMIT = 1e10

# A framework's solver has converged if it ends within this many times its tolerance.
# Chosen: it was only asked for too much, and verification measures the noise that it leaves.
NEARLY_CONVERGED = 100
# A residual or a change below this share of a model's outputs is only rounding.
# Chosen: some hundreds of times the machine's epsilon.
ROUNDED = 1e-13

# The communication steps of an FMU's co-simulation, if neither it nor the user names a step.
# Cited: about what FMPy's `auto_interval` gives.
USUAL_STEPS = 500
# The most equal steps into which a simulation is cut, so that one ends at each of the user's times.
# Chosen: FMPy takes a tenth of a second for so many. Between them, values are interpolated.
MOST_STEPS = 5000
