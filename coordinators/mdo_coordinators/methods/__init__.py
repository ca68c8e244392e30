"""The methods that a user chooses from."""
