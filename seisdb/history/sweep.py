"""One run repeated over lists of options: each trial is a run, and one more run sums them up."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NoReturn

from seisdb.commands import kind_named
from seisdb.compute.parallel import farm, threads
from seisdb.datasets.results import Summary, figures
from seisdb.errors import SeisdbError
from seisdb.history.recorded_command import Attempt
from seisdb.options.history import Rerun
from seisdb.progress import counted, hushed, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

_MISFITS = ("rms", "mean_abs", "held_out_rms", "held_out_mean_abs", "unit")
# The first of these that every member has is what ranks them: its data, and its name in print.
_RANKED_BY = {
    "held_out_mean_abs": ("held-out", "held-out mean absolute residual"),
    "mean_abs": ("fitted", "mean absolute residual"),
}
Draft = tuple[str, dict[str, Any], dict[str, Any]]  # what `Catalog.publish` takes
# Each query gives every sampled unknown's departure from the start, and its steps to neighbours.
_NODES = """
    SELECT change, [change - lag(change) OVER across, change - lag(change) OVER along,
        change - lag(change) OVER down] AS steps
    FROM (
        SELECT *, (quantity, wave, period_s, frequency_hz) AS field,
            CASE WHEN n_rays IS DISTINCT FROM 0 AND value > 0 AND reference > 0
            THEN ln(value / reference) END AS change
        FROM {own}
    )
    WINDOW across AS (PARTITION BY field, along_km, depth_km ORDER BY across_km),
        along AS (PARTITION BY field, across_km, depth_km ORDER BY along_km),
        down AS (PARTITION BY field, across_km, along_km ORDER BY depth_km)
"""
_LAYERS = """
    SELECT ln(own.vp_km_s / start.vp_km_s) AS change,
        [ln(own.vp_km_s / lag(own.vp_km_s) OVER (ORDER BY own.depth_top_km))] AS steps
    FROM {own} AS own ASOF LEFT JOIN {start} AS start ON own.depth_top_km >= start.depth_top_km
    WHERE own.status IS DISTINCT FROM 'unsampled'
"""
_INTERFACES = """
    SELECT (depth_km - reference_km) / avg(abs(reference_km)) OVER (PARTITION BY interface)
        AS change, []::DOUBLE[] AS steps
    FROM {own} WHERE status = 'sampled'
"""


def sweep(catalog: Store, run: StoredRun, attempts: list[Attempt], options: Rerun) -> StoredRun:
    """Run the attempts side by side. One that fails is listed with its reason."""
    first = attempts[0].changes
    varied = [key for key in first if any(one.changes[key] != first[key] for one in attempts)]
    log.info("Sweeping %s over %s.", " and ".join(varied), counted(len(attempts), "run"))
    rows = []
    with threads(options.threads):
        for attempt, outcome in zip(attempts, _outcomes(catalog, attempts), strict=True):
            rows.append(_row(catalog, {key: attempt.changes[key] for key in varied}, outcome))
            log.info("%s: %s", _label(rows[-1]), rows[-1]["member_run_id"] or outcome)
    done = [row for row in rows if row["member_run_id"]]
    if not done:
        raise SeisdbError(f"Every run of the sweep failed. The first: {rows[0]['status']}")
    summary = _ranked(done) | {_label(row): _figures(row, done) for row in rows}
    table = {key: [row.get(key) for row in rows] for key in done[0]}
    table |= {
        "member": list(range(1, len(rows) + 1)),
        "settings": list(map(json.dumps, table["settings"])),
    }
    inputs = {"swept": [run.id], "member": [row["member_run_id"] for row in done]}
    catalog = Store(catalog.folder, notes=catalog.notes)
    name = _name(run, options)
    return catalog.commit("sweep", name, options, inputs, {"sweep_members": table}, summary)


def member_name(run: StoredRun, options: Rerun) -> str:
    return f"{_name(run, options)[:93]}-member"


def _name(run: StoredRun, options: Rerun) -> str:
    return options.name or f"{run.name[:94]}-sweep"


def _outcomes(catalog: Store, attempts: list[Attempt]) -> Iterator[StoredRun | str]:
    """Each attempt's run, or why it has none. Only this process commits, and in order."""
    given = [one.options.parameters() for one in attempts]
    if any(one.get("ensemble") or one.get("starts") for one in given):
        yield from map(_run_here, attempts)  # an ensemble commits many runs, and spreads itself
        return
    for draft in farm(_draft, None, attempts):
        yield draft if isinstance(draft, str) else catalog.publish(*draft)


