"""What a user states: disciplines, and the problem that couples them."""
