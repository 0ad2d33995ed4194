"""Periods that storage and ramp limits make into one problem."""
