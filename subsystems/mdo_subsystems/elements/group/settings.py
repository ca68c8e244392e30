"""The constants of groups with eliminated couplings."""

import numpy as np

from mdo_subsystems.arrays import EPSILON

# After a move of length d, a group's analysis is converged to this share of d^2.
# Chosen: near an optimum the objective changes by about d^2, and the analysis must not hide that.
SQUARED_MOVE_SHARE = 1e-4

# Total derivatives

# The tolerance of the sensitivity equations, as a share of the last step's length, and at its
# loosest.
# Fitted on fields: far from the optimum, a gradient need only be better than a step changes it.
STEP_SHARE, LOOSEST = 3e-3, 1e-3
# That tolerance at its tightest. Chosen: orthogonalization leaves that much rounding.
TIGHTEST = 100 * EPSILON
# A direction joins a member's basis only if it exceeds this many times the error of the differences
# that led to it. Fitted on rough_fields.
NEW_DIRECTION_MARGIN = 2.0
# A field's scale is how far the design moves it, but at least this share of its size.
# Fitted on fields.
LEAST_FIELD_VARIATION = 1e-3
# A loop that amplifies changes by more than this factor counts as singular.
# Chosen: forward differences have only 8 digits.
SINGULAR = 1e7
# Up to this many outputs, adjoints are used even if there are fewer inputs, where the direct method
# would need differences. Chosen: with more, differences take fewer calls.
MOST_ADJOINTS = 200
# The most numbers in one member's basis and its images. Chosen: 480 MB.
MOST_BASIS_NUMBERS = 60_000_000
# The share of a Gram matrix's largest eigenvalue down to which the others are used.
# Derived: forming that matrix squares the condition number, and so halves the digits.
HALF_THE_DIGITS = np.sqrt(EPSILON)
