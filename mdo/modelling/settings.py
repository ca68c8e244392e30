"""The constants of stating a problem."""

TYPED = 1e-9  # Derived: relative; a typed 0.3 means the option that was computed as 3 * 0.1.
MOST_LISTED = 12  # Derived: options in a message, about a line of them.

MOST_OPTIONS = 100_000  # Derived: of a choice; more than any catalogue of parts lists.

# Distributions, as functions of a standard normal variable
GRID_RADIUS, GRID_POINTS = 6.0, 1025  # Derived: it leaves out 2e-9, and blurs a jump by 0.1%.
CHECKING_POINTS, MEAN_DOUBT = 257, 0.05  # Derived: they give a mean to this share of a deviation.
MOST_UNCERTAIN = 1000  # Derived: entries; the quadrature's matrices grow with the square of that.

# Tables of scenarios and points
MOST_SCENARIOS = 10_000  # Derived: each is a copy of every discipline, made before any call.
MOST_ROWS, LARGEST_TABLE = 100_000, 50_000_000  # Derived: as the points of a sample; and bytes.
MOST_TITLE_ROWS = 200  # Derived: above the headings; several printed pages.
SHOWN = 5e-3  # Derived: relative; a mean that is shown with three digits.
