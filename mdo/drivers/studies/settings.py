"""The constants of studies."""

# The most optimizations of a sweep, a front or a multistart.
# Chosen: far more than costly codes allow in a week, and their results still fit in memory.
MOST_RUNS = 10_000
# A given point may lie outside a bound by this share.
# Chosen: a bound that went through a spreadsheet's 15 digits is still on it.
PRINTED = 1e-12
# The solved points of a sweep, along each parameter, from which a start is interpolated.
# Fitted on studies: more would spread a kink too far.
NEIGHBOURS = 6

# Multistart, whose distances are shares of the box in which the starts lie

# A run may be heading for a known optimum within the first distance. It is there within the second
# if their objectives agree, and two designs within the third are one. Fitted on studies.
NEAR, ALIKE, SAME_DESIGN = 0.02, 0.01, 1e-4
# A run is heading there only if its last step left at most this share of the distance.
# Fitted on studies.
CLOSING = 0.5
# Its height above that optimum must also lie between these shares of what its slope predicts.
# Chosen: with some room around the 1/2 of a bowl, and the 1 of an optimum on bounds.
LEAST_RATIO, LARGEST_RATIO = 0.35, 1.1

# Fronts

# A limit on an objective stays this share of its range above its minimum.
# Fitted on studies: a limit at the very minimum would have no multiplier.
SLACK = 1e-4
# A point is replaced if another objective gains this many times the slack times its multiplier.
# Chosen: twice what the slack itself buys at a smooth minimum.
WASTE = 4
# The first trust region, in scales, of a run that walks along the front from a known point.
# Fitted on studies: a long first step may leave that piece of the front.
WALKING_RADIUS = 0.02
# The further starts from which each end of a front is sought. Fitted on studies.
MORE_STARTS = 3
# The most runs for each point that is asked for.
# Fitted on studies: a front with many breaks takes that many.
RUNS_PER_POINT = 4
# Two points are one if their objectives differ by less than this share of their ranges.
# Chosen: three times SLACK, so that the slack alone makes no new point.
HARDLY = 3e-4
# A point is better in an objective only if it leads by this many times the tolerance.
# Fitted on studies.
LEAD_MARGIN = 10
# The attempts to fill a gap. Chosen: one from between its points, and one from each of them.
ATTEMPTS = 3
# The last of them aims this share of the way across, to follow a piece that ends at a break.
# Fitted on studies.
LAST_SHARE = 0.9
# On a surface, a gap below this share of the widest waits for a later round. Fitted on studies.
WIDE = 0.7
# Of two points that are nearer than this share of an even spacing, only one is kept.
# Fitted on studies.
TWINS = 0.25
