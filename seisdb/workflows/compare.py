"""Set runs side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from seisdb.errors import SeisdbError
from seisdb.options.catalog import Compare
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run

Records = list[dict[str, Any]]

# Held-out data are those that any of the runs held out. `n_fitted` shows whether a run saw them.
_MISFIT = """
    WITH predicted AS (
        FROM residuals WHERE run_id IN $runs AND residual IS NOT NULL
    ), common AS (
        SELECT datum_id, bool_or(status = 'held_out') AS held_out FROM predicted
        GROUP BY datum_id HAVING count(DISTINCT run_id) = len($runs)
    ), grouped AS (
        SELECT *, unnest(['all', phase, CASE WHEN held_out THEN 'held out' END]) AS data
        FROM predicted JOIN common USING (datum_id)
    )
    SELECT data, run_id, count(*) AS n, count(*) FILTER (status != 'held_out') AS n_fitted,
        sqrt(avg(residual * residual)) AS rms, avg(abs(residual)) AS mean_abs, unit
    FROM grouped WHERE data IS NOT NULL GROUP BY data, run_id, unit
    ORDER BY data != 'all', data = 'held out', data, unit, list_position($runs, run_id)
"""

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


@dataclass(frozen=True)
class Comparison:
    """Misfits, shifts from the first run, and each differing parameter or input by run."""

    runs: list[str]
    misfit: Records
    shifts: Records
    parameters: dict[str, dict[str, Any]]
    inputs: dict[str, dict[str, Any]]


def compare_runs(catalog: Catalog, options: Compare) -> Comparison:
    """Compare misfits on shared data, hypocentres, parameters and inputs."""
    runs = list({run.id: run for run in map(catalog.run, options.runs)}.values())
    if len(runs) < 2:
        raise SeisdbError("Name at least two different runs to compare.")
    predicting = [run.id for run in runs if "residuals" in run.tables]
    return Comparison(
        runs=[run.id for run in runs],
        misfit=_records(catalog, _MISFIT, {"runs": predicting}) if predicting else [],
        shifts=[record for other in runs[1:] for record in _shifts(catalog, runs[0], other)],
        parameters=_differences({run.id: {"kind": run.kind, **run.parameters} for run in runs}),
        inputs=_differences({run.id: run.inputs for run in runs}),
    )


def _shifts(catalog: Catalog, reference: Run, other: Run) -> Records:
    sql = _SHIFTS.format(
        reference=catalog.written(reference, "origins"), other=catalog.written(other, "origins")
    )
    return _records(catalog, sql, {"run": other.id})


def _records(catalog: Catalog, sql: str, parameters: Mapping[str, Any]) -> Records:
    with catalog.cursor(sql, parameters) as cursor:
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def _differences(by_run: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    differing = {}
    for key in dict.fromkeys(key for values in by_run.values() for key in values):
        first, *others = settings = [values.get(key) for values in by_run.values()]
        if any(other != first for other in others):
            differing[key] = dict(zip(by_run, settings, strict=True))
    return differing
