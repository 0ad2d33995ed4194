"""The interior-point method. It knows a `Problem`, a part on each rank, and nothing of where that came from."""
