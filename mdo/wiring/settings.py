"""The constants of choosing which couplings to eliminate."""

# A coupling with at most this many entries stays a variable of the optimizer.
# Fitted on fields: no analysis is as cheap as so few columns of differences.
NARROW = 8
# With supplied Jacobians it stays one up to this many entries, in a chain and in a loop.
# Fitted on fields: beyond that, the Jacobians' blocks grow huge.
WIDE_CHAIN, WIDE_LOOP = 64, 500
# Even a wider one is then eliminated only for at most this many variables, or as few constraints.
# Chosen: total derivatives are dense, and take a solve for each.
FEW = 200
