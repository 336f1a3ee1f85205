"""seisdb estimate wadati, and seisdb estimate curves"""

from typing import Any

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.columns import Coded
from seisdb.compute.parallel import threads
from seisdb.datasets.arrivals import CODE, STATUSES, PickData
from seisdb.datasets.findings import commit
from seisdb.datasets.picks import read_picks
from seisdb.datasets.results import Summary, Tables, figures, fit_status, recorded
from seisdb.datasets.selection import Selected, select_events
from seisdb.datasets.velocity_models import layer_tables
from seisdb.engine.history import misfits
from seisdb.errors import SeisdbError
from seisdb.methods.local.travel_time_curves import BranchFit, fit_curves
from seisdb.methods.local.wadati import FEWEST_PAIRS, likely_vp_vs, wadati_line
from seisdb.methods.traveltimes.arrivals import S
from seisdb.options import estimates
from seisdb.options.shared import Computing
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.local.kinds import CURVES, WADATI

_FEWEST_PICKS = 10
_MANY_OUTLIERS = 0.05


def estimate_wadati(catalog: Store, options: estimates.Wadati) -> StoredRun:
    """Fit Vp/Vs to the P and S picks that each event has at the same stations."""
    selected, data = _read(catalog, options)
    arrivals = data.arrivals
    line, rows = wadati_line(arrivals, selected.has_origin)
    if line is None or line.vp_vs <= 1:
        raise SeisdbError(
            f"The picks give {counted(rows.size, 'usable P and S pair')} and no Wadati line. It "
            f"needs {FEWEST_PAIRS}, with S-P times that grow with the P times, from events that "
            "have an origin or pairs at two stations. A pair is a P and an S pick of one event at "
            "one station."
        )
    # The row of a pair is that of its S pick, as for any S-P time.
    partner, status = arrivals.partners(), data.status.copy()
    status[data.pick_of] = np.where(partner >= 0, CODE["too_few_stations"], CODE["no_s_minus_p"])
    status[data.pick_of[partner[partner >= 0]]] = CODE["in_s_minus_p"]
    status[data.pick_of[rows]] = np.where(line.used, CODE["used"], CODE["outlier"])
    residuals = _residuals(
        selected, data, status, data.pick_of[rows], residual=line.residual_s, weight=line.weight
    )
    phase = data.picks.phase
    codes = phase.codes.copy()
    codes[data.pick_of[partner >= 0]] = phase.labels.size
    residuals["phase"] = Coded(codes, np.append(phase.labels, "S-P"))

    pairs, events = int(line.used.sum()), np.unique(arrivals.event[rows[line.used]]).size
    found = {"vp_vs": line.vp_vs, "standard_error": line.standard_error}
    tables = {"wadati": {**found, "n_pairs": pairs, "n_events": events}, "residuals": residuals}
    summary = {
        "Vp/Vs": figures(line.vp_vs),
        "standard error": figures(line.standard_error, 2),
        "pairs used": pairs,
        "outliers": rows.size - pairs,
        "events": events,
        "RMS of those used, s": figures(misfits(line.residual_s[line.used])[0]),
    }
    return commit(catalog, WADATI, options.name, options, selected.inputs, tables, summary)


