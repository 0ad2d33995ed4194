"""Limits beyond the case's own: after outages, at a price, and on sums of flows. They become rows of the one solver."""
