"""The constants of the record."""

SAME = 1e-10  # Derived: relative; another processor or library rounds differently.
SAME_DERIVATIVES = 1e-6  # Derived: of a row's largest entry, as iterative solvers leave them.
NOISE_FACTOR = (
    10  # Derived: verification's factor 3 for a measured noise, in both answers, rounded up.
)
MOST_TRIES = 4  # Derived: recorded calls to repeat; at 30% of failures, all fail once in 100 times.
