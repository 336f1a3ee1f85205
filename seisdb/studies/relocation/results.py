"""The tables and summary of a double-difference relocation."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.columns import Coded, by_column, encode
from seisdb.datasets.arrivals import PickData
from seisdb.datasets.differential_times import STATUSES, ImportedTimes, PairRows
from seisdb.datasets.origins import error_columns, known_only
from seisdb.datasets.pair_results import pair_residuals, pair_summary
from seisdb.datasets.results import Summary, Tables, figures, iteration_rows, stacked
from seisdb.datasets.selection import Selected
from seisdb.datasets.starting_origins import StartingOrigins
from seisdb.geometry import largest_gaps
from seisdb.methods.local.location_errors import too_uncertain
from seisdb.methods.relocation.errors import beside_partners, within_clusters
from seisdb.methods.relocation.pairs import KINDS
from seisdb.methods.relocation.stages import Relocation
from seisdb.methods.relocation.velocity_ratio import velocity_ratios
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, TIME
from seisdb.store.runs import NOTE, Finding

_BENDING = 3.0
_RATIOS_SHOWN = 3
_FEWEST_FITTED = 0.35  # of an event's differential times, which its partners' faults spoil too


@dataclass(frozen=True)
class PairStudy:
    """Everything that a relocation starts from."""

    selected: Selected
    starts: StartingOrigins
    imported: ImportedTimes
    rows: PairRows  # the imported, then those formed from picks
    picks: PickData
    pick_status: Integers | None  # None if the picks were not asked for


def pair_results(study: PairStudy, found: Relocation, fitted: Integers) -> tuple[Tables, Summary]:
    """One origin for every selected event, and one residual for every datum of theirs."""
    origins, residuals = _origins(study, found), pair_residuals(study.rows, found, fitted)
    summary = _event_summary(origins) | pair_summary(study.rows, residuals)
    if study.imported.elsewhere:
        summary["differential times of other events"] = study.imported.elsewhere
    tables: Tables = {
        "origins": origins,
        "residuals": stacked("residuals", residuals, *_pick_rows(study)),
        "iterations": iteration_rows(found.history),
        "schedule": _schedule(found),
    }
    tables["findings"] = list(_bending(origins))
    if ratios := velocity_ratios(found):
        tables["cluster_vp_vs"] = by_column([ratio._asdict() for ratio in ratios])
        known = [one for one in ratios if one.status == "ok"]
        for one in known[:_RATIOS_SHOWN]:
            label = f"Vp/Vs in cluster {one.cluster}"
            summary[label] = f"{one.vp_vs:.3f} ± {max(one.standard_error, 0.001):.3f}"
    if len(study.rows) > len(study.imported.rows):
        tables["differential_times"] = _formed(study, found)
    return tables, summary


def _origins(study: PairStudy, found: Relocation) -> Tables:
    distance, azimuth = found.to_stations
    data, cluster, used = found.problem.data, found.problem.cluster, found.used
    rays, hypocentres, covariance = data.rays, found.state.hypocentres, beside_partners(found)

    def by_event(values: Any) -> Floats:
        return np.bincount(rays.event, data.by_ray(values), rays.n_events).astype(float)

    seen, nearest = data.by_ray(used) > 0, np.full(rays.n_events, np.nan)
    np.fmin.at(nearest, rays.event[seen], distance[seen])
    counts = {f"n_{name}": by_event(used & (data.kind == n)) for n, name in enumerate(KINDS)}
    squares = by_event(np.where(used, found.state.residual, 0) ** 2)
    gap_deg = largest_gaps(azimuth[seen], rays.event[seen], rays.n_events)
    loose = too_uncertain(covariance, rays.sites, distance)
    tried = by_event(found.weights.precision > 0)
    status = np.select(
        [~study.starts.placed, cluster == 0, loose, by_event(used) < _FEWEST_FITTED * tried],
        ["no_origin", "unlinked", "unconstrained", "poor_fit"],
        "located",
    )
    columns = {
        "time": study.selected.time + np.round(hypocentres[:, TIME] * 1e6).astype(np.int64),
        "latitude": hypocentres[:, LATITUDE],
        "longitude": hypocentres[:, LONGITUDE],
        "depth_km": hypocentres[:, DEPTH],
        "cluster": cluster,
        "error_cluster_km": within_clusters(found, covariance),
        "gap_deg": gap_deg,
        "nearest_km": nearest,
        "rms_s": np.sqrt(squares / np.where(by_event(used) > 0, by_event(used), np.nan)),
        **error_columns(covariance, gap_deg, status == "located"),
    }
    depth_type = np.where(cluster > 0, found.state.at_ceiling, -1)
    return {
        "event_id": study.selected.event_id,
        "start_run_id": study.selected.start_run_id,
        "status": status,
        "depth_type": Coded(depth_type, np.array(["free", "ceiling"], object)),
        "n_picks": np.bincount(rays.event[seen], minlength=rays.n_events),
        **{name: count.astype(int) for name, count in counts.items()},
        **known_only(columns, cluster > 0),
    }


def _bending(origins: Tables) -> Iterator[Finding]:
    located = origins["status"] == "located"
    if not located.any():
        return
    near = np.ma.median(np.hypot(origins["error_h_km"], origins["error_z_km"])[located])
    if (whole := np.ma.median(origins["error_cluster_km"][located])) > _BENDING * near:
        yield Finding(
            NOTE,
            "cluster_bends",
            f"Events are placed to {1e3 * near:,.0f} m beside their neighbours, but only to "
            f"{1e3 * whole:,.0f} m within their cluster, which may bend or tilt. Use "
            "`error_cluster_km` for its shape, length and dip.",
            value=float(whole),
        )


def _pick_rows(study: PairStudy) -> Iterator[Tables]:
    """A row for each pick, to say whether it went into a pair. It has no residual."""
    if study.pick_status is not None:
        picks = study.picks.picks
        yield {
            "datum_id": picks.pick_id,
            "event_id": study.selected.event_id[picks.event],
            "kind": "pick",
            "network": picks.network,
            "station": picks.station,
            "phase": picks.phase,
            "unit": "s",
            "status": Coded(study.pick_status, STATUSES),
        }


def _formed(study: PairStudy, found: Relocation) -> Tables:
    """Like imported ones, they count from the imported origin times; failing those, the new."""
    rows, own = study.rows, slice(len(study.imported.rows), None)
    lateness = study.imported.lateness_s
    lateness = np.where(np.isnan(lateness), -found.state.hypocentres[:, TIME], lateness)
    first, second = rows.event[:, own]
    sources = encode(study.selected.source_id)
    return {
        "datum_id": rows.ids[own],
        "event_a": rows.event_id[0, own],
        "event_b": rows.event_id[1, own],
        "source_a": sources[first],
        "source_b": sources[second],
        "network": rows.network[own],
        "station": rows.station[own],
        "phase": rows.phase[own],
        "dt_s": np.round(rows.dt_s[own] + lateness[first] - lateness[second], 6),
        "weight": rows.weight[own],
        "kind": "catalog",
    }


def _schedule(found: Relocation) -> Tables:
    rows = [
        {
            "stage": stage.stage,
            "last_iteration": stage.last_iteration,
            **{key: figures(value) for key, value in asdict(stage.weighting).items()},
            "kind": KINDS[stage.weighting.kind],
            "cutoff_p_s": stage.cutoff_s[0],
            "cutoff_s_s": stage.cutoff_s[1],
            "n_used": stage.n_used,
            "rms_s": stage.rms_s,
        }
        for stage in found.schedule
    ]
    return by_column(rows)


def _event_summary(origins: Tables) -> Summary:
    statuses, counts = np.unique(origins["status"], return_counts=True)
    return {
        **{f"events {status}": int(n) for status, n in zip(statuses, counts, strict=True)},
        "clusters": int(origins["cluster"].max()),
        "median relative horizontal error, km": figures(np.ma.median(origins["error_h_km"]), 2),
        "median relative depth error, km": figures(np.ma.median(origins["error_z_km"]), 2),
        "median error within the cluster, km": figures(
            np.ma.median(origins["error_cluster_km"]), 2
        ),
    }
