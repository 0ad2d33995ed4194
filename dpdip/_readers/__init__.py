"""Files, names and other tools' objects, read into cases and tables. Nothing here solves."""
