"""The constants of stating a problem."""

TYPED = 1e-9  # Derived: relative; a typed 0.3 means the option that was computed as 3 * 0.1.
MOST_LISTED = 12  # Derived: options in a message, about a line of them.

NARROW = 8  # Fitted on fields: entries; no analysis is as cheap as this many columns.
# Fitted on fields: the same with Jacobians, until blocks grow huge.
WIDE_CHAIN, WIDE_LOOP = 64, 500
FEW = 200  # Derived: variables or constraints; total derivatives are dense, and so cost as many.

# Distributions, as functions of a standard normal variable
GRID_RADIUS, GRID_POINTS = 6.0, 1025  # Derived: it leaves out 2e-9, and blurs a jump by 0.1%.
CHECKING_POINTS, MEAN_DOUBT = (
    257,
    0.05,
)  # Derived: they give a mean within this share of a deviation.
