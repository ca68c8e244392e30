"""The subspace problems that `csso` and `sequential` share."""
