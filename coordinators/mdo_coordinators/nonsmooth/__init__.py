"""Optimization at kinks, such as a table's breakpoints: finding one, and bundle steps on it."""
