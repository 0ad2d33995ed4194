"""The interior-point methods, one for each formulation. Each rank runs them on its own area."""
