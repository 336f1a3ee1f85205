"""The one place where work is spread over threads. Kernels release the GIL, so threads suffice.

How work is cut up never depends on the number of threads, and so neither do results.
"""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

from seisdb.progress import log

_REPORT_EVERY_S = 5.0
Item = TypeVar("Item")
Result = TypeVar("Result")

# Workers do not inherit this, so work started from inside a worker stays on its thread.
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Let `spread` use this many threads, or one for each core. BLAS is held to one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(count or cores)
    token = _pool.set(pool if (count or cores) != 1 else None)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _pool.reset(token)
        pool.shutdown(cancel_futures=True)


def spread(work: Callable[[Item], Result], items: Iterable[Item], doing: str = "") -> list[Result]:
    """Apply `work` to each item, and return the results in order.

    If the work is named in `doing` and takes long, its progress is reported now and then.
    """
    pool, items = _pool.get(), list(items)
    results: list[Result] = []
    due = time.monotonic() + _REPORT_EVERY_S
    for result in pool.map(work, items) if pool and len(items) > 1 else map(work, items):
        results.append(result)
        if doing and time.monotonic() > due:
            log.info("%s: %.0f%%", doing, 100 * len(results) / len(items))
            due = time.monotonic() + _REPORT_EVERY_S
    return results


def slices(count: int, size: int) -> list[slice]:
    """Cut `count` items into runs of at most `size`; no items give one empty run."""
    return [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]
