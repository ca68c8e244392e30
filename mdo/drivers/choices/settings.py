"""The constants of the search over choices."""

# Up to this many combinations, all are tried.
# Fitted on studies: a search would try about half of them anyway.
MOST_ENUMERATED = 64
# The neighbourhoods of the best combination that are searched in turn. Each says how many choices
# change at once, and by how many places among their options. Fitted on studies.
NEIGHBOURHOODS = ((1, 1), (2, 1), (2, 2))
# Any but the first is left out if it has more combinations than this. Fitted on studies.
MOST_NEIGHBOURS = 200
# Up to this many other names each get mixed-integer steps of their own. Any more are only tried as
# neighbours. Chosen: the search then takes at most about ten times the calls of one name.
MOST_DESCENTS = 10

# Mixed-integer steps. A radius is a share of each catalogue, or of a continuous variable's width.

# The radius of their trust region at the start, at most, and at least. Fitted on catalogues.
FIRST_CATALOGUE_RADIUS, WIDEST_CATALOGUE_RADIUS, LEAST_CATALOGUE_RADIUS = 0.25, 0.5, 0.01
# A variable is probed at this share of the radius, and a size at least at its neighbour.
# Chosen: long enough for outputs of four digits, and short against the step.
PROBE_SHARE = 0.05
# The candidate values on either side of a variable. Fitted on catalogues.
CANDIDATES = 8
# The most trials on one model. Fitted on catalogues.
MOST_TRIALS = 8
# A step must promise this share of what the variables could do to the objective over their widths.
# Chosen: ten times what HiGHS resolves.
LEAST_PROMISE = 1e-6
# The penalty on a violation in the merit function, with all scaled to order 1: at first, and at
# most. It grows by the third factor while steps end at infeasible designs. Fitted on catalogues.
FIRST_PENALTY, LARGEST_PENALTY, PENALTY_GROWTH = 3.0, 1000.0, 10.0
# The model's own penalty is so many times as high, so that a step aims at a feasible design.
# Fitted on catalogues.
FIRMNESS = 10.0
# With continuous variables, the steps end once so many in a row have changed no choice.
# Fitted on catalogues.
MOST_STILL_STEPS = 2
# After that, the model looks for better combinations within the first radius. It rules a neighbour
# out only if that is worse within each. Chosen: the last is the whole range.
CLOSING_RADII = (0.1, 0.3, 1.0)
# The most combinations in a row that it finds promising, and that are optimized in vain.
# Fitted on catalogues.
MOST_VAIN_RUNS = 3
# Under uncertainty, the steps are taken again if sampling moves a reliability index by more than
# this, and at most so often. Chosen: that is a fifth of a small probability, and about its error.
LEAST_INDEX_CHANGE, MOST_CORRECTIONS = 0.07, 4
