"""A PyPSA network, as a horizon where that means the same, and else as the linopy model that PyPSA builds."""
