"""Gaussian processes for local surrogates: fitted to gradients, or to scattered values."""
