"""Compiled loops over flat arrays. They hold no policy: the algorithms that call them are Python."""

import os
import sys

# After `pip install .`, Python started in the checkout finds this source folder first, and it has no
# compiled modules. Look for them in the installed copy too.
__path__ += [
    folder
    for folder in (os.path.join(os.path.abspath(entry), "dpdip", "_kernels") for entry in sys.path)
    if folder not in __path__ and os.path.isdir(folder)
]
