"""The one place where work is spread, over threads or over a cluster's workers.

Kernels release the GIL, so on one machine threads suffice. How work is cut up never depends on the
number of threads or workers, and so neither do results.
"""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from seisdb.compute.cores import usable_cores
from seisdb.progress import log

_REPORT_EVERY_S = 5.0
_AHEAD = 4  # tasks begun for each thread, so that results do not pile up unread
Item = TypeVar("Item")
Shared = TypeVar("Shared")
Result = TypeVar("Result")


class Pool(Protocol):
    def map(
        self, work: Callable[[Any, Any], Result], shared: Any, items: Sequence[Any]
    ) -> Iterator[Result]:
        """`work(shared, item)` for each item, in order."""


_threads: ContextVar[Pool | None] = ContextVar("threads", default=None)
_cluster: ContextVar[Pool | None] = ContextVar("cluster", default=None)


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Let work be spread over this many threads, or one for each core. BLAS is held to one."""
    pool = _Threads(count or usable_cores())
    token = _threads.set(pool if pool.count > 1 else None)
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        import scipy.linalg  # noqa: F401  Its BLAS can be held only once it is loaded.
    try:
        with threadpool_limits(1):
            yield
    finally:
        _threads.reset(token)
        pool.executor.shutdown(cancel_futures=True)


@contextmanager
def farming_to(cluster: Pool) -> Iterator[None]:
    """Let `farm` use a cluster's workers."""
    token = _cluster.set(cluster)
    try:
        yield
    finally:
        _cluster.reset(token)


def cluster_in_use() -> Any:
    return _cluster.get()


def spread(work: Callable[[Item], Result], items: Iterable[Item], doing: str = "") -> list[Result]:
    """Apply `work` to each item in this process's threads, and return the results in order.

    If the work is named in `doing` and takes long, its progress is reported now and then.
    """
    return list(_results(_threads.get(), lambda _, item: work(item), None, list(items), doing))


def farm(
    work: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Iterable[Item],
    doing: str = "",
    in_turn: bool = False,
) -> Iterator[Result]:
    """As `spread`, for work that may leave this machine: it must only return its result.

    `shared` is sent to each worker once. Without a cluster, the items go to the threads; or with
    `in_turn` they take turns, and each may spread its own work.
    """
    pool = _cluster.get() or (None if in_turn else _threads.get())
    return _results(pool, work, shared, list(items), doing)


def slices(count: int, size: int) -> list[slice]:
    """Cut `count` items into runs of at most `size`; no items give one empty run."""
    return [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]


def _results(
    pool: Pool | None,
    work: Callable[[Shared, Item], Result],
    shared: Shared,
    items: list[Item],
    doing: str,
) -> Iterator[Result]:
    if len(items) < 2 and isinstance(pool, _Threads):
        pool = None  # which leaves the threads to the item's own work
    due = time.monotonic() + _REPORT_EVERY_S
    found = pool.map(work, shared, items) if pool else map(partial(work, shared), items)
    for done, result in enumerate(found, start=1):
        yield result
        if doing and time.monotonic() > due:
            log.info("%s: %.0f%%", doing, 100 * done / len(items))
            due = time.monotonic() + _REPORT_EVERY_S


class _Threads:
    def __init__(self, count: int) -> None:
        self.count, self.executor = count, ThreadPoolExecutor(count)

    def map(
        self, work: Callable[[Any, Any], Result], shared: Any, items: Sequence[Any]
    ) -> Iterator[Result]:
        # Work that a task spreads stays on its thread, or the tasks would wait for one another.
        context = copy_context()
        context.run(_threads.set, None)
        context.run(_cluster.set, None)
        begun: deque[Future[Result]] = deque()
        for item in items:
            begun.append(self.executor.submit(context.copy().run, work, shared, item))
            if len(begun) > _AHEAD * self.count:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
