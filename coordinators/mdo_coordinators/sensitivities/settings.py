"""The constants of an optimum's derivatives."""

# A warning names each limit that a change of a parameter by this share would reach.
# Chosen: the manual promises it.
NEARLY_ACTIVE = 1e-2
# A relative error of a derivative that is larger gets a warning, and a smaller one is passed over.
# Chosen: the manual promises it.
NOTABLE_ERROR = 1e-2
# A derivative that may be off by a larger share is given as NaN. Chosen: the manual promises it.
LARGEST_DOUBT = 0.03
# The most degrees of freedom for which the design gets derivatives.
# Chosen: k of them take k (k + 1) values, which is then several optimizations.
MOST_FREEDOMS = 30
# Random vectors are projected onto the null space of the active limits, and the singular values
# above this count its dimensions. Chosen: those are of order 1, and the others are rounding.
NULL_SPACE_CUTOFF = 1e-2
