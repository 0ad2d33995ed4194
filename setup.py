"""Builds the compiled kernels. All other metadata is in pyproject.toml."""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("dpdip/_kernels")

# No -march=native: clusters build on one node and run on another. simd.h dispatches at load time.
FLAGS = ["-O3", "-g0", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math", "-Wno-psabi", "-Wno-unused"]
# For .ci/sanitize, which adds the compiler's checks by CFLAGS.
CHECKS_BOUNDS = bool(os.environ.get("DPDIP_CHECK_BOUNDS"))

# One build serves every later Python. The stable ABI has had buffers since 3.11, and lacks free threading.
IS_STABLE = sys.version_info >= (3, 11) and not sysconfig.get_config_var("Py_GIL_DISABLED")

extensions = [
    Extension(
        f"dpdip._kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in sorted(KERNELS.glob("*.h"))],
        extra_compile_args=[*FLAGS, "-O1"] if CHECKS_BOUNDS else FLAGS,
        define_macros=[("Py_LIMITED_API", "0x030B0000")] * IS_STABLE,
        py_limited_api=IS_STABLE,
    )
    for source in [*sorted(KERNELS.glob("*.pyx")), Path("build/_cyutility.c")]
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build",
        shared_utility_qualified_name="dpdip._kernels._cyutility",  # one copy of Cython's own code for all
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKS_BOUNDS,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": CHECKS_BOUNDS,
        },
    ),
    options={
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311" if IS_STABLE else False},
    },
)
