"""MPS and LP files. `files.py` is the way in; `mps.py` and `lp.py` each turn a `Text` into a `Stated` program."""
