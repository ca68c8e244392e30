"""The constants of groups with eliminated couplings."""

import numpy as np

from mdo_subsystems.arrays import EPSILON

# Derived: a step changes the objective by about its square, of which an analysis may miss this.
ANALYSIS_SHARE = 1e-4

# Total derivatives
# Fitted on fields: the share of a solution that may stay outside the bases, per unit of the last
# step, and at most. Far from the optimum, a gradient need only be better than a step changes it.
STEP_SHARE, LOOSEST = 3e-3, 1e-3
TIGHTEST = 100 * EPSILON  # Derived: the same at least; orthogonalization leaves that much.
NOISE_MARGIN = 2.0  # Fitted on rough_fields: times the images' errors is no new direction.
LEAST_VARIATION = 1e-3  # Fitted on fields: of a field's size; less is not taken as its scale.
SINGULAR = 1e7  # Derived: a loop that amplifies more is beyond the 8 digits of forward differences.
MOST_ADJOINTS = 200  # Derived: with more outputs, and than inputs, differences take fewer calls.
MOST_NUMBERS = 60_000_000  # Derived: 480 MB for one member's basis and images.
HALF_THE_DIGITS = np.sqrt(EPSILON)  # Derived: what is left of a Gram matrix's small eigenvalues.
