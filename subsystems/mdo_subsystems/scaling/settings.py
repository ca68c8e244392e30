"""The constants by which scales are found."""

FELT = 1e-2  # Fitted on stress: a move of one scale should change some output by this share.
GROWTH = 30.0  # Fitted on stress: from one trial move to the next.
MOST_GROWTH = 1e9  # Derived: three decades beyond the units of the stress test, either way.
WIDEST_GROWTH = 1e36  # Derived: the coefficient of a cube of picometres; reached in long strides.
# Fitted on stress: of an output, or of its linear change; more is a large remainder.
NONLINEAR = 0.5
LEVELS = 7  # Derived: shorter trial moves; the shortest has 4 digits left beside its variable.
# Derived: of |x|, so that 1% of a scale, times the tolerance, is no rounding.
LEAST_RELATIVE = 1e-7
MISJUDGED = 100  # Fitted on stress: a scale that changes by this factor outdates its differences.
MOST_RESCALINGS = 3  # Fitted on stress.
CAUTION = 0.1  # Fitted on hock_schittkowski: of a range, or of what one derivative suggests.

LONG_ARRAY, ALIKE = 16, 100  # Fitted on cops: so many entries, within this ratio, are one quantity.
FAR_LIMIT = 10  # Derived: in scales; to a nearer limit, the trust region grows within two steps.
LEADING = 0.1  # Fitted on mid_sized: of a row's largest term; a smaller one has little part in it.
MOST_TRIALS = 20  # Derived: variables to try one by one; about the calls of a run with Jacobians.
