"""A folder for each added, which owns its options, its checks, its kinds of row and its result."""
