"""The list of runs, and each run's lineage."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

from seisdb.options.history import Runs
from seisdb.store.catalog import Store
from seisdb.store.runs import REPEATS, StoredRun
from seisdb.store.stored_rows import records_sql

_COLUMNS = {
    **{"run_id": "VARCHAR", "kind": "VARCHAR", "created_at": "TIMESTAMP", "seconds": "DOUBLE"},
    **{"inputs": "VARCHAR", "rms": "DOUBLE", "held_out_rms": "DOUBLE", "note": "VARCHAR"},
    "verdict": "VARCHAR",
}
_SORTED_BY = {"created": "created_at", "misfit": "rms", "held-out": "held_out_rms"}


def runs_sql(catalog: Store, options: Runs) -> str:
    """A query for the runs that pass. Those that lack the sort's key come last."""
    return records_sql(_COLUMNS, _listed(catalog, options))


def _listed(catalog: Store, options: Runs) -> list[dict[str, Any]]:
    kinds = [f"{kind.replace(' ', '-')}-" for kind in options.kind] or [""]
    runs = [
        run
        for run in catalog.runs()
        if f"{run.kind}-".startswith(tuple(kinds)) and fnmatchcase(run.name, options.name or "*")
    ]
    if options.sort == "name":
        runs.sort(key=lambda run: (run.name, run.version))
    rows = [_row(run) for run in runs]
    if (most := options.max_misfit) is not None:
        rows = [row for row in rows if row["rms"] is not None and row["rms"] <= most]
    key = _SORTED_BY.get(options.sort, options.sort)
    if key in ("name", "created_at"):
        return rows[:: -1 if options.reverse else 1][: options.limit]
    known = [row for row in rows if row[key] is not None]
    known.sort(key=lambda row: row[key], reverse=options.reverse)
    return [*known, *(row for row in rows if row[key] is None)][: options.limit]


def _misfit(run: StoredRun) -> dict[str, Any]:
    """The records of seisdb 0.1 have their misfits only in the summary."""
    printed = {label.partition(",")[0]: value for label, value in run.summary.items()}
    found = {"rms": printed.get("RMS"), "held_out_rms": printed.get("held-out RMS")}
    return run.misfit or {key: value for key, value in found.items() if isinstance(value, float)}


def _row(run: StoredRun) -> dict[str, Any]:
    misfit = _misfit(run)
    named = {
        one for role, ids in run.inputs.items() if role not in ("data", REPEATS) for one in ids
    }
    return {
        "run_id": run.id,
        "kind": run.kind,
        "created_at": run.created_at[:19],
        "seconds": run.seconds,
        "inputs": " ".join(sorted(named)) or None,
        **{key: misfit.get(key) and float(f"{misfit[key]:.6g}") for key in ("rms", "held_out_rms")},
        "note": run.notes.get("note"),
        "verdict": run.verdict,
    }


def lineage(catalog: Store, run: StoredRun) -> list[str]:
    """The lines of a tree of all that a run rests on. A run that recurs is opened only once."""
    by_id, opened = {one.id: one for one in catalog.runs()}, {run.id}

    def branches(parent: StoredRun, indent: str) -> Iterator[str]:
        roles: dict[str, list[str]] = {}
        for role, ids in parent.inputs.items():
            for one in ids:
                if role != "data" or one not in opened:
                    roles.setdefault(one, []).append(role)
        opened.update(parent.inputs.get("data", ()))  # most runs read the same imports
        for number, (one, names) in enumerate(roles.items(), start=1):
            fork, stem = ("└─ ", "   ") if number == len(roles) else ("├─ ", "│  ")
            child = by_id.get(one)
            again = child is not None and one in opened and bool(child.inputs)
            state = "missing" if child is None else child.kind + again * ", as above"
            yield f"{indent}{fork}{', '.join(names)}: {one} ({state})"
            if child is not None and not again:
                opened.add(one)
                yield from branches(child, indent + stem)

    return [f"{run.id} ({run.kind})", *branches(run, "")]
