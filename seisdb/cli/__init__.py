"""The command line: parse options, call one function, print."""

import atexit
import codecs
import gc
import io
import os
import sys
from collections.abc import Sequence

from seisdb.compute.memory import reuse_freed_memory
from seisdb.errors import SeisdbError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    # The kernels bring their own threads; idle BLAS threads would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage: collecting after every 700 wastes a tenth of it.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)  # and the collection at exit would free only what the system frees
    reuse_freed_memory()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A plain locale gets UTF-8, and others a "?".
            is_plain = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if is_plain else None, errors="replace")
    try:
        from seisdb.cli.build import build_group
        from seisdb.commands import SEISDB

        build_group(SEISDB).main(arguments, prog_name="seisdb")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    except SeisdbError as error:
        print(error, file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "The machine ran out of memory. Select fewer data, or coarsen the grid.",
            file=sys.stderr,
        )
        return 2
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"{place}{error.strerror or error}.", file=sys.stderr)
        return 2
    return 0
