"""The constants of differences, noise and probes. Lengths are in scales."""

import numpy as np

from mdo_subsystems.arrays import EPSILON

# The error model
ROUNDING = 2 * EPSILON  # Derived: of a sum's terms, for one product and one addition each.
LONG_ROUNDING = 50 * EPSILON  # Fitted on stress: what a whole code of such sums may leave.
FAINT_NOISE = 1e-11  # Derived: ten times the tolerance of a coupled analysis. Less is no noise.
CLEAR = 30  # Fitted on stress: a change of this many times the noise is no accident of it.
USUAL_ERROR = 0.25  # Fitted on stress: an actual error, as a share of the sum of two bounds.

# Probes and differences
RETRIES = (1.0, 0.97, 0.93, 0.87, 0.8)  # Derived: at 30% of failures, all fail once in 400 times.
# Derived: the nodes of a stencil, in steps, well apart. The first that answer are used. The second
# of each pair is for an input with no room on the far side.
NODES = ((1, 1), (-1, 0.5), (0.5, 0.75), (-0.5, 0.25), (0.7, 0.9), (-0.8, 0.4), (0.3, 0.6))
LAST_NODES = ((-0.3, 0.12), (0.04, 0.04), (0.002, 0.002))  # Fitted on stress, beside failures.
LONGEST_STEP = 0.15  # Fitted on stress: a longer difference leaves the neighbourhood.
SLOW_DECAY = 0.1  # Fitted on rough_fields: higher terms this large mean that a step is too long.
SHORTENING, MOST_SHORTENINGS = 0.25, 2  # Fitted on rough_fields: what is left then is a kink.
NUMBERS_PER_ROUND = 4_000_000  # Derived: 32 MB of inputs and outputs of one element.

# Noise
MOST_DIGITS = 11  # Derived: an exact value is as short once in 100,000 times.
FEWEST_DIGITS = 3  # Derived: fewer are more likely a count, or a flag.
MOST_READ = 1000  # Derived: outputs, whose digits are read in a few milliseconds.
# Derived: along a line, in irrational ratios, so that rounding cannot fall into step with them.
POSITIONS = np.sqrt([11, 43, 79, 157, 2, 23, 107, 5, 59, 131, 17, 31, 97, 0.5]) / np.sqrt(157)
LINE_SAMPLES = 7  # Cited: Moré and Wild (2011) find 6 to 8 points enough.
DEGREE = 3  # Derived: on the first line, terms of degree 4 are below rounding.
LINE_LENGTHS = (1e-4, 1e-2, 0.05, 0.3)  # Fitted on stress: an output that barely moves gets more.
SHORTEST_LINE = 1e-8  # Derived: a forward step, for a code that fails on all those lines.
COARSEST_NOISE = 1e-3  # Derived: its central step is LONGEST_STEP.
UNMEASURED_NOISE = 1e-6  # Fitted on stress: assumed where every sample fails.
FORWARD_LIMIT = 1e-5  # Derived: forward differences keep half the digits, so fewer than 3 beyond.
FEW_OUTPUTS, FIELD_QUANTILE = 16, 0.8  # Fitted on rough_fields: of more, some hardly vary.
STALE_GROWTH, STALE_DISTANCE = 5, 0.25  # Fitted on stress: when noise is measured again.
LARGE_CHANGE = 100  # Fitted on stress: a size or a noise level that changes so much is another.

# Rounded inputs
NEAR, FAR = 0.03, 0.4  # Fitted on stress: a parabola fits over one; the other crosses any table.
CURVATURE_SHARE, GRADIENT_SHARE = 0.1, 0.003  # Derived: third derivatives over NEAR, with margin 3.
NEARER_SHARE = 0.2  # Derived: below the quarter of its change that a parabola has in its near half.
KEPT_SHARE, KEPT_HALVINGS = 0.6, 4  # Derived: a continuous change keeps 1/16 through 4 halvings.
MOST_HALVINGS = 30  # Derived: from FAR to below a forward step.

PRODUCTS_AT_ONCE = 128  # Derived: enough for a round on many workers, in little memory.
LEAST_MODULUS = 31  # Derived: in finding a pattern; rows of up to 15 entries then count as sparse.

# Lines
RUNG, MOST_RUNGS = 10.0, 16  # Derived: a decade each, over more than the units of the stress test.
SURE_SHARE = 1e-3  # Derived: a doubt that leaves the derivatives right to well within 1%.
UNCLEAR_SHARE = 0.1  # Derived: with more doubt, samples show no smooth function at all.
FAINT_SHARE = 1e-7  # Derived: noise that leaves a mixed second derivative right to SURE_SHARE.
