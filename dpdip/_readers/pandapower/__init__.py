"""pandapower's networks, with the meaning that its `rundcopp` gives them."""
