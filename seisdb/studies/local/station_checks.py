"""Find stations whose place or phase names are wrong, from the residuals of a fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.arrivals import Stations
from seisdb.engine.weights import Weights
from seisdb.methods.local.coupled_problem import CoupledState
from seisdb.methods.traveltimes.arrivals import TIME, WAVE_OF, travel_times
from seisdb.progress import listed
from seisdb.store.runs import WARNING, Finding

_FEWEST_PICKS = 15
_MISNAMED, _UNFIT = 0.2, 0.4  # shares of a station's picks
_MISPLACED = 6.0  # times the noise, and times the like figure of a typical station


def station_findings(
    stations: Stations, fit: CoupledState, weights: Weights, east_km: Floats, north_km: Floats
) -> Iterator[Finding]:
    """One finding for each kind of fault. The robust loss has kept such picks from doing harm."""
    arrivals, residual = fit.events.arrivals, np.nan_to_num(fit.residual)
    station = arrivals.sites.station[arrivals.site]
    counts = np.bincount(station, minlength=stations.code.size)

    def share(rows: np.ndarray) -> Floats:
        return (
            np.bincount(station[rows], minlength=counts.size)
            / np.maximum(counts, 1)
            * (counts >= _FEWEST_PICKS)
        )

    wild = np.flatnonzero(weights.size(residual) * arrivals.timed > 6)
    other = replace(arrivals.take(wild), branch=1 - WAVE_OF[arrivals.phase[wild]])
    as_other = fit.events.observed_s[wild] - fit.hypocentres[other.event, TIME]
    as_other -= travel_times(fit.events.medium, other, fit.hypocentres)[0]
    misnamed = share(wild[np.abs(as_other) < np.abs(residual[wild]) / 3])
    misplaced = _misplacements_km(fit, weights, np.column_stack([east_km, north_km]))
    unfit = share(wild) * (misnamed < _MISNAMED) * (misplaced == 0)
    faults = {
        "station_phases": (
            misnamed * (misnamed >= _MISNAMED),
            "{} ({:.0%})",
            "Many picks fit the other wave, as if P and S were exchanged, at {}. They count as "
            "outliers. Correct their names with `seisdb edit picks`.",
        ),
        "station_place": (
            misplaced,
            "{} (by {:.2g} km or more)",
            "Residuals change with direction as if the station stood elsewhere: {}. Check its "
            "coordinates, and whether it was moved.",
        ),
        "station_misfit": (
            unfit * (unfit >= _UNFIT),
            "{} ({:.0%})",
            "Many picks are outliers at {}. Check the clock, coordinates and picks there, or let "
            "`invert 1d` find station corrections.",
        ),
    }
    for code, (size, form, message) in faults.items():
        if (order := np.argsort(-size, kind="stable")[: np.count_nonzero(size)]).size:
            names = listed([form.format(stations.code[one], size[one]) for one in order], 5)
            yield Finding(
                WARNING, code, message.format(names), None, stations.code[order[0]], size[order[0]]
            )


def _misplacements_km(fit: CoupledState, weights: Weights, way_km: Floats) -> Floats:
    """How far each station would have to move to fit, where that stands out; zero elsewhere."""
    arrivals, residual = fit.events.arrivals, np.nan_to_num(fit.residual)
    station, slowness = (
        arrivals.sites.station[arrivals.site],
        np.hypot(*fit.local.jacobian[:, 1:3].T),
    )
    levers = way_km * (slowness / (np.hypot(*way_km.T) + 1e-9))[:, None]
    order = np.argsort(station, kind="stable")
    moves, sizes = np.zeros((2, arrivals.sites.n_stations))
    for rows in np.split(order, np.flatnonzero(np.diff(station[order])) + 1):
        rows = rows[:: 1 + rows.size // 500]
        if rows.size < 2 * _FEWEST_PICKS:
            continue
        design = np.column_stack([levers[rows], np.eye(2)[WAVE_OF[arrivals.phase[rows]]]])
        scale = np.sqrt(weights.trust[rows])
        left, weight = residual[rows] * scale, np.ones(rows.size)
        for _ in range(6):  # towards the least absolute residuals
            found = np.linalg.lstsq(
                design * (scale * weight)[:, None], residual[rows] * scale * weight
            )[0]
            left = (residual[rows] - design @ found) * scale
            weight = np.maximum(np.abs(left), 1) ** -0.5
        explained = np.std(levers[rows] @ found[:2] * scale) / max(
            1.48 * np.median(np.abs(left)), 1
        )
        moves[station[rows[0]]], sizes[station[rows[0]]] = np.hypot(*found[:2]), explained
    typical = np.median(sizes[sizes > 0]) if sizes.any() else 0
    return moves * (sizes > max(_MISPLACED * typical, _MISPLACED / 3))
