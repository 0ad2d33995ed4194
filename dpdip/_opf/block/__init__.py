"""A run of coupled periods, side by side in one model."""
