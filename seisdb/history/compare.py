"""Set runs side by side."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from seisdb.errors import SeisdbError
from seisdb.history.misfit_changes import Misfits, Records
from seisdb.options.history import Compare
from seisdb.progress import figure
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

_SHIFTS = """
    SELECT $run AS run_id, count(*) AS n_events,
        median(across) AS median_h_km, max(across) AS max_h_km,
        median(abs(down)) AS median_abs_z_km, avg(down) AS mean_z_km, avg(later) AS mean_t_s
    FROM (
        SELECT great_circle_km(a.latitude, a.longitude, b.latitude, b.longitude) AS across,
            b.depth_km - a.depth_km AS down, (epoch_us(b.time) - epoch_us(a.time)) / 1e6 AS later
        FROM {reference} AS a JOIN {other} AS b USING (event_id)
        WHERE a.status IN ('imported', 'located') AND b.status IN ('imported', 'located')
    ) HAVING count(*) > 0
"""

_TERMS = """
    SELECT $run AS run_id, coalesce(a.network, '') AS network, a.station, a.phase,
        a.term_s AS reference_s, b.term_s, b.term_s - a.term_s AS change_s
    FROM {reference} AS a JOIN {other} AS b ON a.station = b.station AND a.phase = b.phase
        AND (a.network = b.network OR coalesce(a.network, '') = '' OR coalesce(b.network, '') = '')
    WHERE a.term_s IS NOT NULL AND b.term_s IS NOT NULL
    ORDER BY abs(change_s) DESC, network, a.station, a.phase
