"""Locate only the new and changed events, and keep an earlier run's results for the rest."""

from dataclasses import dataclass, fields

import numpy as np

from seisdb.datasets.results import Summary, Tables
from seisdb.datasets.revisions import Digests
from seisdb.datasets.selection import Selected, select_events
from seisdb.options.local import Locate
from seisdb.options.shared import Selection
from seisdb.progress import counted, hushed, log
from seisdb.store.catalog import Store
from seisdb.store.commit import conform
from seisdb.store.ids import Ids
from seisdb.store.runs import StoredRun
from seisdb.studies.local.parts import distinct, summary_of

# So many unchanged events are located too, since a few new ones cannot show the noise level.
_COMPANIONS = 100
_SELECTING = {one.name for one in fields(Selection)}


@dataclass(frozen=True)
class Kept:
    run: StoredRun
    event_id: Ids  # all that are selected
    changed_id: Ids
    to_locate: Selected

    @classmethod
    def of(cls, catalog: Store, options: Locate, selected: Selected) -> "Kept | None":
        """None if it would save little, or if the old results no longer apply."""
        if options.keep is None or options.source_terms:  # which depend on all the neighbours
            return None
        run = catalog.run(options.keep, "origins")
        asked = {k: list(v) if isinstance(v, tuple) else v for k, v in options.parameters().items()}
        fitting = asked.keys() - _SELECTING - {"keep", "threads", "from"}
        # A clock's error is found from all the events together.
        if any(run.parameters.get(key) != asked[key] for key in fitting) or any(
            one.code == "station_clock" for one in catalog.findings(run)
        ):
            log.info("Nothing of %s is kept: it had other options, or corrected a clock.", run.id)
            return None
        then = catalog.before(run)
        filters = {key: run.parameters[key] for key in _SELECTING & run.parameters.keys()}
        with hushed():
            old = select_events(then, Selection(**filters))
        changed = Digests().changed(then, old, catalog, selected)
        chosen, same = changed.copy(), np.flatnonzero(~changed)
        chosen[same[:: 1 + same.size // _COMPANIONS]] = True
        if chosen.mean() > 0.5:
            return None
        log.info("Keeping %s of %s.", counted(same.size, "unchanged event"), run.id)
        return cls(run, selected.event_id, selected.event_id[changed], selected.take(chosen))

    def completed(self, catalog: Store, fresh: Tables) -> tuple[Tables, Summary]:
        """The changed events' rows of `fresh`, among the others' rows of the earlier run."""
        events = {"event_id": self.event_id, "position": np.arange(self.event_id.size)}
        tables: Tables = {
            name: catalog.arrow(
                f"""SELECT * EXCLUDE (position, is_new, own) FROM (
                    SELECT * EXCLUDE (run_id), false AS own FROM {catalog.written(self.run, name)}
                    UNION ALL SELECT *, true FROM fresh
                ) JOIN chosen USING (event_id) WHERE own = is_new ORDER BY position, {order}""",
                fresh=conform(name, fresh[name]),
                chosen={**events, "is_new": np.isin(self.event_id, self.changed_id)},
            ).select(conform(name, {}).column_names)
            for name, order in (("origins", "event_id"), ("residuals", "datum_id"))
        }
        tables["station_terms"] = catalog.arrow(
            f"""SELECT DISTINCT ON (network, station, phase) * EXCLUDE (n) REPLACE (n AS n_picks)
            FROM (
                SELECT * EXCLUDE (run_id) FROM {catalog.written(self.run, "station_terms")}
                UNION ALL FROM fresh
            ) LEFT JOIN (
                SELECT station, phase[1] AS phase, count(*) AS n FROM fitted
                WHERE status IN ('used', 'outlier') GROUP BY ALL
            ) USING (station, phase) ORDER BY phase, station, network, term_s""",
            fresh=conform("station_terms", fresh["station_terms"]),
            fitted=tables["residuals"],
        )
        tables["findings"] = distinct([*fresh["findings"], *catalog.findings(self.run)])
        kept = {f"kept from {self.run.id}": self.event_id.size - self.changed_id.size}
        return tables, summary_of(catalog, tables) | kept
