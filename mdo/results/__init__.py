"""What comes back from a run, and its views."""
