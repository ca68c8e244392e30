"""The constants of local surrogates, and of Jacobians by a sparsity pattern that was found."""

# A surrogate's logarithmic axis spans this ratio on each side of its centre, and is linear beyond.
# Chosen: a decade, which is beyond any trust region.
WIDEST_RATIO = 10.0

# A pattern holds if its Jacobian predicts a difference along a test direction to this share of each
# row's terms. Chosen: ten times the truncation error of a tenth power.
MISSED_SHARE = 1e-5
# The same for a test against a supplied Jacobian-vector product.
# Chosen: far above rounding, and below any tolerance.
PRODUCT_ERROR = 1e-10
