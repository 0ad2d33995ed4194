"""In a copy of the kernels, turn the bounds check off for each function that takes the address of an array's entry.

That of an empty array's first entry is no access, but would fail the check. The sanitizer sees where pointers go.
"""

import re
import sys
from pathlib import Path

# Its first line, then all that are blank or further in.
FUNCTION = re.compile(r"^( {0,4})c?def (?!class|extern)[^=\n(]*\(.*\n(?:\1 .*\n|\n)+", re.MULTILINE)
ADDRESS = re.compile(r"&[\w.]+\[")


def exempted(function):
    return f"{function[1]}@cython.boundscheck(False)\n{function[0]}" if ADDRESS.search(function[0]) else function[0]


for path in map(Path, sys.argv[1:]):
    path.write_text("cimport cython\n" + FUNCTION.sub(exempted, path.read_text()))
