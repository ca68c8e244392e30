"""The constants of an optimum's derivatives."""

NEARLY_ACTIVE = 1e-2  # Derived: the manual's promise; so small a change or error is told of.
MOST_FREEDOMS = 30  # Derived: k of them take k (k + 1) values, which is then several optimizations.
LARGEST_DOUBT = 0.03  # Derived: the manual's promise; a derivative that may be more off is NaN.
