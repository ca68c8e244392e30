"""The constants of the coupled analysis. Residuals are shares of their variables' sizes."""

from math import ceil, log2

from mdo_subsystems.arrays import EPSILON
from mdo_subsystems.settings import TOLERANCE

# The residual at which a loop has converged.
# Chosen: some thousands of roundings, which a loop that amplifies its errors can still reach.
LOOP_TOLERANCE = 1e-12
# The residual that is accepted once rounding has stalled a loop.
# Derived: a thousandth of a run's tolerance.
STALLED_TOLERANCE = 1e-3 * TOLERANCE

# Anderson's acceleration

# The secant pairs that it keeps. Fitted on fields.
ANDERSON_MEMORY = 60
# The most sweeps, which only ends a loop that creeps.
# Derived: enough to fill the memory five times.
MOST_SWEEPS = 5 * ANDERSON_MEMORY
# The pairs are outdated if they explain all but this share of a new change of the residual.
# Fitted on fields.
DEPENDENT = 1e-3
# A loop has stalled if its least residual has not fallen to this share within this many sweeps.
# Fitted on rough_fields.
SWEEP_PROGRESS, SWEEP_PATIENCE = 0.99, 5
# It has diverged if its residual is this many times the least so far. Fitted on fields.
OVERSHOOT = 1e3

# Newton's method

# The most steps on a loop of couplings.
# Derived: if each halves the residual, these take it from 1 to the tolerance.
MOST_LOOP_STEPS = ceil(-log2(LOOP_TOLERANCE))
# The most steps on a loop with states.
# Chosen: an exponential falls by the factor e in each, and may start at 1e100.
MOST_STATE_STEPS = 300
# The factor by which the line search shortens a step, and the length at which it gives up.
# Chosen: half decades, down to where any smooth function is about linear.
NEWTON_BACKTRACKING, SHORTEST_NEWTON_STEP = 0.3, 1e-3
# The share of the promised decrease that a step must achieve.
# Chosen: well below the 0.75 that it achieves at a double root.
NEWTON_DECREASE = 0.1
# After a step that leaves less than this share of the residual, the Jacobian's factors serve for
# another step (the chord method). Fitted on implicit.
CHORD = 0.03
# How often, and by how many scales, a start with a singular Jacobian is moved.
# Chosen: if it is singular by chance, a short move ends that.
NUDGES, NUDGE = 2, 1e-2
# How far, in scales, and how often a state is moved whose differences are lost in rounding. Chosen:
# a difference resolves 8 decades, so such moves skip none, and together they span any units.
STATE_LEAP, MOST_STATE_LEAPS = 1e4, 7
# A state that is this many times smaller than its scale gets a shorter scale.
# Chosen: until then, its differences keep 5 digits.
FAR_SMALLER = 1e3
# The share to which a state's scale may fall in one solve.
# Chosen: its differences still exceed rounding.
DEEPEST_STATE_FALL = 1e-7
# The most further solves for states that are smaller still.
# Chosen: they reach states 35 decades below their starts.
MOST_STATE_REFINEMENTS = 4
# The draws of random signs by which the effect of independent errors on a solution is estimated.
# Chosen: the largest of three effects is seldom below half the usual one.
ERROR_SAMPLES = 3
# A member that reads more couplings than this is not differenced, and GMRES finds the step.
# Fitted on fields: GMRES needs about as many products there.
MOST_DIFFERENCED = 30
# The share of the residual that GMRES may leave (the forcing term of an inexact Newton method).
# Derived: four such steps reach the tolerance.
FORCING = LOOP_TOLERANCE ** (1 / 4)
# The most vectors, and the most numbers, in the basis of GMRES. Chosen: 400 MB.
MOST_PRODUCTS, MOST_KRYLOV_NUMBERS = 1000, 50_000_000
# The relative error that even a supplied derivative is taken to have, in the test for a singular
# loop. Chosen: the rounding of a code's long sums.
LEAST_DERIVATIVE_ERROR = 1e3 * EPSILON
# A message names the residuals that exceed this share of the largest.
# Chosen: a smaller one is not to blame.
NAMED_SHARE = 1e-2
