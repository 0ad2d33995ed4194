"""What a market study adds to a series or a horizon: emissions and their price, and the parts of a bus's price."""
