"""Copies the example files into the current folder, and replaces none that is there."""

import sys
from importlib.resources import files
from pathlib import Path

for source in sorted(files("dpdip.examples").iterdir(), key=str):
    if source.name.endswith((".raw", ".con", ".csv")):
        try:
            with Path(source.name).open("xb") as copy:
                copy.write(source.read_bytes())
            print(source.name)
        except FileExistsError:
            print(f"{source.name} is here already, and stays as it is")
        except OSError as error:
            sys.exit(f"dpdip: error: {source.name}: {error.strerror}")
