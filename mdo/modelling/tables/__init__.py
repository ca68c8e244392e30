"""Reading the tables in which users list points or load cases."""
