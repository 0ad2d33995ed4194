"""A general program, whose capacities link its periods."""
