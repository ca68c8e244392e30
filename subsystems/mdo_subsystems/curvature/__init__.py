"""What the iterates show of curvature: their history, and the Hessian models built from it."""
