"""Other tools' networks and calling conventions. Each adapter is small, and nothing inside dpdip knows of them."""
