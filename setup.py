"""Builds the compiled kernels. All other metadata is in pyproject.toml."""

import os
import sys
import sysconfig
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("dpdip/_kernels")
THREADED = "barrier", "program", "supernodal", "vectors"

# No -march=native: clusters build on one node and run on another. simd.h dispatches at load time.
FLAGS = ["-O3", "-g0", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math", "-Wno-psabi", "-Wno-unused"]
# For .ci/sanitize, which adds the compiler's checks by CFLAGS.
CHECKS_BOUNDS = bool(os.environ.get("DPDIP_CHECK_BOUNDS"))

# One build serves every later Python. The stable ABI has had buffers since 3.11, and lacks free threading.
IS_STABLE = sys.version_info >= (3, 11) and not sysconfig.get_config_var("Py_GIL_DISABLED")


class BuildWithThreads(build_ext):
    """With OpenMP, if the compiler has it. DPDIP_NO_OPENMP builds without."""

    def build_extensions(self) -> None:
        if not os.environ.get("DPDIP_NO_OPENMP") and self._has_openmp():
            for extension in self.extensions:
                if extension.name.rpartition(".")[2] in THREADED:
                    extension.extra_compile_args = [*extension.extra_compile_args, "-fopenmp"]
                    extension.extra_link_args = ["-fopenmp"]
        super().build_extensions()

    def _has_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "trial.c")
            source.write_text("#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }\n")
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_shared_object(objects, "trial.so", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True


class WithData(Distribution):
    has_data = Distribution.has_data_files  # by which name an editable install asks for them


extensions = [
    Extension(
        f"dpdip._kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in sorted([*KERNELS.glob("*.h"), *KERNELS.glob("*.pxi")])],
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
    # A wheel's data folder lies beside the one that is installed into site-packages.
    data_files=[("../purelib", ["pth/dpdip_pyomo.pth", "pth/_dpdip_pyomo.py"])],
    distclass=WithData,
    cmdclass={"build_ext": BuildWithThreads},
    options={
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311" if IS_STABLE else False},
    },
)
