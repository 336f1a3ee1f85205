"""Compile the kernels. Set SEISDB_CHECK_BOUNDS=1 to build them with bounds checks."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

CHECKED = os.environ.get("SEISDB_CHECK_BOUNDS") == "1"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}
# No -march and no -ffast-math: a wheel must run on any CPU, and kernels rely on NaN and infinity.
# Nothing reads errno or traps on floating point, and without those a loop with choices vectorises.
UNIX_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
FLAGS = ["/O2"] if sys.platform == "win32" else UNIX_FLAGS
KERNELS = Path("solvers_cython")
# Cython's memoryview code, compiled once and not into every kernel, which halves the build time.
SHARED = "solvers_cython._cyutility"


def extension(source: Path) -> Extension:
    return Extension(
        f"solvers_cython.{source.stem}",
        [str(source)],
        include_dirs=[str(KERNELS)],
        depends=[str(header) for header in sorted(KERNELS.glob("*.h"))],
        extra_compile_args=FLAGS,
    )


if __name__ == "__main__":
    extensions = [extension(source) for source in sorted(KERNELS.glob("*.pyx"))]
    extensions.append(
        Extension(SHARED, ["build/solvers_cython/_cyutility.c"], extra_compile_args=FLAGS)
    )
    Path("build/solvers_cython").mkdir(parents=True, exist_ok=True)
    modules = cythonize(
        extensions,
        compiler_directives=DIRECTIVES,
        build_dir="build",
        nthreads=(os.cpu_count() or 0) if sys.platform == "linux" else 0,  # it needs fork
        shared_utility_qualified_name=SHARED,
    )
    packages = [*find_packages(include=["seisdb*", "solvers_cython"]), "seisdb.queries"]
    setup(
        packages=packages, ext_modules=modules, options={"build_ext": {"parallel": os.cpu_count()}}
    )
