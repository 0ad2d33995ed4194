"""PSS/E RAW files. `records.py` cuts the text by position, and `conversion.py` makes a case of the records."""
