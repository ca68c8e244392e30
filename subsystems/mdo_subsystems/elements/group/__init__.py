"""Disciplines that exchange fields and files, at a cost that does not grow with their width."""
