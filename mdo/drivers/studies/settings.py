"""The constants of studies."""

OPEN_WIDTH = 2.0  # Derived: the first trust region, on a side where a variable has no bound.
MOST_DIMENSIONS = 21201  # Cited: of SciPy's Sobol sequence.
PRINTED = 1e-12  # Derived: a bound that went through a spreadsheet's 15 digits is still on it.
NEIGHBOURS = 6  # Fitted on studies: per parameter, to interpolate from; more spread a kink too far.

# Multistart
# Fitted on studies: shares of the box; heading there, there at the same objective, and at any.
NEAR, ALIKE, SAME = 0.02, 0.01, 1e-4
CLOSING = 0.5  # Fitted on studies: of the distance, at most, is left by the last step.
LEAST_RATIO, LARGEST_RATIO = 0.35, 1.1  # Derived: f - f* over g'd is 1/2 in a bowl, 1 on bounds.

# Fronts
SLACK = 1e-4  # Fitted on studies: of a range; a limit at the very minimum would have no multiplier.
WASTE = 4  # Derived: twice what the slack buys at a smooth minimum, over its multiplier.
WALKING_RADIUS = 0.02  # Fitted on studies: in scales; a long first step may leave a piece.
# Fitted on studies: for each end; and at most, with many breaks.
MORE_STARTS, RUNS_PER_POINT = 3, 4
HARDLY = 3e-4  # Derived: three times SLACK; two points that differ by less are one.
ERROR_MARGIN = 10  # Fitted on studies: times the tolerance, the least lead in an objective.
ATTEMPTS = 3  # Derived: at a gap, from between its points, and along the front from each.
LAST_SHARE = 0.9  # Fitted on studies: of the way; a piece that ends at a break is followed so far.
WIDE = 0.7  # Fitted on studies: of a surface's widest gap; a narrower one waits for a later round.
TWINS = 0.25  # Fitted on studies: of the even spacing; two nearer points tell no more than one.

# The limits on what a user may ask for. Each is far above what costly codes allow in a week.
MOST_POINTS = 100_000  # Derived: of a sample; their results then take some hundreds of megabytes.
MOST_RUNS = 10_000  # Derived: the same for the optimizations of a sweep, a front or a multistart.
