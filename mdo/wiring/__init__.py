"""The structure of a plain problem: who provides each name and who reads it."""
