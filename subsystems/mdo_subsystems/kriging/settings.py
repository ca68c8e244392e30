"""The constants of kriging."""

# Kriging from gradients

# The correlation length, in scales, over which an output's curvature changes.
# Fitted on unequal_costs.
DRIFT_LENGTH = 3.0
# The share of each variance that is added to it, so that nearly equal points leave the covariance
# matrix regular. Chosen: half the digits of a number.
NUGGET = 1e-8

# Kriging from values

# The correlation lengths that are tried, as multiples of the samples' extent.
# Fitted on black_boxes.
CORRELATION_LENGTHS = (4.0, 16.0)
# The share of the variance that is put down to interactions of the inputs. Fitted on black_boxes.
JOINT_SHARE = 0.1
# The share of the variance that is added to the covariance matrix's diagonal.
# Chosen: a few hundred roundings keep it regular.
VALUE_NUGGET = 1e-13
# The most fits to ever nearer samples, and the share of the last extent that each covers.
# Chosen: a decade each, down to the step of a difference of noisy outputs.
KRIGING_LEVELS, LEVEL_SHARE = 4, 0.1
