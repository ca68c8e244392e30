"""The constants of differences, noise and probes. Lengths are in scales."""

import numpy as np

from mdo_subsystems.arrays import EPSILON

# The error model

# The rounding error of a sum of products, as a share of the size of its terms.
# Derived: each term is rounded in one product and in one addition.
ROUNDING = 2 * EPSILON
# The same after many such sums, as in a whole code or a linear solve. Fitted on stress.
LONG_ROUNDING = 50 * EPSILON
# An output with less relative noise counts as exact.
# Chosen: ten times what a converged coupled analysis leaves.
FAINT_NOISE = 1e-11
# A change of this many times the noise is taken to be real. Fitted on stress.
CLEAR = 30
# The usual error of a difference of two numbers, as a share of the sum of their error bounds.
# Fitted on stress.
USUAL_ERROR = 0.25

# Probes and differences

# The shares of a move that are tried in turn until a call succeeds.
# Chosen: if 30% of all calls fail, these five all fail once in 400 times.
RETRY_SHARES = (1.0, 0.97, 0.93, 0.87, 0.8)
# The nodes of a difference stencil, in steps. The first at which calls succeed are used, and the
# second of each pair is for an input that has room on one side only. Chosen: they lie well apart.
NODES = ((1, 1), (-1, 0.5), (0.5, 0.75), (-0.5, 0.25), (0.7, 0.9), (-0.8, 0.4), (0.3, 0.6))
# Nodes ever nearer to the point, for where a code fails at all the others. Fitted on stress.
LAST_NODES = ((-0.3, 0.12), (0.04, 0.04), (0.002, 0.002))
# The longest step of a central difference. Fitted on stress: a longer one is no longer local.
LONGEST_DIFFERENCE = 0.15
# A step is too long if the Taylor terms of degree 3 and 4 exceed this share of the lower ones.
# Fitted on rough_fields.
SLOW_DECAY = 0.1
# The factor by which such a step is shortened, and how often at most.
# Fitted on rough_fields: what is left after that is a kink.
SHORTENING, MOST_SHORTENINGS = 0.25, 2
# The inputs and outputs of one element that a round of differences may hold. Chosen: 32 MB.
NUMBERS_PER_ROUND = 4_000_000

# Noise

# Outputs with at most this many digits are taken to have been printed.
# Chosen: an exact value is as short once in 100,000 times.
MOST_DIGITS = 11
# They must also have at least this many. Chosen: fewer are more likely a count, or a flag.
FEWEST_DIGITS = 3
# The most outputs of a discipline whose digits are counted. Chosen: that takes a few milliseconds.
MOST_READ = 1000
# Where to sample along a line, as shares of its length.
# Chosen: their ratios are irrational, so that a code's rounding cannot fall into step with them.
POSITIONS = np.sqrt([11, 43, 79, 157, 2, 23, 107, 5, 59, 131, 17, 31, 97, 0.5]) / np.sqrt(157)
# The samples on a line from which noise is estimated.
# Cited: Moré and Wild (2011) find 6 to 8 enough.
LINE_SAMPLES = 7
# The degree of the polynomial whose residual counts as noise. Derived: on the first line below,
# terms of degree 4 have the size (1e-4)^4, which is lost in rounding.
DEGREE = 3
# The lengths of the lines, which are tried in turn until each output moves by more than its noise.
# Fitted on stress.
LINE_LENGTHS = (1e-4, 1e-2, 0.05, 0.3)
# With a batch, so many lines after the first are sampled ahead for a noisy code.
# Chosen: only an output that hardly moves needs the longest.
LIKELY_LINES = 2
# The length of a last line, for a code that fails on all of those.
# Chosen: about the step of a forward difference.
SHORTEST_LINE = 1e-8
# The most relative noise that difference steps are adapted to.
# Chosen: its central step is about LONGEST_DIFFERENCE.
COARSEST_NOISE = 1e-3
# The relative noise that is assumed where every sample fails. Fitted on stress.
UNMEASURED_NOISE = 1e-6
# With more relative noise, differences are central.
# Chosen: forward ones keep half the digits, which would be fewer than 3.
FORWARD_LIMIT = 1e-5
# Steps suit the noisiest of up to this many noisy outputs, and this quantile of any more.
# Fitted on rough_fields: some entries of a field hardly vary, and so look very noisy.
FEW_OUTPUTS, FIELD_QUANTILE = 16, 0.8
# Noise is measured again once an output has changed by this factor, or an input by this length.
# Fitted on stress.
STALE_GROWTH, STALE_DISTANCE = 5, 0.25
# What was measured no longer holds once a size or a noise level has changed by this factor.
# Fitted on stress.
LARGE_CHANGE = 100
# With a batch, a change of the noise by less than this factor leaves the steps as they are.
# Derived: the error of a central difference then stays within about twice its least.
SLIGHT_CHANGE = 20

# Rounded inputs

# The lengths of two trial moves. Fitted on stress: a parabola fits a smooth output over the first,
# and the second crosses a breakpoint of any table.
NEAR_MOVE, FAR_MOVE = 0.03, 0.4
# The shares of the quadratic and of the linear change over the near move by which a smooth output
# may miss its prediction. Chosen: about three times what third derivatives add over that move.
CURVATURE_SHARE, GRADIENT_SHARE = 0.1, 0.003
# Bisection for a jump goes on in the near half of an interval if that has this share of the change.
# Chosen: just below the quarter that a parabola has there.
NEARER_SHARE = 0.2
# A change is a jump if it keeps this share through this many halvings.
# Chosen: far above the 1/16 that a continuous change keeps.
KEPT_SHARE, KEPT_HALVINGS = 0.6, 4
# The most halvings in that search.
# Chosen: enough to get from FAR_MOVE to below the step of a forward difference.
MOST_JUMP_HALVINGS = 30

# Finding a sparsity pattern

# The Jacobian-vector products in one round of calls.
# Chosen: enough for many workers, in little memory.
PRODUCTS_AT_ONCE = 128
# The fewest classes into which the columns are divided.
# Chosen: rows of up to 15 entries then count as sparse.
LEAST_MODULUS = 31

# Finding a step length along a line

# The factor from one length to the next, and the most lengths in each direction.
# Chosen: a decade each, over more decades than the units of the stress test span.
RUNG, MOST_RUNGS = 10.0, 16
# A length is good if at most this share of the sampled change may be error.
# Chosen: the derivatives are then right to well within 1%.
SURE_SHARE = 1e-3
# If a larger share may be error, the samples show no smooth function at all.
# Chosen: not even one digit is then right.
UNCLEAR_SHARE = 0.1
# Noise below this share of the sampled change is no reason for a longer step.
# Chosen: it leaves a mixed second derivative right to SURE_SHARE.
FAINT_SHARE = 1e-7
