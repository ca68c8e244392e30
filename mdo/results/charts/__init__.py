"""The geometry of the report's figures, as plain numbers for the templates to draw."""
