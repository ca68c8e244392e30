"""The constants of choosing which couplings to eliminate."""

NARROW = 8  # Fitted on fields: entries; no analysis is as cheap as this many columns.
# Fitted on fields: the same with Jacobians, until blocks grow huge.
WIDE_CHAIN, WIDE_LOOP = 64, 500
FEW = 200  # Derived: variables or constraints; total derivatives are dense, and so cost as many.
