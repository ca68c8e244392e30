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

# Kriging over the whole range. Lengths are shares of that range.

# The correlation length that is expected for one input, and the least and the largest that are
# tried. Fitted on search.
USUAL_LENGTH, LENGTH_RANGE = 0.2, (0.02, 20.0)
# The range of the weights of the linear and of the additive term, beside that of the joint one.
# Chosen: so that any one of them can explain an output to two digits or more.
WEIGHT_RANGE = (1e-3, 1e4)
# The least variance of the noise, likewise. Chosen: it keeps the covariance matrix regular under
# the largest weights.
LEAST_NOISE_VARIANCE = 1e-6
# The most evaluations of the likelihood in one tuning. Fitted on search: the next goes on from it.
TUNING_STEPS = 20
# A logarithmic warp's pole lies beyond the samples by this share of the way from their edge to
# their median. Fitted on search.
POLE_SHARE = 0.1
