"""Saving costly calls, by optimizing the cheap disciplines against local surrogates."""
