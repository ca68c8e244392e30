"""The consistent system: its analysis, its total derivatives, and the problem over the design."""
