"""The system level: the methods that coordinate subsystems, and the coupled analysis."""
