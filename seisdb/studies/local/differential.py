"""The differential times of `invert 3d --differential`: imported, and formed from the picks."""

from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.differential_times import PairRows, formed_rows, paired_arrivals, read_imported
from seisdb.datasets.origins import known_only
from seisdb.datasets.pair_results import pair_residuals, pair_summary
from seisdb.datasets.picks import read_picks
from seisdb.datasets.results import Summary, Tables, stacked
from seisdb.datasets.selection import select_events
from seisdb.methods.relocation.errors import beside_partners, within_clusters
from seisdb.methods.relocation.pairs import CATALOG, KINDS, picks_of_rays
from seisdb.methods.relocation.stages import Relocation
from seisdb.methods.traveltimes.arrivals import TIME, S, travel_times
from seisdb.methods.traveltimes.grid_planning import MarchingGrid
from seisdb.options.local import Imaging
from seisdb.store.catalog import Store
from seisdb.studies.local.inputs import LocalStudy, read_study
from solvers_cython.medium import Medium


def read_with_differences(catalog: Store, options: Imaging) -> tuple[LocalStudy, PairRows]:
    """The picks, and the imported times. These may come from stations that have no picks."""
    selected = select_events(catalog, options)
    picks = read_picks(catalog, selected)
    imported = read_imported(catalog, selected, picks.sites, options, KINDS)
    picks = replace(picks, sites=imported.sites)
    return read_study(catalog, options, selected=selected, picks=picks), imported.rows


def with_formed(study: LocalStudy, rows: PairRows, grids: list[MarchingGrid]) -> PairRows:
    """The imported times, ready to invert, and after them those of the other events' picks."""
    arrivals, rows = study.arrivals, among_events(study, rows)
    for grid in grids:
        rows = rows.without(~np.logical_and(*grid.holds(arrivals.sites)[rows.site]), "outside_grid")
    if np.any(rows.status == 0):
        data, fitted = rows.differences(arrivals.sites, arrivals.n_events)
        pick, ends = picks_of_rays(arrivals, data.rays), np.array([data.ray_a, data.ray_b])
        dt_s, held_out, far = rows.dt_s.copy(), rows.held_out.copy(), np.zeros(len(rows), bool)
        late_s = np.nan_to_num(study.clocks.passing_s(data.rays))
        dt_s[fitted] -= late_s[data.ray_a] - late_s[data.ray_b]
        # A catalog time is the difference of its two picks, so it is held out if either is.
        known = (data.kind == CATALOG) & np.all(pick[ends] >= 0, axis=0)
        hides = (data.kind == CATALOG) & ((pick >= 0) & arrivals.held_out[pick])[ends].any(axis=0)
        held_out[fitted] = hides | (data.held_out & ~known)
        distance_km = np.hypot(*data.rays.to_stations_km(study.hypocentres))
        far[fitted] = distance_km[ends].max(axis=0) > (study.options.max_distance or np.inf)
        rows = replace(rows, dt_s=dt_s, held_out=held_out).without(far, "too_far")
    direct = np.flatnonzero(arrivals.phase <= S)
    seeking = ~rows.with_catalog_times(arrivals.n_events)
    both = paired_arrivals(arrivals.take(direct), np.nan_to_num(study.hypocentres), seeking)
    rows = rows.followed_by(formed_rows(study.data, study.selected, *direct[both]))
    rows.report()
    return rows


def among_events(study: LocalStudy, rows: PairRows) -> PairRows:
    """Without the times of events that have too few picks to be placed."""
    return rows.without(~np.logical_and(*study.arrivals.has_data[rows.event]), "no_origin")


def simulated_times(
    study: LocalStudy,
    rows: PairRows,
    truth: Medium,
    hypocentres: Floats,
    noise_s: Floats,
    seed: int,
) -> PairRows:
    """`study` holds simulated picks. `noise_s` is the deviation of each kind of time.

    A catalog time has the errors of its two picks, and a correlation time an error of its own.
    """
    random, arrivals = np.random.default_rng([seed, 1]), study.arrivals
    data, fitted = rows.differences(arrivals.sites, arrivals.n_events)
    exact = travel_times(truth, data.rays, hypocentres)[0] + hypocentres[data.rays.event, TIME]
    pick = picks_of_rays(arrivals, data.rays)
    picked = np.where(
        pick < 0, random.normal(exact, noise_s[CATALOG] / 2**0.5), arrivals.time_s[pick]
    )
    dt_s = rows.dt_s.copy()
    dt_s[fitted] = np.where(
        data.kind == CATALOG,
        picked[data.ray_a] - picked[data.ray_b],
        random.normal(exact[data.ray_a] - exact[data.ray_b], noise_s[data.kind]),
    )
    return replace(rows, dt_s=dt_s).without(np.isnan(dt_s), "no_ray")


def with_pair_results(
    study: LocalStudy, rows: PairRows, found: Relocation, tables: Tables
) -> tuple[Tables, Summary]:
    """The picks' tables with the differential times' residuals, and the errors within clusters."""
    _, fitted = rows.differences(study.arrivals.sites, study.arrivals.n_events)
    residuals, cluster = pair_residuals(rows, found, fitted), found.problem.cluster
    relative = {
        "cluster": cluster,
        "error_cluster_km": within_clusters(found, beside_partners(found)),
    }
    return tables | {
        "origins": tables["origins"] | known_only(relative, cluster > 0),
        "residuals": stacked("residuals", tables["residuals"] | {"kind": "pick"}, residuals),
    }, pair_summary(rows, residuals)
