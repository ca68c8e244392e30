"""The constants by which scales are found."""

# A change of an output counts if it exceeds this share of its size. A move of one scale should make
# such a change. Fitted on stress.
FELT = 1e-2
# The factor from one trial move to the next longer one. Fitted on stress.
TRIAL_GROWTH = 30.0
# The factor by which a guessed scale may be off, within the usual range of units.
# Chosen: three decades beyond the units of the stress test, either way.
USUAL_SCALE_RANGE = 1e9
# The same at the very most; trials cover the rest of the way in longer strides.
# Chosen: the coefficient of a cube of picometres.
WIDEST_SCALE_RANGE = 1e36
# An output is nonlinear over a move if it misses its tangent by this share of its value, or of its
# linear change if that is larger. Fitted on stress.
NONLINEAR = 0.5
# The ever shorter trial moves by which a scale that is too large is found.
# Chosen: the shortest still changes the last 4 digits of its variable.
SHORTER_TRIALS = 7
# The least scale that trials may give a variable, as a share of its value.
# Chosen: 1% of such a scale, times the tolerance, is not yet lost in rounding.
LEAST_RELATIVE = 1e-7
# A scale that is off by this factor is wrong, and so are the differences that were taken in it.
# Fitted on stress.
MISJUDGED = 100
# How often the scales are corrected at the start. Fitted on stress.
MOST_RESCALINGS = 3
# The share of a variable's range, or of the size that one derivative suggests, that is trusted as
# its scale. Fitted on hock_schittkowski.
CAUTION = 0.1

# An array of at least this many entries, most of whose starts lie within this ratio, is one
# quantity with one scale. Fitted on cops.
LONG_ARRAY, ALIKE_RATIO = 16, 100
# A scale is lengthened if the outputs reach their targets only after a move of more than this many
# scales. Chosen: the trust region grows to any shorter move within two steps.
FAR_TARGET = 10
# A variable has a part in a row if its term exceeds this share of the row's largest.
# Fitted on mid_sized.
LEADING = 0.1
# The most variables that are tried one by one.
# Chosen: about as many calls as a whole run with Jacobians takes.
MOST_TRIED_VARIABLES = 20

# With a batch, the distance from the start to the points that show its curvature.
# Fitted on rounds: long enough for outputs of five digits.
SURVEY_MOVE = 0.1
# The most inputs of a discipline whose curvature is measured with a batch.
# Chosen: its Hessian then has about 400 entries, and that is as many observations as a fit uses.
MOST_QUADRATIC_INPUTS = 28
