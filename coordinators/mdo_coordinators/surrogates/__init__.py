"""Sparing the costly disciplines, by optimizing the cheap ones against local models of them."""
