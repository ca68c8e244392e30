"""The constants of local surrogates."""

WIDEST_RATIO = 10.0  # Derived: a logarithmic axis spans a decade each way, beyond any trust region.
DRIFT_LENGTH = 3.0  # Fitted on unequal_costs: the width of kriging's bell curve, in scales.
NUGGET = 1e-8  # Derived: of each variance; half the digits keep nearly equal points regular.
