"""Calling the disciplines, and assembling their values and derivatives."""
