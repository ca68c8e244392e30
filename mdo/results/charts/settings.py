"""The constants of the HTML report."""

LEFT, RIGHT, TOP, BOTTOM, LANE_WIDTH = 62, 330, 8, 168, 1000  # Derived: from the templates' boxes.
SMALLEST_SHOWN = 1e-15  # Derived: rounding, on a logarithmic axis.
LEAST_SHARE = 0.005  # Derived: of a variance; less rounds to 0%.
# Derived: more overlap.
MOST_MARKED_POINTS, MOST_LANES, MOST_LABELLED, LONGEST_TICK = 80, 64, 40, 10
MOST_PLOTS, MOST_OUTPUTS, MOST_OPTIMA, MOST_BARS = 6, 6, 6, 8  # Derived: to fit one screen.
MOST_SHARED, MOST_SHARES = 8, 12  # Derived: likewise.
MOST_HOVERED, MOST_DOTS, MOST_FAILURES = 2500, 2000, 200  # Derived: to keep a page below 1 MB.
MOST_BINS = 24  # Derived: bars of a histogram, each wide enough to see.
