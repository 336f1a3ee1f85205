"""Parts of a job's data that stay where they were made: on a cluster's workers, or on the disk."""

import mmap
import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol

from seisdb.compute.parallel import cluster_in_use, farm
from seisdb.errors import SeisdbError

_ALIGNMENT = 64
Make = Callable[[Any, Any], tuple[Any, Any]]


class Shares(Protocol):
    def map(self, work: Callable[[Any, Any], Any], common: Any) -> Iterator[Any]:
        """`work(common, share)` for each share, in order."""


def keep(make: Make, shared: Any, items: Sequence[Any], doing: str) -> tuple[Shares, Iterator[Any]]:
    """`make(shared, item)` returns a share and a report. Read all the reports, then use the shares.

    The shares last as long as the object that stands for them.
    """
    if cluster := cluster_in_use():
        return cluster.keep(make, shared, items)
    shelf = _OnDisk()
    return shelf, (shelf.add(*made) for made in farm(make, shared, items, doing, in_turn=True))


class _OnDisk:
    """The system holds as much of the file in memory as it can spare."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  It has no name, so no kill leaves it.
        self._places: list[tuple[bytes, int, list[int]]] = []

    def __del__(self) -> None:
        self._file.close()

    def add(self, share: Any, report: Any) -> Any:
        buffers: list[pickle.PickleBuffer] = []
        outline = pickle.dumps(share, 5, buffer_callback=buffers.append)
        start, sizes = self._file.tell(), [buffer.raw().nbytes for buffer in buffers]
        try:
            for buffer, size in zip(buffers, sizes, strict=True):
                self._file.write(buffer)
                self._file.write(bytes(-size % _ALIGNMENT))
            self._file.write(bytes(1 + (-1 - self._file.tell()) % mmap.ALLOCATIONGRANULARITY))
            self._file.flush()
        except OSError as error:
            advice = "Set TMPDIR to a folder with more room."
            raise SeisdbError(f"{tempfile.gettempdir()}: {error.strerror}. {advice}") from None
        self._places.append((outline, start, sizes))
        return report

    def map(self, work: Callable[[Any, Any], Any], common: Any) -> Iterator[Any]:
        return farm(partial(self._apply, work), common, self._places)

    def _apply(self, work: Callable[[Any, Any], Any], common: Any, place: Any) -> Any:
        outline, start, sizes = place
        steps = [size + -size % _ALIGNMENT for size in sizes]
        pages = mmap.mmap(
            self._file.fileno(), sum(steps) + 1, access=mmap.ACCESS_READ, offset=start
        )
        view, buffers = memoryview(pages), []
        for size, step in zip(sizes, steps, strict=True):
            buffers.append(view[:size])
            view = view[step:]
        return work(common, pickle.loads(outline, buffers=buffers))