def estimate_curves(catalog: Store, options: estimates.EstimateCurves) -> StoredRun:
    """Fit a few layers to the travel times, with the origins held as they are."""
    selected, data = _read(catalog, options)
    place = selected.longitude, selected.latitude, selected.depth_km
    hypocentres = np.column_stack([np.zeros(len(selected)), *place])
    data = data.without(np.isnan(hypocentres).any(axis=1)[data.arrivals.event], "no_origin")
    distance = np.hypot(*data.arrivals.to_stations_km(hypocentres))
    far = distance > (options.max_distance or np.inf)
    data, distance = data.without(far, "too_far"), distance[~far]
    _require_picks(data)
    with threads(options.threads):
        vp_vs = likely_vp_vs(data.arrivals)
        curves = fit_curves(data.arrivals, hypocentres, vp_vs, options.branches)
        tables, summary = _layers(curves, distance.max())

    residual, status = curves.state.residual, data.status.copy()
    own_status, weight = fit_status(residual, curves.weights)
    status[data.pick_of] = np.where(np.isnan(residual), CODE["no_ray"], own_status)
    tables["residuals"] = _residuals(
        selected, data, status, data.pick_of, residual=residual, weight=weight, distance_km=distance
    )
    if (wild := np.mean(own_status == CODE["outlier"])) > _MANY_OUTLIERS:
        log.warning("%.0f%% of the picks are outliers: are the origins sound?", 100 * wild)
    rms, mean_absolute = map(figures, misfits(residual[~np.isnan(residual)]))
    summary |= {
        "picks fitted": residual.size,
        "RMS, s": rms,
        "mean absolute residual, s": mean_absolute,
    }
    parameters = recorded(options, branches=len(curves.state.layers))
    return commit(catalog, CURVES, options.name, parameters, selected.inputs, tables, summary)


def _read(catalog: Store, options: Computing) -> tuple[Selected, PickData]:
    selected = select_events(catalog, options)
    return selected, PickData.of(read_picks(catalog, selected), selected.time, 0, options.seed)


def _require_picks(data: PickData) -> None:
    counts = np.bincount(data.status, minlength=len(STATUSES))
    aside = ", ".join(f"{n:,} {STATUSES[code]}" for code, n in enumerate(counts) if n and code)
    aside, usable = aside and f"; set aside: {aside}", counted(len(data.arrivals), "pick")
    if len(data.arrivals) < _FEWEST_PICKS:
        hint = " Without origins, `seisdb invert 1d` makes its own start." * bool(
            counts[CODE["no_origin"]]
        )
        raise SeisdbError(f"The curves need {_FEWEST_PICKS} picks, but have {usable}{aside}.{hint}")
    log.info("Using %s%s.", usable, aside)


def _layers(curves: BranchFit, farthest_km: float) -> tuple[Tables, Summary]:
    layers, (error, top_error) = curves.state.layers, curves.errors()
    rays = np.count_nonzero(curves.problem.seconds_in_layers(layers), axis=0).reshape(2, -1)
    error, crossover = np.where(rays > 0, error, np.nan), curves.crossovers_km(farthest_km)
    if not rays[S].any():
        log.warning("There are no S picks, so Vs is only Vp / 1.73.")
    tables = layer_tables(
        layers,
        **{f"error_v{wave}_km_s": error[n] for n, wave in enumerate("ps")},
        **{f"n_rays_{wave}": rays[n] for n, wave in enumerate("ps")},
        error_top_km=top_error,
        crossover_km=crossover,
        status=np.where(rays.any(axis=0), "sampled", "unsampled"),
    )
    summary: Summary = {"branches": len(layers)}
    for n, top in enumerate(layers.tops_km):
        vp, vs = map(_with_error, layers.speeds_km_s[:, n], error[:, n])
        leads = f"; first beyond {crossover[n]:.3g} km" if crossover[n] > 0 else ""
        summary[f"from {_with_error(top, top_error[n])} km"] = f"Vp {vp}, Vs {vs} km/s{leads}"
    return tables, summary


def _with_error(value: float, error: float) -> str:
    return f"{value:.2f}" if np.isnan(error) else f"{value:.2f} ± {error:.2f}"


def _residuals(
    selected: Selected, data: PickData, status: Integers, fitted: Integers, **values: Floats
) -> dict[str, Any]:
    """A row for every pick, with `values` for the fitted ones."""
    picks = data.picks
    columns = {name: np.full(len(picks), 0.0 if name == "weight" else np.nan) for name in values}
    for name, column in columns.items():
        column[fitted] = values[name]
    return {
        "datum_id": picks.pick_id,
        "event_id": selected.event_id[picks.event],
        "network": picks.network,
        "station": picks.station,
        "phase": picks.phase,
        "unit": "s",
        "status": Coded(status, STATUSES),
        **columns,
    }
