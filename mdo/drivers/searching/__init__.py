"""`search`: a budget of calls, spent on the global optimum."""
