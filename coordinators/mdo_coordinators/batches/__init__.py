"""Ending in few rounds of calls, by measuring curvature and by trying several steps at once."""
