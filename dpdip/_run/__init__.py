"""A run from end to end: hand out the areas, solve, and collect the result."""
