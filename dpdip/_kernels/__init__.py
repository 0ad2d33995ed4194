"""Compiled loops over flat arrays. They hold no policy: the algorithms that call them are Python."""

import os
import sys
from importlib import import_module

# After `pip install .`, Python started in the checkout finds this source folder first, and it has no
# compiled modules. Look for them in the installed copy too.
__path__ += [
    folder
    for folder in (os.path.join(os.path.abspath(entry), "dpdip", "_kernels") for entry in sys.path)
    if folder not in __path__ and os.path.isdir(folder)
]

# OpenMP's threads would spin for milliseconds between passes, on cores that another job may need. The runtime reads
# these once, when the first threaded kernel loads it.
_WAITING = {"GOMP_SPINCOUNT": "200", "KMP_BLOCKTIME": "0"}
_unset = _WAITING.keys() - os.environ.keys() if "OMP_WAIT_POLICY" not in os.environ else set()
os.environ.update({name: _WAITING[name] for name in _unset})
try:
    import_module("dpdip._kernels.barrier")
finally:
    for _name in _unset:
        del os.environ[_name]
