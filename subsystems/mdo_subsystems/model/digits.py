"""How many digits a code prints, read from its values."""

from decimal import Decimal

import numpy as np

from mdo_subsystems.arrays import Floats


def places(values: Floats) -> tuple[Floats, Floats]:
    """Return the powers of ten of each value's first and last digit. Those of 0 are infinite."""
    first, last = np.full((2, len(values)), np.inf)
    for index in np.flatnonzero(values):
        number = Decimal(repr(float(values[index]))).normalize()
        first[index], last[index] = number.adjusted(), number.as_tuple().exponent
    return first, last


def printing_error(values: Floats, digits: int, finest: float) -> Floats:
    """Return half a unit of the last place that was printed.

    That follows from the significant `digits` under %g or %e. Under %f it is the `finest` place
    that has been seen. In either case, it is no coarser than the value's own last digit.
    """
    first, last = places(values)
    by_format = np.where(values == 0, finest, np.maximum(first + 1 - digits, finest))
    errors: Floats = 10.0 ** np.minimum(last, by_format) / 2
    return errors
