"""Reading: from names, files and dicts to MATPOWER's tables."""
