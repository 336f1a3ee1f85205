"""Locate a large catalog in spans of time, each on its own, and join their tables.

A span has enough picks to show the noise level, the clocks and the model's error by itself. So
memory does not grow with the catalog, and a cluster's worker can read and locate a span alone.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from seisdb.datasets.results import Summary, Tables, figures
from seisdb.datasets.selection import Selected
from seisdb.store.catalog import Store
from seisdb.store.commit import conform
from seisdb.store.runs import Finding
from seisdb.store.views import misfit_sql

PICKS_PER_PART = 250_000

_ITERATIONS = """
    SELECT iteration, sum(n_used)::BIGINT AS n_used,
        sqrt(weighted_avg(rms ^ 2, n_used)) AS rms,
        weighted_avg(mean_absolute, n_used) AS mean_absolute,
        sqrt(weighted_avg(held_out_rms ^ 2, n_used)) AS held_out_rms,
        weighted_avg(held_out_mean_absolute, n_used) AS held_out_mean_absolute
    FROM parts GROUP BY iteration ORDER BY iteration
"""
_TERMS = """
    SELECT network, station, phase, min(term_s) AS term_s, sum(n_picks)::BIGINT AS n_picks
    FROM parts GROUP BY ALL ORDER BY phase, station, network
"""


def split(catalog: Store, selected: Selected) -> list[Selected]:
    """Spans with about equally many picks. They depend on nothing but the data."""
    if sum(run.tables["picks"]["rows"] for run in catalog.runs("picks")) < 2 * PICKS_PER_PART:
        return [selected]
    counts = catalog.query(
        """SELECT coalesce(n, 0) AS n FROM chosen
        LEFT JOIN (SELECT event_id, count(*) AS n FROM picks GROUP BY ALL) USING (event_id)
        ORDER BY position""",
        chosen={"event_id": selected.event_id, "position": np.arange(len(selected))},
    )["n"]
    total = max(int(counts.sum()), 1)
    part = (
        (np.cumsum(counts) - counts).clip(0, total - 1) * max(total // PICKS_PER_PART, 1) // total
    )
    return [selected.take(part == number) for number in np.unique(part)] or [selected]


def compact(tables: Tables) -> Tables:
    """As they will be stored, which is also the least to send and to hold."""
    return {
        name: rows if name == "findings" else conform(name, rows) for name, rows in tables.items()
    }


def joined(catalog: Store, parts: Sequence[Tables]) -> Tables:
    def whole(name: str) -> pa.Table:
        return pa.concat_tables([part[name] for part in parts], promote_options="permissive")

    return {
        "origins": whole("origins"),
        "residuals": whole("residuals"),
        "station_terms": catalog.arrow(_TERMS, parts=whole("station_terms")),
        # In one chunk, or DuckDB's threads would add them up in any order.
        "iterations": catalog.arrow(_ITERATIONS, parts=whole("iterations").combine_chunks()),
        "findings": distinct([one for part in parts for one in part["findings"]]),
    }


def distinct(findings: list[Finding]) -> list[Finding]:
    """One of each code for each station; but every clock's cure, since each has its own times."""
    keys = (one if one.code == "station_clock" else (one.code, one.station) for one in findings)
    return list(dict(zip(keys, findings, strict=True)).values())


def summary_of(catalog: Store, tables: Tables) -> Summary:
    """What `pick_results` would say of these tables."""
    found = {"found": tables["origins"], "fitted": tables["residuals"]}
    counts = catalog.rows("SELECT status, count(*) FROM found GROUP BY ALL ORDER BY 1", **found)
    (misfit,) = catalog.records(misfit_sql("fitted"), **found)
    ((outliers, across, down),) = catalog.rows(
        """SELECT (SELECT count(*) FROM fitted WHERE status = 'outlier'),
            median(error_h_km), median(error_z_km) FROM found WHERE status = 'located'""",
        **found,
    )
    fits = {
        "RMS, s": misfit["rms"],
        "mean absolute residual, s": misfit["mean_abs"],
        "held-out RMS, s": misfit["held_out_rms"],
        "held-out mean absolute residual, s": misfit["held_out_mean_abs"],
    }
    errors = {"median horizontal error, km": across, "median depth error, km": down}
    return {
        "events located": 0,
        **{f"events {status}": count for status, count in counts},
        "picks fitted": misfit["n"],
        **{label: figures(value) for label, value in fits.items() if value is not None},
        "outliers among the fitted": outliers,
        **{label: figures(value, 2) for label, value in errors.items() if value is not None},
    }
