"""The constants of the HTML report."""

# The edges of a plot, and the width of a worker's lane in the timeline, in the units of SVG.
# Chosen: they fit the `viewBox` of the templates, with room for the labels.
LEFT, RIGHT, TOP, BOTTOM, LANE_WIDTH = 62, 330, 8, 168, 1000
# The least value on a logarithmic axis. Chosen: anything smaller is rounding.
SMALLEST_SHOWN = 1e-15
# An input that explains a smaller share of a variance gets no bar.
# Derived: half of 1%, below which its label would be 0%.
LEAST_BAR = 0.01 / 2
# The most bars of a histogram. Chosen: each is still wide enough to see.
MOST_BINS = 24

# The most iterations that get a marker each, and the most workers that get a lane.
# Chosen: more would crowd each other.
MOST_MARKED_POINTS, MOST_LANES = 80, 64
# The most rows of a coupling matrix that are labelled, and the most characters at an axis's tick.
# Chosen: more would overlap.
MOST_LABELLED, LONGEST_TICK = 40, 10

# The most plots of one kind, outputs of a sample, optima of a multistart, and bars of one output.
# Chosen: they fit one screen.
MOST_PLOTS, MOST_OUTPUTS, MOST_OPTIMA, MOST_BARS = 6, 6, 6, 8
# The most shared variables in a coupling matrix, and the most subsystems that are shown to carry
# one constraint under CSSO. Chosen: they fit one screen.
MOST_SHARED, MOST_SHARES = 8, 12

# The most cells of a coupling matrix that have tooltips, dots in a plot, and failed calls that are
# listed. Chosen: they keep a page below 1 MB.
MOST_HOVERED, MOST_DOTS, MOST_FAILURES = 2500, 2000, 200
# The series, or the experiments of a fit, that a report draws.
# Chosen: a few screens, and a page that stays below 1 MB.
MOST_SERIES = 24
