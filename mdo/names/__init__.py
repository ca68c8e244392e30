"""Names of values: how users write them, and the objects that stand for them inside."""
