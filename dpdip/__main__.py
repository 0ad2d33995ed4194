"""`python -m dpdip`, and the `dpdip` script."""

import os
import sys


def main() -> int:
    # Ranks share the cores, so BLAS gets one thread. It reads this when NumPy is first imported.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        from dpdip._cli.command import command
    except KeyboardInterrupt:
        return 1
    return command(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
