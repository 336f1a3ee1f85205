"""Set runs side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from seisdb.errors import SeisdbError
from seisdb.options.history import Compare
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.compare_misfits import Misfits, Records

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


@dataclass(frozen=True)
class Comparison:
    """Every change is from the first run. `parameters` and `inputs` hold what differs, by run."""

    runs: list[str]
    misfit: Records
    misfit_changes: Records
    stations: Records
    shifts: Records
    station_terms: Records
    models: Records
    parameters: dict[str, dict[str, Any]]
    inputs: dict[str, dict[str, Any]]


def compare_runs(catalog: Catalog, options: Compare) -> Comparison:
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
        misfit=misfits.overall(),
        misfit_changes=misfits.changes(),
        stations=misfits.by_station(),
        shifts=_against_first(catalog, runs, "origins", _SHIFTS),
        station_terms=_against_first(catalog, runs, "station_terms", _TERMS),
        models=_models(catalog, runs),
        parameters=_differences(settings),
        inputs=_differences({run.id: run.inputs for run in runs}),
    )


def _against_first(catalog: Catalog, runs: list[Run], table: str, sql: str) -> Records:
    reference, *others = (catalog.written(run, table) for run in runs)
    return [
        record
        for run, other in zip(runs[1:], others, strict=True)
        for record in catalog.records(sql.format(reference=reference, other=other), {"run": run.id})
    ]


def _models(catalog: Catalog, runs: list[Run]) -> Records:
    others = [run for run in runs[1:] if "models" in run.tables]
    if not others or "models" not in runs[0].tables:
        return []
    from seisdb.workflows.compare_models import model_changes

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
