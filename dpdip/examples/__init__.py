"""The manual's example files. `python -m dpdip.examples` copies them into the current folder."""
