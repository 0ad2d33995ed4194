"""A general program in arrays: what is done to it before the method, how that is undone, and the check of a verdict."""
