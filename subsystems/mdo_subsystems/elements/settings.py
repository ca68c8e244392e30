"""The constants of local surrogates."""

WIDEST_RATIO = 10.0  # Derived: a logarithmic axis spans a decade each way, beyond any trust region.
DRIFT_LENGTH = 3.0  # Fitted on unequal_costs: the width of kriging's bell curve, in scales.
NUGGET = 1e-8  # Derived: of each variance; half the digits keep nearly equal points regular.
# Kriging from values
LENGTHS = (4.0, 16.0)  # Fitted on black_boxes: of correlation, in extents of the samples.
JOINT_SHARE = 0.1  # Fitted on black_boxes: of the variance, for the inputs' interactions.
VALUE_NUGGET = 1e-13  # Derived: of the variance; a few hundred roundings keep the matrix regular.
LEVELS, LEVEL_SHARE = (
    4,
    0.1,
)  # Derived: each has this share of the last extent, down to a difference's.

# Jacobians by a pattern that was found
MISSED_SHARE = 1e-5  # Derived: of a row; ten times the truncation error of a tenth power.
PRODUCT_ERROR = 1e-10  # Derived: of a row's terms; far above rounding, and below any tolerance.
