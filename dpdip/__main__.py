"""`python -m dpdip`, and the `dpdip` script."""

import os
import sys


def main() -> int:
    # Ranks share the cores, so BLAS gets one thread. It reads this when NumPy is first imported.
    unset = {"OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"} - os.environ.keys()
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        from dpdip._cli.command import command
    except KeyboardInterrupt:
        return 1
    if "OMP_NUM_THREADS" in unset:  # a program's own threads obey it too
        del os.environ["OMP_NUM_THREADS"]
    return command(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
