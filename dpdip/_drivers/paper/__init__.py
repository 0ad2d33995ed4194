"""The `paper` formulation: Minot and Li's equations (1)-(5), which comments here cite by number."""
