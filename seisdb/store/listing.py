"""The runs that a job sees, and which of them a name stands for."""

from collections.abc import Collection, Iterable
from pathlib import Path

from seisdb.errors import SeisdbError, suggestion
from seisdb.progress import listed, log
from seisdb.store.folder import REMOVED, check_format, list_runs, run_ids
from seisdb.store.runs import IMPORT, StoredRun, current


class Listing:
    """The runs in a folder, listed once, so that other jobs' commits do not change the picture.

    With `create`, a missing catalog reads as empty. A run that turns out to be damaged is left out
    with a warning, and noted in `damaged`.
    """

    def __init__(self, folder: str | Path, create: bool) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self.damaged: dict[str, str] = {}
        check_format(self.folder, create)
        self._refresh()

    def runs(
        self, table: str | None = None, kinds: Collection[str] | None = None
    ) -> list[StoredRun]:
        """Return the runs, oldest first: all, or only those with a table, or of some kinds."""
        return [
            run
            for run in self._runs
            if (table is None or table in run.tables) and (kinds is None or run.kind in kinds)
        ]

    def imports(self, table: str | None = None) -> list[StoredRun]:
        return self.runs(table, [IMPORT])

    def data_runs(self) -> list[StoredRun]:
        return [run for run in current(self._runs) if run.is_data]

    def run(self, reference: str | StoredRun, table: str | None = None) -> StoredRun:
        """Find a run by its id, or a name's newest version. It must hold `table`, if given."""
        run = reference if isinstance(reference, StoredRun) else self._find(reference)
        if table is not None and table not in run.tables:
            others = listed([other.id for other in reversed(self.runs(table))]) or "none"
            raise SeisdbError(f"Run {run.id} has no {table}. Runs that do: {others}.")
        return run

    def resolve(self, reference: str) -> str:
        """The id that an id or a name stands for, even if that run is damaged."""
        ids = [*(run.id for run in self._runs), *self.damaged]
        if matches := [one for one in ids if reference in (one, one.partition("@")[0])]:
            return max(matches, key=lambda one: int(one.partition("@")[2]))
        if reference in run_ids(self.folder / REMOVED):
            raise SeisdbError(f"Run {reference} has been removed.")
        known = ids if "@" in reference else [one.partition("@")[0] for one in ids]
        hint = suggestion(reference, known) or " `seisdb runs` lists them."
        raise SeisdbError(f'There is no run "{reference}" in {self.folder}.{hint}')

    def _seen_by(self, run: StoredRun, also: Iterable[StoredRun]) -> list[StoredRun]:
        by_id, needed = {other.id: other for other in self._runs}, set(run.input_ids)
        pending = [other.id for other in also]
        while pending:
            needed.add(one := pending.pop())
            pending += self.run(one).input_ids - needed
        for one in sorted(needed - by_id.keys()):
            self.run(one)  # which says why it is not there
        # Other jobs may have committed while it ran.
        newest = run.notes.get("newest_seen", run.created_at)

        def was_seen(other: StoredRun) -> bool:
            unused_data = other.is_data and "data" in run.inputs and not run.is_data
            # A run that came in a pack saw only the runs that came with it.
            earlier = (
                other.id in run.notes["seen"] if "seen" in run.notes else other.created_at <= newest
            )
            return other.id != run.id and earlier and not unused_data

        return [other for other in self._runs if other.id in needed or was_seen(other)]

    def _note_damage(self, run_id: str, fault: str) -> None:
        if run_id not in self.damaged:
            log.warning("Leaving out %s, which is damaged: %s.", run_id, fault)
            self.damaged[run_id] = fault

    def _find(self, reference: str) -> StoredRun:
        by_id = {run.id: run for run in self._runs}
        if reference in by_id:
            return by_id[reference]
        run_id = self.resolve(reference)
        if run_id not in by_id:
            raise SeisdbError(
                f"Run {run_id} is damaged: {self.damaged[run_id]}. Restore it from a copy, or "
                f"`seisdb rm {run_id}`."
            )
        return by_id[run_id]

    def _refresh(self) -> None:
        runs, unreadable = list_runs(self.folder)
        for run_id, fault in unreadable.items():
            self._note_damage(run_id, fault)
        self._show([run for run in runs if run.id not in self.damaged])

    def _show(self, runs: list[StoredRun]) -> None:
        self._runs = runs
