"""seisdb refresh"""

from typing import Any

from seisdb.commands import kind_named
from seisdb.errors import SeisdbError
from seisdb.history.compare import hypocentre_shifts
from seisdb.history.recorded_command import RecordedCommand
from seisdb.history.rerun import rerun
from seisdb.history.staleness import Staleness, supplies
from seisdb.kinds import load
from seisdb.options.history import Refresh, Rerun
from seisdb.progress import figure, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun


def refresh(catalog: Store, options: Refresh) -> StoredRun:
    """Repeat the stale steps that lead to a run, and return its fresh version.

    A step that has a fresh version already is not repeated, so a killed refresh goes on.
    """
    run = catalog.run(options.run)
    fresh = _fresh(catalog, Staleness(catalog), run, options, options.name, {})
    if fresh.id in {one.id for one in catalog.runs()}:
        log.info("%s is up to date.", fresh.id)
    return fresh


def _fresh(
    catalog: Store,
    staleness: Staleness,
    run: StoredRun,
    options: Refresh,
    name: str | None,
    done: dict[str, StoredRun],
) -> StoredRun:
    if run.id in done or not (reasons := staleness.reasons(run)):
        return done.get(run.id, run)
    if successor := staleness.successor(run):
        return successor
    kind, recorded = kind_named(run.kind), RecordedCommand.of(run)
    if recorded is None or kind.no_rerun:
        raise SeisdbError(f"{run.id} {kind.no_rerun}")
    inputs = {
        one.id: _fresh(catalog, staleness, one, options, None, done)
        for one in catalog.runs()
        if one.id in run.foundation_ids
    }
    log.info("Repeating %s: %s.", run.id, "; ".join(reasons))

    def renewed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(renewed, value))
        return inputs[value].id if value in inputs else value

    declared = recorded.declared
    given = {k: renewed(v) if declared[k].names_runs else v for k, v in recorded.given.items()}
    given |= {"keep": run.id} if "keep" in declared else {}
    given |= {"name": name or run.name}
    given |= {"threads": options.threads} if "threads" in declared else {}
    read = kind.tables_read(run.parameters)
    supplied = [one for one in catalog.runs() if any(supplies(one, table) for table in read)]
    now = Store(catalog.folder, notes=catalog.notes | {"refresh_of": run.id})
    if "swept" in run.inputs:
        given["run"] = renewed(run.inputs["swept"][0])
        again = rerun(now, Rerun(**given))
    else:
        kept = [run] * ("keep" in declared)
        seen = now.before(run, also=[*inputs.values(), *catalog.data_runs(), *supplied, *kept])
        again = load(kind.action)(seen, recorded.options_class.from_mapping(given))
    _say_what_moved(Store(catalog.folder), run, again)
    return done.setdefault(run.id, again)


def _say_what_moved(catalog: Store, old: StoredRun, new: StoredRun) -> None:
    lines = [
        f"{label}: {figure(old.summary[label])} -> {figure(value)}"
        for label, value in new.summary.items()
        if old.summary.get(label, value) != value
    ]
    for moved in hypocentre_shifts(catalog, [old, new]):
        lines.append(
            "epicentres moved by a median of {median_h_km:.3f} km, and {max_h_km:.3f} km at "
            "most; depths by {median_abs_z_km:.3f} km".format(**moved)
        )
    log.info("%s takes the place of %s.%s", new.id, old.id, "".join(f"\n  {x}" for x in lines))
