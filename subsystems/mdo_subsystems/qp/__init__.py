"""The convex quadratic program, and its solvers."""
