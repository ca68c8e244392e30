"""The constants of the steps with a batch. Lengths are in scales."""

# The quadratic models

# The most observations of curvature that a fit uses. Chosen: about 10 ms for each factorization.
MOST_CURVATURES = 400
# The most entries in the Hessians of all outputs together. Chosen: a few milliseconds to predict.
MOST_HESSIAN_ENTRIES = 1_000_000
# The length over which a Hessian changes by about its own size. Fitted on rounds.
HESSIAN_DRIFT = 2.0
# How much more of a Hessian is expected on its diagonal than elsewhere. Fitted on rounds.
DIAGONAL_WEIGHT = 3.0
# The curvature that is expected in an input on which an output has not been seen to depend, as a
# share of that in the others. Chosen: small, but a first derivative may have been 0 by chance.
UNSEEN_SHARE = 0.1
# The least relative variance of an observation. Chosen: it keeps the covariance matrix regular.
CURVATURE_NUGGET = 1e-10
# An output is modelled on logarithmic axes only if that leaves at most this share of its curvature.
# Fitted on rounds.
LOGARITHMIC_SHARE = 0.5
# An observation's error counts as at most this many times the curvature.
# Chosen: it then has no weight to speak of, and the covariance matrix stays well scaled.
LARGEST_ERROR_SHARE = 100.0

# The neighbours at which curvature is measured

# Their distance from a point, as a share of the step that has led there, and at most.
# Fitted on rounds: that is about the length of the next step.
NEIGHBOUR_SHARE, FARTHEST_NEIGHBOUR = 0.1, 0.1
# The worth of curvature across the active limits, as a share of that along them. Fitted on rounds.
OUTSIDE_SHARE = 0.1
# A neighbour is not worth a call if it would remove less than this share of the prior variance.
# Chosen: that curvature is then known to a hundredth of a percent.
LEAST_WORTH = 1e-8

# The steps

# The radius of the first trust region. Fitted on rounds.
FIRST_BATCH_RADIUS = 1.0
# The most iterations on the surrogates for one step. Fitted on rounds.
BATCH_ITERATIONS = 30
# Those iterations go on as if the optimality error were this share of the present one.
# Chosen: Newton's step is wasted if it is not solved for exactly.
ERROR_SHARE = 0.01
# The other trust regions whose steps are tried with a step, as shares of its length, and the most
# iterations for each. Fitted on rounds.
OTHER_RADII, OTHER_ITERATIONS = (0.4, 2.5, 0.15), 5
# The next region is as wide as the longest of those steps that has gained this share of its
# prediction, and wider by this factor if the prediction was good. Fitted on rounds.
FAIR_AGREEMENT, REGION_GROWTH = 0.4, 2.5
# The longer ones, for where steps gain more than predicted.
# Derived: these multiples of Newton's step reach the minima of x^4 and x^3.
LONGER_STEPS = (3.0, 2.0)
# Other lengths are tried only if the last gain missed its prediction by more than this share.
# Fitted on rounds.
LEAST_DOUBT = 0.05
# The largest share of a round's room that their derivatives may take. Fitted on rounds.
OTHERS_SHARE = 0.6
# A shorter step may be the last, so that the first calls of verification go with it.
# Fitted on rounds.
LAST_STEP = 0.01
# The most steps in a row whose predicted gain is within the errors of the values. Fitted on rounds.
MOST_BLIND_STEPS = 2
