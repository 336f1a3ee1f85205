"""How many cores this process may use."""

import os


def usable_cores() -> int:
    """Those of its CPU affinity, which a batch system or `taskset` may have narrowed."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
