"""The constants of kinks and of bundle steps. Lengths are in scales."""

# Finding a kink

# The longest step that is searched for a kink, and the longest bundle step.
# Fitted on kinks: over a longer one, curvature hides a kink.
KINK_STEP = 0.2
# After a step has proved smooth, only one below this share of its length is searched.
# Fitted on kinks and real_models.
RETEST_SHARE = 0.5
# The least jump of the gradient that counts, as a share of the gradient.
# Fitted on kinks: steps pass over a slighter one.
LEAST_JUMP = 0.03
# The tangents at a step's ends must meet this share of it away from its middle, where those of a
# parabola do. Fitted on kinks: otherwise a test is not worth its call.
OFF_CENTRE = 0.1
# Where the tangents meet, a function is kinked if it lies within this share of the way from them to
# the chord. Chosen: a kink has 0, and any power or exponential over 1/3.
SHARP = 0.2
# The distance from a kink at which derivatives are taken.
# Chosen: a thousand forward steps, so that hardly one of them straddles the kink.
ASIDE = 1e-5
# The length of the probe that tests a Jacobian there. Derived: it stays on that side of the kink.
KINK_PROBE = ASIDE / 10
# The move that tests whether a point lies on a kink.
# Derived: a method that stalls on a kink is far nearer to it than that.
KINK_TEST = 10 * ASIDE

# Bundle steps

# The length that the first step is expected to have, which only scales its QP.
# Chosen: that of a probe for a way downhill.
FIRST_BUNDLE_STEP = 1e-2
# The objective's size counts as at least this share of its variation over a scale.
# Chosen: what such a first step changes it by.
LEAST_BUNDLE_SIZE = 1e-2
# A cut's locality measure is at least its squared distance, times this share of the objective's
# size. Fitted on kinks: at the default tolerance, the last cuts then lie within 0.003.
LOCALITY = 0.1
# A step is serious if it gains the first share of the predicted decrease, and a cut is far if its
# locality exceeds the second multiple of that. Cited: Kiwiel (1990).
SERIOUS, FAR_CUT = 0.1, 10
# The largest factor by which one step changes the proximal weight. Fitted on kinks.
STIFFNESS_CHANGE = 2
# The factor on that weight after a step at which a discipline fails.
# Chosen: the next step is then about a quarter as long.
FAILURE_STIFFENING = 4.0
# A change of the gradient is a jump only beyond a curvature of this many times the objective's
# variation. Fitted on kinks.
STIFFEST = 10
# Steps that fail blame the elements whose jumps exceed this share of the largest.
# Chosen: a message should name only the main ones.
BLAMED_JUMP = 0.5
# The steps are given up after this many in a row that mix no cuts, or this many without progress.
# Fitted on kinks.
UNMIXED_STEPS, IDLE_BUNDLE_STEPS = 2, 25
