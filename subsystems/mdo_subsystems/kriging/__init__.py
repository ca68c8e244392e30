"""One Gaussian process, and its covariances: for gradients, nearby values, and the whole range."""
