"""Send work to the workers of a dask scheduler. `parallel.farm` hands it out.

Work travels as pickled bytes. So the scheduler needs no seisdb, a worker checks its version before
it opens anything, and whatever a dead worker held can be made again.
"""

import logging
import pickle
import traceback
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import import_module
from itertools import islice
from typing import Any, NamedTuple

import seisdb
from seisdb.compute.parallel import farming_to, threads
from seisdb.errors import SeisdbError
from seisdb.progress import counted, log

_CONNECT_S = 4
_FIRST_WORKER_S = 20
_PATIENCE_S = 30  # between looks at whether any worker is left
_BATCHES_PER_THREAD = 8  # enough to even out the load, and few enough to cost little
_MOST_IN_A_BATCH = 64
_SMALL_BYTES = 100_000


@contextmanager
def workers(address: str | None) -> Iterator[None]:
    """Let `farm` use the workers of a dask scheduler, if one is named."""
    if address is None:
        yield
        return

    with connected(address) as cluster, farming_to(cluster):
        yield


@contextmanager
def connected(address: str) -> Iterator["Cluster"]:
    """Connect, and make sure that there are workers, and that they run this seisdb."""
    try:
        from distributed import Client
    except ImportError:
        raise SeisdbError("--scheduler needs dask: `pip install '.[cluster]'`.") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its faults reach us as errors
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, EOFError):
        raise SeisdbError(
            f"No dask scheduler answers at {address}. Give the address that `dask scheduler` "
            "printed, such as tcp://HOST:8786."
        ) from None
    try:
        cluster = Cluster(client, address)
        cluster.check_workers()
        yield cluster
    finally:
        client.close(timeout=_CONNECT_S)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._accept, checked = _tasks(seisdb.__version__)
        self._apply, self._make, self._use = map(checked, ("do_batch", "make_share", "use_share"))
        self._sent: tuple[Any, Any] | None = None  # the last shared object, and its future

    def check_workers(self) -> None:
        with self._plain_errors():
            try:
                self._client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
            except TimeoutError:
                raise SeisdbError(
                    f"The scheduler at {self._address} has no workers. Start some with "
                    f"`dask worker {self._address}`."
                ) from None
            faults = self._client.run(self._accept, b"", on_error="return")
        for worker, fault in faults.items():
            if isinstance(fault, ImportError):
                raise SeisdbError(f"Worker {worker}: {fault}")
        log.info("Spreading the work over %s.", counted(len(faults), "worker"))

    def map(
        self, work: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any]
    ) -> Iterator[Any]:
        with self._plain_errors():
            held, slots = self._held(shared), max(sum(self._client.nthreads().values()), 1)
            size = min(-(-len(items) // (_BATCHES_PER_THREAD * slots)), _MOST_IN_A_BATCH) or 1
            tasks = (
                self._submit(self._apply, held, _pickled((work, items[first : first + size])))
                for first in range(0, len(items), size)
            )
            begun = deque(islice(tasks, _BATCHES_PER_THREAD * slots))
            while begun:
                yield from self._result(begun.popleft())
                begun.extend(islice(tasks, 1))

    def keep(
        self, make: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any]
    ) -> tuple["_OnWorkers", Iterator[Any]]:
        """See `shares.keep`. If a worker dies, the scheduler has its shares made again."""
        with self._plain_errors():
            held = self._placed(shared)
            futures = [self._submit(self._make, held, _pickled((make, item))) for item in items]
        shares = _OnWorkers(self, futures)
        return shares, self.on_shares(futures, None, None)

    def on_shares(self, futures: list[Any], work: Any, common: Any) -> Iterator[Any]:
        with self._plain_errors():
            held = self._placed((work, common))
            begun = deque(self._submit(self._use, held, future) for future in futures)
            while begun:
                yield from self._result(begun.popleft())

    def _held(self, shared: Any) -> Any:
        if self._sent is None or self._sent[0] is not shared:
            self._sent = shared, self._placed(shared)
        return self._sent[1]

    def _placed(self, value: Any) -> Any:
        """A small value goes with each task, or the scheduler would send all to where it lies."""
        packed = _pickled(value)
        return packed if len(packed) < _SMALL_BYTES else self._submit(self._accept, packed)

    def _submit(self, task: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            # Scattered data would die with their worker. These stay with the scheduler.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(task, *arguments, key=f"seisdb-{uuid.uuid4().hex}")

    def _result(self, future: Any) -> list[Any]:
        while True:
            try:
                found = pickle.loads(future.result(timeout=_PATIENCE_S))
            except TimeoutError:
                if not self._client.nthreads():
                    log.warning("Waiting for a worker: %s has none left.", self._address)
            else:
                if isinstance(found, Exception):
                    raise found
                return found

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield
        except ImportError as error:
            raise SeisdbError(f"A worker: {error}") from None
        except KilledWorker:
            raise SeisdbError(
                "One task has killed several workers in turn. Give them more memory."
            ) from None
        except Exception as error:
            lost = isinstance(error, CancelledError | CommClosedError)
            if not lost and self._client.status == "running":
                raise
            raise SeisdbError(f"The scheduler at {self._address} has gone.") from None


class _OnWorkers(NamedTuple):
    cluster: Cluster
    futures: list[Any]

    def map(self, work: Callable[[Any, Any], Any], common: Any) -> Iterator[Any]:
        return self.cluster.on_shares(self.futures, work, common)


def _pickled(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def do_batch(shared: bytes, batch: bytes) -> bytes:
    def results() -> list[Any]:
        (work, items), common = pickle.loads(batch), pickle.loads(shared)
        return [work(common, item) for item in items]

    return _pickled(_attempt(results))


def make_share(shared: bytes, task: bytes) -> Any:
    def made() -> Any:
        make, item = pickle.loads(task)
        return make(pickle.loads(shared), item)

    return _attempt(made)


def use_share(task: bytes, made: Any) -> bytes:
    """With no work to do, the share's report."""
    if isinstance(made, Exception):
        return _pickled(made)
    (work, common), (share, report) = pickle.loads(task), made
    return _pickled(_attempt(lambda: [work(common, share) if work else report]))


def _attempt(work: Callable[[], Any]) -> Any:
    """On a worker: the result, or a plain error. One that dask can't pickle hangs the job."""
    try:
        with threads(1):
            return work()
    except SeisdbError as error:
        return SeisdbError(str(error))
    except MemoryError:
        return SeisdbError("A worker ran out of memory.")
    except Exception:
        return RuntimeError(f"On a worker:\n{traceback.format_exc()}")


def _tasks(version: str) -> tuple[Callable[..., Any], Callable[[str], Any]]:
    """The functions that workers run. Being nested, they travel whole and not by name."""

    def accept(packed: bytes) -> bytes:
        try:
            from seisdb import __version__ as own
        except ImportError:
            raise ImportError(f"it has no seisdb. Install {version} there.") from None
        if own != version:
            raise ImportError(f"it has seisdb {own}, but this is {version}. Install the same.")
        return packed

    def checked(name: str) -> Callable[..., Any]:
        def task(*arguments: Any) -> Any:
            accept(b"")
            return getattr(import_module("seisdb.compute.cluster"), name)(*arguments)

        return task

    return accept, checked
