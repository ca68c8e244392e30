"""The constants of the model."""

# Fitted on hock_schittkowski: the share of a large start down to which its scale follows it.
DEEPEST_FALL = 1e-2
