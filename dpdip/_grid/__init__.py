"""The grid: from MATPOWER's tables to a checked case, a DC network, and its areas."""
