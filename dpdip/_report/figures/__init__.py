"""`--plot`: a figure for each kind of study."""
