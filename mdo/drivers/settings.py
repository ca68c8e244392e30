"""The constants that several drivers share."""

from mdo_subsystems.sqp.settings import FIRST_RADIUS

# How many scales from its start the points of a variable are spread, on a side without a bound.
# Derived: as far as a run's first trust region reaches.
OPEN_WIDTH = FIRST_RADIUS
# The most variables over which points are spread. Cited: the limit of SciPy's Sobol sequence.
MOST_DIMENSIONS = 21201
