"""The tables and summary that every inversion writes."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from seisdb.arrays import Floats, Integers
from seisdb.columns import by_column
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.engine.weights import Weights
from seisdb.options.base import Options
from seisdb.store.commit import conform

Tables = dict[str, Any]
Summary = dict[str, Any]
FITTED = np.array(["used", "held_out", "outlier"], object)


def engine_tables(inversion: Inversion[Any]) -> Tables:
    """`iterations`, and `trade_off` if cross-validation chose the regularisation."""
    tables = {"iterations": iteration_rows(inversion.history)}
    tried = []
    for iteration, candidates in enumerate(inversion.trade_off, start=1):
        for row in map(asdict, candidates):
            status, strength = "chosen" if row.pop("chosen") else "tried", row.pop("strength")
            tried.append({"iteration": iteration, **strength._asdict(), **row, "status": status})
    return tables | ({"trade_off": by_column(tried)} if tried else {})


def iteration_rows(history: list[Iteration]) -> dict[str, list[Any]]:
    return by_column([{"iteration": n, **asdict(record)} for n, record in enumerate(history)])


def fit_status(residual: Floats, weights: Weights) -> tuple[Integers, Floats]:
    """Each datum's index into `FITTED`, and its relative weight."""
    status = np.where(weights.data.held_out, 1, 2 * weights.outliers(residual))
    best = weights.sigma[np.unique(weights.data.kind)].min()
    return status, weights.robust(residual) * best**2


def misfit_summary(
    start: Iteration, end: Iteration, noun: str = "picks", unit: str = "s"
) -> Summary:
    """Unweighted misfits, outliers included."""
    summary = {
        f"{noun} fitted": end.n_used,
        f"RMS at the start, {unit}": figures(start.rms),
        f"RMS, {unit}": figures(end.rms),
        f"mean absolute residual, {unit}": figures(end.mean_absolute),
    }
    if not np.isnan(end.held_out_rms):
        summary[f"held-out RMS, {unit}"] = figures(end.held_out_rms)
        summary[f"held-out mean absolute residual, {unit}"] = figures(end.held_out_mean_absolute)
    return summary


def figures(value: float, count: int = 4) -> float | None:
    """Round to significant figures; None if there is no value."""
    return float(f"{value:.{count}g}") if np.isfinite(value) else None


def recorded(options: Options, **chosen: Any) -> dict[str, Any]:
    """A run's parameters, with what the data decided filled in and listed under "derived"."""
    parameters = options.parameters()
    derived = {key: value for key, value in chosen.items() if parameters[key] in (None, ())}
    return {**parameters, **derived, "derived": sorted(derived)}


def stacked(table: str, *pieces: Tables) -> pa.Table:
    """Rows of one table, from pieces that need not have the same columns."""
    parts = [conform(table, rows) for rows in pieces]
    coded = {
        one.name: one for part in parts for one in part.schema if pa.types.is_dictionary(one.type)
    }
    schema = pa.schema([coded.get(one.name, one) for one in parts[0].schema])
    return pa.concat_tables([part.cast(schema) for part in parts])
