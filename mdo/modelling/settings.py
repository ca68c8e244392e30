"""The constants of stating a problem."""

# Twins

# A discipline that has a twin and states no cost is taken to cost this many times as much as the
# twin, and a twin that states none to take so many seconds.
# Chosen: a mesh that is a few times finer in three dimensions, and a program that starts quickly.
FINE_COST_RATIO, USUAL_TWIN_COST = 100, 1.0

# Choices

# A number within this share of an option means that option.
# Chosen: a typed 0.3 must find the option that was computed as 3 * 0.1.
TYPED = 1e-9
# How many of a choice's options a message shows.
# Chosen: about a line of them, as they are mostly short numbers.
MOST_SHOWN_OPTIONS = 12
# The most options of a choice. Chosen: more than any catalogue of parts lists.
MOST_OPTIONS = 100_000

# Distributions, as functions of a standard normal variable

# The half-width and the points of the grid over which they are integrated.
# Chosen: it leaves out a probability of 2e-9, and blurs a jump by 0.1%.
GRID_RADIUS, GRID_POINTS = 6.0, 1025
# SciPy's mean is checked on a grid of this many points, and replaced if it is off by this share of
# a deviation. Chosen: such a grid gives a mean to within that share.
CHECKING_POINTS, MEAN_DOUBT = 257, 0.05
# The most entries of all uncertain inputs together.
# Chosen: the quadrature's matrices grow with the square of that.
MOST_UNCERTAIN = 1000

# Tables of scenarios and points

# The most scenarios. Chosen: each is a copy of every discipline, made before any call.
MOST_SCENARIOS = 10_000
# The most points of a sample, and so the most rows of a table.
# Chosen: their results then take some hundreds of megabytes.
MOST_POINTS = 100_000
# The largest file of a table, in bytes. Chosen: 500 for each of that many rows.
LARGEST_TABLE = 50_000_000
# The first lines of a table, among which its headings are sought. Chosen: several printed pages.
MOST_TITLE_ROWS = 200
# A row within this share of the sum or the mean of those above it may be a summary of them.
# Derived: half a unit in the last place of a number that is shown with three digits.
SHOWN = 0.5 * 1e-2
# The most entries of an array of choices. Chosen: each takes a call in every mixed-integer step.
MOST_CHOICE_ENTRIES = 1000