def _run_here(attempt: Attempt) -> StoredRun | str:
    try:
        return replace(attempt, catalog=Store.like(attempt.catalog)).run()  # timed from now
    except SeisdbError as error:
        return str(error)


class _Drafted(Exception):
    """Carries a finished run out of its workflow, in place of a commit."""


class _Drafting(Store):
    """A catalog that can only be read."""

    def publish(self, name: str, record: dict[str, Any], tables: Mapping[str, Any]) -> NoReturn:
        whole = {key: _whole(key, table) for key, table in tables.items()}
        raise _Drafted(name, record, whole)


def _whole(name: str, table: Any) -> Any:
    """A table that comes in parts cannot travel."""
    if not isinstance(table, Iterator):
        return table
    import pyarrow as pa

    from seisdb.store.commit import conform

    return pa.concat_tables([conform(name, part) for part in table])


def _draft(_: None, attempt: Attempt) -> Draft | str:
    options: Any = attempt.options
    alone = replace(options, threads=1) if hasattr(options, "threads") else options
    try:
        with hushed():
            replace(attempt, catalog=_Drafting.like(attempt.catalog), options=alone).run()
    except _Drafted as drafted:
        return drafted.args
    except SeisdbError as error:
        return str(error)
    raise AssertionError(f"{attempt.action} did not commit")


def _row(catalog: Store, settings: dict[str, Any], outcome: StoredRun | str) -> dict[str, Any]:
    if isinstance(outcome, str):
        return {"member_run_id": None, "settings": settings, "status": outcome}
    norm, roughness = model_size(Store(catalog.folder), outcome)
    return {
        "member_run_id": outcome.id,
        "settings": settings,
        **{key: (outcome.misfit or {}).get(key) for key in _MISFITS},
        "model_norm_percent": norm,
        "model_roughness_percent": roughness,
        "rank": None,
        "status": "done",
    }


def _ranking_key(rows: list[dict[str, Any]]) -> str | None:
    return next((key for key in _RANKED_BY if all(row[key] is not None for row in rows)), None)


def _ranking_misfit(row: dict[str, Any], key: str) -> str:
    # Members often differ only in the fourth figure.
    return f"{_RANKED_BY[key][1]} {row[key]:#.5g} {row['unit'] or 's'}"


def _ranked(rows: list[dict[str, Any]]) -> Summary:
    """Rank the rows, and name the best."""
    if not (key := _ranking_key(rows)):
        return {}
    ranked = sorted(rows, key=lambda row: row[key])
    for rank, row in enumerate(ranked, start=1):
        row["rank"] = rank
    best = ranked[0]
    said = f"{best['member_run_id']}, {_label(best)}, with the least {_RANKED_BY[key][1]}"
    return {f"best on {_RANKED_BY[key][0]} data": said}


def _label(row: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, tuple):
            return ",".join(map(text, value))
        return (
            f"{value:.10g}" if isinstance(value, float) else "default" if value is None else value
        )

    return " ".join(f"{key}={text(value)}" for key, value in row["settings"].items())


def _figures(row: dict[str, Any], done: list[dict[str, Any]]) -> str:
    """The misfit that ranks a member, then its point of the trade-off curve."""
    forms = {
        "rms": "RMS {}",
        "held_out_rms": "held-out RMS {}",
        "model_norm_percent": "model norm {}%",
        "model_roughness_percent": "roughness {}%",
    }
    parts = [form.format(figures(row[key])) for key, form in forms.items() if row.get(key)]
    if row["member_run_id"] and (key := _ranking_key(done)):
        parts.insert(0, _ranking_misfit(row, key))
    return ", ".join([row["member_run_id"] or f"failed: {row['status']}", *parts])


def model_size(catalog: Store, run: StoredRun) -> tuple[float | None, float | None]:
    """The RMS departure from the starting model, and the RMS step between neighbours, in %."""
    queries = {"model_nodes": _NODES, "model_interfaces": _INTERFACES, "model_layers": _LAYERS}
    table = next((table for table in queries if table in run.tables), None)
    if table is None or not kind_named(run.kind).inversion:
        return None, None
    models = run.inputs.get("model")
    start = catalog.written(models[0], table) if models else f"(FROM {table} WHERE false)"
    changes = queries[table].format(own=catalog.written(run, table), start=start)
    return catalog.rows(
        f"""WITH changes AS ({changes})
        SELECT round(100 * sqrt(avg(change ^ 2)), 6), (
            SELECT round(100 * sqrt(avg(step ^ 2)), 6)
            FROM (SELECT unnest(steps) AS step FROM changes)
        ) FROM changes"""
    )[0]
