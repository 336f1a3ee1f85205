"""Events that several origins describe: those of the bulletin, and those of a merge."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import pyarrow as pa

from seisdb.exporting.events import ExportedEvents
from seisdb.formats.writers.bulletin import OutputBulletin
from seisdb.store.catalog import Store
from seisdb.store.corrections import preferred_origins, ranked_runs
from seisdb.store.runs import PREFER, StoredRun, current
from seisdb.store.schema import TABLES
from seisdb.store.stored_rows import stored_rows

BULLETIN = "bulletin"


def run_or_bulletin(catalog: Store, name: str) -> StoredRun:
    """No name stands for the bulletin, and so does "bulletin" unless a run is called that."""
    if name and (name != BULLETIN or any(run.name == BULLETIN for run in catalog.runs())):
        return catalog.run(name)
    return StoredRun(catalog.folder / BULLETIN, PREFER, "~", 0, {}, {}, {}, {}, {})


class MergedEvents(ExportedEvents):
    """Each event comes with every origin that was imported for it."""

    def bulletin(self, skip_bad: bool = False) -> OutputBulletin:
        whole, others = super().bulletin(skip_bad), defaultdict(list)
        for row in self._seen.records(
            f"""SELECT * REPLACE (epoch_us(time) AS time) FROM ({self._every_origin}) AS other
            ANTI JOIN {self._origins} USING (event_id, time, latitude, longitude)
            ORDER BY run_id, time"""
        ):
            others[row["event_id"]].append(dict.fromkeys(TABLES["origins"].names) | row)
        events = [one | {"other_origins": others[one["event_id"]]} for one in whole.events]
        return replace(whole, events=events)

    @property
    def _every_origin(self) -> str:
        return "SELECT *, 'imported' AS status FROM agency_origins"


class PreferredEvents(MergedEvents):
    """All the events, each with its preferred origin and the residuals that go with it."""

    def table(self, name: str) -> pa.Table:
        return self._seen.arrow(f"FROM {BULLETIN}") if name == BULLETIN else super().table(name)

    @cached_property
    def _seen(self) -> Store:
        choices = self.catalog.runs(kinds=[PREFER])
        made = self.run.created_at if self.run else "~"
        return self.catalog.without([run for run in choices if run.created_at > made])

    @cached_property
    def _members(self) -> str:
        return "SELECT event_id FROM events"

    @property
    def _origins(self) -> str:
        return f"({preferred_origins(self._seen.runs())})"

    @property
    def _every_origin(self) -> str:
        computed = f"FROM ({self._of_ranked('origins')}) WHERE status = 'located'"
        return f"{super()._every_origin} UNION ALL BY NAME {computed}"

    def _fitted(self, table: str) -> str:
        if table != "residuals":
            return super()._fitted(table)
        own = f"{self._origins} USING (run_id, event_id)"
        return f"(FROM ({self._of_ranked(table)}) SEMI JOIN {own})"

    def _of_ranked(self, table: str) -> str:
        runs = self._seen.runs()
        associations = [run for run in current(runs) if run.is_association]
        return stored_rows(
            table, list({run.id: run for run in ranked_runs(runs) + associations}.values())
        )
