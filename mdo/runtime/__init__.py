"""What all runs share: the workers, the budget, the known answers, the record and the display."""
