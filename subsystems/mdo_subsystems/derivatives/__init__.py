"""Finite differences of any element, the errors of values and derivatives, and probes."""
