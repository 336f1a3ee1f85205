"""seisdb status: which runs the data have outdated, and why."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from seisdb.commands import kind_named
from seisdb.errors import SeisdbError
from seisdb.history.recorded_command import RecordedCommand
from seisdb.options.shared import Selection
from seisdb.progress import counted, hushed, listed
from seisdb.store.catalog import Store
from seisdb.store.corrections import ranked_runs
from seisdb.store.runs import UNRELIABLE, StoredRun

if TYPE_CHECKING:
    from seisdb.datasets.revisions import Digests

_COUNTED = ("stations", "events", "picks", "amplitudes", "differential_times", "waveforms")
_PLACES = "SELECT network, station, start_time, latitude, longitude, elevation_m FROM stations"


@dataclass(frozen=True)
class Status:
    holds: dict[str, int]
    preferred: list[str]  # the runs whose origins the bulletin takes, the best first
    stale: dict[str, list[str]]  # each with its reasons
    refreshed: dict[str, str]  # the stale runs that have a fresh successor
    unreliable: list[str]


def status(catalog: Store) -> Status:
    runs, staleness = catalog.runs(), Staleness(catalog)
    holds = {
        name: catalog.rows(f"SELECT count(*) FROM {name}")[0][0]
        for name in _COUNTED
        if catalog.runs(name)
    }
    stale = {run.id: why for run in runs if (why := staleness.reasons(run))}
    successors = {one: staleness.successor(catalog.run(one)) for one in stale}
    return Status(
        holds | {"runs": len(runs)},
        [run.id for run in ranked_runs(runs)],
        stale,
        {one: successor.id for one, successor in successors.items() if successor},
        [run.id for run in runs if run.verdict == UNRELIABLE],
    )


def supplies(run: StoredRun, table: str) -> bool:
    """Whether later runs read its rows of a table without being told to."""
    return table in run.tables and (run.is_import or table in kind_named(run.kind).supplies)


class Staleness:
    """A run is stale if data that it read, or would now select, have changed; or an input is."""

    def __init__(self, catalog: Store) -> None:
        self._now, self._reasons = catalog, dict[str, list[str]]()
        self._digests: Digests | None = None

    def reasons(self, run: StoredRun) -> list[str]:
        if run.is_import or run.is_correction:
            return []
        if run.is_association and run.id not in {one.id for one in self._now.data_runs()}:
            return []  # Repeating it would undo the one that has replaced it.
        if run.id not in self._reasons:
            inputs = [one for one in self._now.runs() if one.id in run.foundation_ids]
            stale = [one.id for one in inputs if self.reasons(one)]
            try:
                own = list(self._changes(run))
            except SeisdbError as error:
                own = [f"it cannot be repeated now: {error}"]
            self._reasons[run.id] = own + [f"it rests on {listed(stale)}"] * bool(stale)
        return self._reasons[run.id]

    def successor(self, run: StoredRun) -> StoredRun | None:
        """The run that a refresh made of this one, or of its successor, if that is still fresh."""
        line = {run.id}
        for later in self._now.runs():
            if later.notes.get("refresh_of") in line:
                line.add(later.id)
                if not self.reasons(later):
                    return later
        return None

    def _changes(self, run: StoredRun) -> Iterator[str]:
        then, kind = self._now.before(run), kind_named(run.kind)
        seen = {one.id for one in then.runs()}
        later = [one for one in self._now.runs() if one.id not in seen]
        inputs = [one for one in then.runs() if one.id in run.input_ids]
        for table in kind.tables_read(run.parameters):
            if table == "stations":
                yield from self._moved_stations(then)
            elif all(supplies(one, table) for one in inputs if table in one.tables) and (
                ids := [one.id for one in later if supplies(one, table)]
            ):
                yield f"there are new {table.replace('_', ' ')} in {listed(ids)}"
        if run.is_association:  # which selects no events, and so has none to compare
            changed = [one for one in later if "picks" in one.notes.get("edited", ())]
            changed += [one for one in later if supplies(one, "stations")]
            if changed:
                yield f"picks or stations have changed in {listed([one.id for one in changed])}"
        causes = [one.id for one in self._now.data_runs() if one.id not in seen]
        recorded = RecordedCommand.of(run) if causes and "data" in run.inputs else None
        if recorded and issubclass(recorded.options_class, Selection):
            for change in self._changed_events(run, recorded.given, then):
                yield f"{change} since {listed(causes, 3)}"

    def _moved_stations(self, then: Store) -> Iterator[str]:
        if gone := set(then.rows(_PLACES)) - set(self._now.rows(_PLACES)):
            yield f"stations have changed: {listed(sorted({row[1] for row in gone}))}"

    def _changed_events(self, run: StoredRun, given: dict[str, Any], then: Store) -> Iterator[str]:
        from seisdb.datasets.revisions import Digests
        from seisdb.datasets.selection import select_events

        filters = Selection(
            **{one.name: given.get(one.name, one.default) for one in fields(Selection)}
        )
        origins = next(iter(run.inputs.get("origins", ())), None)
        with hushed():
            old, new = (select_events(one, filters, origins) for one in (then, self._now))
        self._digests = self._digests or Digests()
        part = "coverage" if "subset_events" in run.tables else "times"
        changed = self._digests.changed(then, old, self._now, new, part)
        before, after = set(old.event_id.tolist()), set(new.event_id.tolist())
        counts = {
            "newly selected": len(after - before),
            "no longer selected": len(before - after),
            "with other picks, stations or origins": int(changed.sum()) - len(after - before),
        }
        yield from (f"{counted(count, 'event')} {what}" for what, count in counts.items() if count)
