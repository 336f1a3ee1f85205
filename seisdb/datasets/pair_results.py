"""How differential times were fitted, as rows of `residuals` and as lines of a summary."""

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.columns import Coded
from seisdb.datasets.differential_times import CODE, STATUSES, PairRows
from seisdb.datasets.results import Summary, Tables, figures, fit_status
from seisdb.engine.history import misfits
from seisdb.methods.relocation.pairs import KINDS
from seisdb.methods.relocation.stages import Relocation


def pair_residuals(rows: PairRows, found: Relocation, fitted: Integers) -> Tables:
    """A row for each differential time. `fitted` gives the row of each of the relocation's data."""
    data, residual = found.problem.data, found.state.residual
    distance, azimuth = found.to_stations
    own_status, weight = fit_status(residual, found.weights)
    linked = data.between(found.problem.cluster > 0)
    status = rows.status.copy()
    status[fitted] = np.select(
        [np.isnan(residual), found.too_far, ~linked],
        [CODE["no_ray"], CODE["too_far"], CODE["unlinked"]],
        own_status,
    )

    def by_row(values: Floats, otherwise: float = np.nan) -> Floats:
        column = np.full(len(rows), otherwise)
        column[fitted] = np.where(linked, values, otherwise)
        return column

    return {
        "datum_id": rows.ids,
        "event_id": np.ma.masked_less(rows.event_id[0], 0),
        "event_b": np.ma.masked_less(rows.event_id[1], 0),
        "kind": Coded(rows.kind, np.array(KINDS, object)),
        "network": rows.network,
        "station": rows.station,
        "phase": rows.phase,
        "unit": "s",
        "status": Coded(status, STATUSES),
        "residual": by_row(residual),
        "weight": by_row(weight / max(weight.max(), 1e-300), 0.0),
        "distance_km": by_row(distance[data.ray_a]),
        "azimuth_deg": by_row(azimuth[data.ray_a]),
        "separation_km": by_row(data.by_datum(data.separations_km(found.state.hypocentres))),
    }


def pair_summary(rows: PairRows, residuals: Tables) -> Summary:
    summary: Summary = {}
    for kind in np.flatnonzero(np.bincount(rows.kind)):
        own, name = rows.kind == kind, KINDS[kind]
        status, residual = residuals["status"].codes[own], residuals["residual"][own]
        counts = np.bincount(status)
        summary[f"{name} times"] = ", ".join(
            f"{n:,} {STATUSES[code]} ({n / status.size:.1%})" for code, n in enumerate(counts) if n
        )
        summary[f"{name} RMS of those used, s"] = figures(misfits(residual[status == 0])[0])
        if (held := residual[status == CODE["held_out"]]).size:
            summary[f"{name} held-out mean absolute residual, s"] = figures(misfits(held)[1])
    return summary
