"""How periods are run: one, a series, a horizon, or a program. No driver names a feature."""
