"""Finding the variables' scales, where bounds and starts do not show them."""
