"""Refuse work that cannot fit in memory before it starts, and hold no more than is needed."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from seisdb.errors import SeisdbError

BYTES_PER_PICK = 650  # at the peak of a location or an inversion, as benchmarks/scale.py measures
_GROUPS = Path("/sys/fs/cgroup")


def require_memory(size_bytes: float, way_out: str) -> None:
    """Raise if this process may not have that much."""
    if size_bytes > (most := most_memory()):
        raise SeisdbError(
            f"This needs about {_gigabytes(size_bytes)} of memory, but the machine allows "
            f"{_gigabytes(most)}. {way_out}"
        )


def reuse_freed_memory() -> None:
    """By default, glibc hands each freed array back, and the next must have its pages cleared."""
    _call_glibc("mallopt", -1, 128 << 20)  # M_TRIM_THRESHOLD
    _call_glibc("mallopt", -3, 32 << 20)  # M_MMAP_THRESHOLD


def return_freed_memory() -> None:
    """After a step that has freed much, in pieces that the next would not fit in."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)


def most_memory() -> float:
    """The least of what is installed, `ulimit`, and the limit of a container or a batch job."""
    limits = [float("inf"), *_group_limits()]
    if sys.platform != "win32":  # where a job that is too large fails when its memory runs out
        from resource import RLIMIT_AS, RLIMIT_DATA, getrlimit

        limits += [getrlimit(kind)[0] for kind in (RLIMIT_AS, RLIMIT_DATA)]
        with suppress(ValueError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limit for limit in limits if limit > 0)


def _group_limits() -> list[int]:
    """Linux's control groups, of either version, from this process's own up to the root."""
    limits = []
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                own = Path(group.lstrip("/"))
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (own, *own.parents):
                    with suppress(OSError, ValueError):  # no limit reads "max"
                        limits.append(int((_GROUPS / controllers / folder / name).read_text()))
    return limits


def _gigabytes(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.{int(size_bytes < 1e10)}f} GB"
