"""The constants of the model."""

# The scale of a variable with a large start follows its value down to this share of that start.
# Fitted on hock_schittkowski.
LEAST_SCALE_SHARE = 1e-2
