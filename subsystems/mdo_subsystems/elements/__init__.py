"""The kinds of element: one discipline, a group with eliminated couplings, and a surrogate."""
