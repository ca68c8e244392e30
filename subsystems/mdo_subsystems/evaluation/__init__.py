"""Values and Jacobians of a whole model, and the refinement of its differences."""
