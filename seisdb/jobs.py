"""What surrounds every command, whoever calls it: its note, its checkpoints and its cluster."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from seisdb import __version__
from seisdb.kinds import Command, load
from seisdb.options.base import Options
from seisdb.options.shared import Named, Threaded
from seisdb.store.catalog import Store
from seisdb.store.sql import limited_to
from seisdb.store.staging import CHECKPOINTS, workspace, write_error


def perform(command: Command, catalog: Store, options: Options) -> Any:
    """Call a command's function."""
    action = load(command.action)
    if isinstance(options, Named) and options.note:
        catalog.notes["note"] = options.note
    if not isinstance(options, Threaded):
        return action(catalog, options)
    from seisdb.compute.cluster import workers

    with (
        _resumable(catalog, command, options),
        workers(options.scheduler),
        limited_to(options.threads),
    ):
        return action(catalog, options)


@contextmanager
def _resumable(catalog: Store, command: Command, options: Threaded) -> Iterator[None]:
    """Keep checkpoints until the job succeeds. A read-only catalog is refused here, at once."""
    from seisdb.compute.checkpoint import checkpoints_in

    identity = __version__, command.action, {**options.parameters(), "threads": None}
    name = CHECKPOINTS + hashlib.sha256(ascii(identity).encode()).hexdigest()[:20]
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(workspace(catalog.folder, name))
        except OSError as error:
            raise write_error(catalog.folder, error) from None
        with checkpoints_in(folder):
            yield
        with suppress(OSError):
            for path in folder.iterdir():
                path.unlink(missing_ok=True)
