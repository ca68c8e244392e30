"""Multidisciplinary analysis: the one solver of coupled equations, for couplings of any width."""
