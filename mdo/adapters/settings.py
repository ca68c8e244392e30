"""The constants of the adapters."""

KEPT_FUNCTIONS = 1024  # Derived: compiled by JAX, per process; one for each of as many disciplines.
NO_LIMIT = 1e29  # Cited: OpenMDAO writes a missing limit as 1e30, which unscaling may round.
# Cited: pyOptSparse writes a missing bound as 1e20, and Dymos as 1e21. Derived: a real one of that
# size is within ten digits of its variable.
HUGE_LIMIT, FAR_LIMIT = 0.99e20, 1e10
# Derived: a solver that ends within two digits of its tolerance, or within rounding of its
# outputs, was only asked for too much. Verification measures what noise that leaves.
NEARLY_CONVERGED, ROUNDED = 100, 1e-13
