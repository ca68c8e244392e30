"""A problem as frozen data: what the reductions rewrite, and what the drivers solve."""
