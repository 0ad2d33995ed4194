"""The command owns its process, so it may tune the allocator. A single solve touches most pages only a few times."""

import ctypes
from contextlib import suppress

import numpy as np

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of glibc's mallopt
_BLOCK = 2**24
_BLOCKS = 8


def keep_pages() -> None:
    """Have glibc keep what is freed for the next array, and take its first 128 MB in huge pages."""
    with suppress(AttributeError, MemoryError):  # other C libraries lack mallopt, or ignore it
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 2 * _BLOCK)
        mallopt(_M_TRIM_THRESHOLD, 2 * _BLOCK * _BLOCKS)
        # NumPy advises huge pages for blocks this large. These are never touched, and the advice outlives them.
        _ = [np.empty(_BLOCK, np.uint8) for _ in range(_BLOCKS)]
