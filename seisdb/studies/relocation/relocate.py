"""seisdb relocate"""

from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.compute.parallel import threads
from seisdb.datasets.arrivals import PickData, Stations
from seisdb.datasets.differential_times import (
    CODE,
    PairRows,
    formed_rows,
    paired_arrivals,
    read_imported,
    supplying_runs,
)
from seisdb.datasets.findings import commit
from seisdb.datasets.picks import read_picks
from seisdb.datasets.results import recorded
from seisdb.datasets.selection import select_events
from seisdb.datasets.starting_origins import StartingOrigins, find_starts
from seisdb.datasets.velocity_models import StoredModel, read_model, resolve_inputs
from seisdb.engine.weights import LOSSES
from seisdb.methods.relocation import stages
from seisdb.methods.relocation.double_difference import PairProblem, usual_shift_km
from seisdb.methods.traveltimes.arrivals import Sites
from seisdb.options.relocation import Relocate
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.relocation.kinds import RELOCATE
from seisdb.studies.relocation.results import PairStudy, pair_results


def relocate(catalog: Store, options: Relocate) -> StoredRun:
    """Relocate events relative to one another, from differences between their travel times."""
    options = resolve_inputs(catalog, options, RELOCATE)
    model = read_model(catalog, options.model)
    with threads(options.threads):
        study = _read_pairs(catalog, options, model)
        problem, fitted = _pose(study, options, model)
        found = stages.relocate(problem, _rules(options))
        tables, summary = pair_results(study, found, fitted)
    tables |= model.tables(catalog)
    if options.terms:
        terms = catalog.written(options.terms, "station_terms")
        tables["station_terms"] = catalog.arrow(f"SELECT * EXCLUDE (run_id) FROM {terms}")
    inputs = {
        **study.selected.inputs,
        "model": options.model,
        "terms": options.terms,
        "differential_times": [run.id for run in supplying_runs(catalog)],
    }
    parameters = recorded(options, prior_shift_km=problem.deviation_km)
    return commit(catalog, RELOCATE, options.name, parameters, inputs, tables, summary)


def _read_pairs(catalog: Store, options: Relocate, model: StoredModel) -> PairStudy:
    selected = select_events(catalog, options)
    picks = read_picks(catalog, selected)
    imported = read_imported(catalog, selected, picks.sites, options, options.data)
    picks = replace(picks, sites=imported.sites)
    data = PickData.of(picks, selected.time, options.holdout, options.seed)
    terms_s = _terms_s(catalog, data.stations, options)
    starts = find_starts(selected, data.arrivals, model.layers, terms_s)

    rows = imported.rows.without(~np.logical_and(*starts.placed[imported.rows.event]), "no_origin")
    covered = rows.with_catalog_times(len(selected))
    data = data.without(~starts.placed[data.arrivals.event], "no_origin")
    seeking, limits = (
        ~covered & ("picks" in options.data),
        (options.neighbours, options.max_separation_km),
    )
    both = paired_arrivals(data.arrivals, starts.hypocentres, seeking, *limits)
    rows = rows.followed_by(formed_rows(data, selected, *both))

    status = data.status.astype(np.int8)
    status[data.pick_of] = np.where(
        covered[data.arrivals.event], CODE["in_catalog_times"], CODE["unpaired"]
    )
    status[data.pick_of[both]] = CODE["paired"]
    if imported.elsewhere:
        log.info("Left out %s of other events.", counted(imported.elsewhere, "differential time"))
    rows = _within_reach(rows, data.arrivals.sites, starts, options.max_distance)
    pick_status = status if "picks" in options.data else None
    return PairStudy(selected, starts, imported, rows, data, pick_status)


def _terms_s(catalog: Store, stations: Stations, options: Relocate) -> Floats:
    """They cancel in a difference, and serve only to locate events that have no start."""
    if options.terms is None:
        return np.zeros((2, stations.code.size))
    return stations.terms_s(catalog.read(options.terms, "station_terms"))


def _within_reach(
    rows: PairRows, sites: Sites, starts: StartingOrigins, limit_km: float | None
) -> PairRows:
    """Apply --max-distance."""
    if limit_km is None or not np.any(rows.status == 0):
        return rows
    data, fitted = rows.differences(sites, len(starts.placed))
    far, dropped = (
        np.hypot(*data.rays.to_stations_km(starts.hypocentres)) > limit_km,
        rows.status < 0,
    )
    dropped[fitted] = far[data.ray_a] | far[data.ray_b]
    return rows.without(dropped, "too_far")


def _pose(study: PairStudy, options: Relocate, model: StoredModel) -> tuple[PairProblem, Integers]:
    """The problem, and the row of the study that each of its data came from."""
    study.rows.report()
    starts = study.starts
    data, fitted = study.rows.differences(study.picks.arrivals.sites, len(study.selected))
    structure = model.structure(data.rays, options)
    problem = PairProblem(
        data=data,
        medium=structure.medium(structure.start, None),
        start=starts.hypocentres,
        cluster=np.zeros(len(study.selected), int),
        anchors=starts.anchors & [True, *[not options.free_centroids] * 3],
        deviation_km=options.prior_shift_km or usual_shift_km(data, starts.hypocentres),
        ceiling_km=np.nan if options.ceiling_km is None else options.ceiling_km,
    )
    return problem, fitted


def _rules(options: Relocate) -> stages.Schedule:
    loss, widest = LOSSES[options.loss], options.max_separation_km
    return stages.Schedule(
        loss=loss if options.loss == "l2" else replace(loss, tail=options.cutoff),
        iterations=options.iterations,
        s_weight=options.s_weight,
        weight=(options.correlation_weight, options.catalog_weight),
        max_separation_km=(options.max_correlation_separation_km or widest, widest),
    )
