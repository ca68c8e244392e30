"""The constants of the adapters."""

KEPT_FUNCTIONS = 1024  # Derived: compiled by JAX, per process; one for each of as many disciplines.
NO_LIMIT = 1e20  # Cited: OpenMDAO writes a missing limit as 1e30, and Dymos as 1e21.
