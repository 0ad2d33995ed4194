"""A grid, with an angle and a price at each node, whose Newton matrix has 2×2 blocks."""
