"""PyPSA's networks, with the meaning that `Network.optimize` of the installed version gives them."""
