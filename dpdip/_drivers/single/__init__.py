"""One period, solved once by one team. The other studies of a grid build on it."""