"""
Table = tuple[list[str], list[list[Any]]]  # its header, and its rows
_MOST_ROWS = 8
_ENOUGH_DATA = 10  # for a station's change of misfit to mean something


@dataclass(frozen=True)
class Comparison:
    """Every change is from the first run. `parameters` and `inputs` hold what differs, by run."""

    runs: list[str]
    verdicts: Records
    findings: Records
    misfit: Records
    misfit_changes: Records
    stations: Records
    shifts: Records
    station_terms: Records
    models: Records
    fast_axes: Records
    parameters: dict[str, dict[str, Any]]
    inputs: dict[str, dict[str, Any]]


def compare_runs(catalog: Store, options: Compare) -> Comparison:
    """Compare misfits on shared data, hypocentres, station terms, models and settings."""
    runs = list({run.id: run for run in map(catalog.run, options.runs)}.values())
    if len(runs) < 2:
        raise SeisdbError("Name at least two different runs to compare.")
    misfits = Misfits(catalog, [run for run in runs if "residuals" in run.tables])
    settings = {
        run.id: {"kind": run.kind, **run.parameters, "derived": None, "threads": None}
        for run in runs
    }
    return Comparison(
        runs=[run.id for run in runs],
        verdicts=[{"run_id": run.id, "verdict": run.verdict} for run in runs],
        findings=[
            {"run_id": run.id, **one._asdict()} for run in runs for one in catalog.findings(run)
        ],
        misfit=misfits.overall(),
        misfit_changes=misfits.changes(),
        stations=misfits.by_station(),
        shifts=hypocentre_shifts(catalog, runs),
        station_terms=_against_first(catalog, runs, "station_terms", _TERMS),
        **_models(catalog, runs),
        parameters=_differences(_comparable(runs, settings)),
        inputs=_differences({run.id: run.inputs for run in runs}),
    )


def _comparable(
    runs: list[StoredRun], settings: dict[str, dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """Without the options that only one of the runs could have been given."""
    if len({run.kind for run in runs}) == 1:
        return settings
    counts = Counter(key for values in settings.values() for key in values)
    return {
        run: {key: value for key, value in values.items() if counts[key] > 1}
        for run, values in settings.items()
    }


def hypocentre_shifts(catalog: Store, runs: list[StoredRun]) -> Records:
    return _against_first(catalog, runs, "origins", _SHIFTS)


def _against_first(catalog: Store, runs: list[StoredRun], table: str, sql: str) -> Records:
    reference, *others = (catalog.written(run, table) for run in runs)
    return [
        record
        for run, other in zip(runs[1:], others, strict=True)
        for record in catalog.records(sql.format(reference=reference, other=other), {"run": run.id})
    ]


def _models(catalog: Store, runs: list[StoredRun]) -> dict[str, Records]:
    others = [run for run in runs[1:] if "models" in run.tables]
    if not others or "models" not in runs[0].tables:
        return {"models": [], "fast_axes": []}
    from seisdb.history.model_changes import model_changes

    return model_changes(catalog, runs[0], others)


def _differences(by_run: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    differing = {}
    for key in dict.fromkeys(key for values in by_run.values() for key in values):
        first, *others = settings = [values.get(key) for values in by_run.values()]
        if any(other != first for other in others) and any(
            one not in (None, []) and one is not False for one in settings
        ):
            differing[key] = dict(zip(by_run, settings, strict=True))
    return differing


def compared_tables(found: Comparison) -> dict[str, Table]:
    first = found.runs[0]
    fitting = found.misfit[0]["run_id"] if found.misfit else first
    models = [row for row in found.models if row["depth_km"] is None]
    terms = sorted(found.station_terms, key=lambda row: -abs(row["change_s"]))
    sections = {
        "Unweighted misfit on the data that every run predicted": found.misfit,
        f"Change from {fitting}, with 95% bootstrap intervals": _intervals(found),
        "Stations whose mean absolute residual changed most": _stations(found, fitting),
        f"Hypocentre shifts from {first}": found.shifts,
        f"Station corrections that changed most from {first}": terms[:_MOST_ROWS],
        f"Models against {first}, where both are resolved": models,
        f"Anisotropy against {first}, where both fast axes are resolved": found.fast_axes,
        "Parameters that differ": _by_run(found.parameters),
        "Inputs that differ": _by_run(found.inputs),
    }
    return {title: _table(rows) for title, rows in sections.items() if rows}


def _intervals(found: Comparison) -> Records:
    def interval(row: dict[str, Any], name: str) -> str:
        ends = row[f"{name}_low"], row[f"{name}_high"]
        span = "" if ends[0] is None else f" ({ends[0]:+.2g} to {ends[1]:+.2g})"
        return f"{row[f'{name}_change']:+.3g}{span}"

    return [
        {
            **{key: row[key] for key in ("data", "run_id")},
            **{name: interval(row, name) for name in ("rms", "mean_abs")},
            "verdict": row["verdict"]
            + ("" if row["fair"] else "; unfair, as one run fitted these data"),
        }
        for row in found.misfit_changes
    ]


def _stations(found: Comparison, reference: str) -> Records:
    names = ("network", "station", "phase")
    before = {
        tuple(map(row.get, names)): row for row in found.stations if row["run_id"] == reference
    }
    rows = [
        {
            **{key: row[key] for key in ("run_id", *names, "n", "mean_abs")},
            "change": row["mean_abs"] - old["mean_abs"],
        }
        for row in found.stations
        if (old := before.get(tuple(map(row.get, names))))
        and row["n"] >= _ENOUGH_DATA
        and abs(row["mean_abs"] - old["mean_abs"]) > 1e-9
    ]
    return sorted(rows, key=lambda row: -abs(row["change"]))[:_MOST_ROWS]


def _by_run(values: dict[str, dict[str, Any]]) -> Records:
    def setting(value: Any) -> str:
        if isinstance(value, list):
            return ",".join(map(setting, value)) or "-"
        return figure(value) if isinstance(value, float | None) else str(value)

    return [
        {"": key, **{run_id: setting(value) for run_id, value in by_run.items()}}
        for key, by_run in values.items()
    ]


def _table(records: Records) -> Table:
    """Without the columns that no row fills."""
    names = [name for name in records[0] if any(row[name] not in (None, "") for row in records)]
    rows = [
        [round(row[name], 4) if isinstance(row[name], float) else row[name] for name in names]
        for row in records
    ]
    return names, rows
