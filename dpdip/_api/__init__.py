"""The ways in from Python: the `solve` functions, and the calls that take the place of other tools'."""
