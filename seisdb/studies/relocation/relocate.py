"""seisdb relocate"""

from dataclasses import replace

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.parallel import threads
from seisdb.datasets.arrivals import PickData, Stations
from seisdb.datasets.findings import commit
from seisdb.datasets.picks import read_picks
from seisdb.datasets.results import recorded
from seisdb.datasets.selection import select_events
from seisdb.datasets.velocity_models import StoredModel, read_model, resolve_inputs
from seisdb.engine.weights import LOSSES
from seisdb.errors import SeisdbError
from seisdb.methods.relocation import stages
from seisdb.methods.relocation.double_difference import PairProblem
from seisdb.methods.relocation.pairs import CATALOG, KINDS, pair_picks, typical_ray_km
from seisdb.methods.traveltimes.arrivals import Sites
from seisdb.options.relocation import Relocate
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.relocation.data import (
    CODE,
    STATUSES,
    PairRows,
    formed_rows,
    read_imported,
)
from seisdb.studies.relocation.kinds import RELOCATE
from seisdb.studies.relocation.results import PairStudy, pair_results
from seisdb.studies.relocation.starting_origins import StartingOrigins, find_starts

# Both are shares of the typical ray's length.
_PAIRING_REACH = 0.5
_PRIOR_SHIFT = 0.05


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
        "differential_times": [run.id for run in catalog.imports("differential_times")],
    }
    parameters = recorded(options, prior_shift_km=problem.deviation_km)
    return commit(catalog, RELOCATE, options.name, parameters, inputs, tables, summary)


def _read_pairs(catalog: Store, options: Relocate, model: StoredModel) -> PairStudy:
    selected = select_events(catalog, options)
    picks = read_picks(catalog, selected)
    imported = read_imported(catalog, selected, picks.sites, options)
    picks = replace(picks, sites=imported.sites)
    data = PickData.of(picks, selected.time, options.holdout, options.seed)
    terms_s = _terms_s(catalog, data.stations, options)
    starts = find_starts(selected, data.arrivals, model.layers, terms_s)

    rows = imported.rows.without(~np.logical_and(*starts.placed[imported.rows.event]), "no_origin")
    covered = np.zeros(len(selected), bool)
    covered[rows.event[:, (rows.kind == CATALOG) & (rows.status == 0)]] = True
    data = data.without(~starts.placed[data.arrivals.event], "no_origin")
    both = _paired_arrivals(data, starts, ~covered, options)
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


def _paired_arrivals(
    data: PickData, starts: StartingOrigins, seeking: Flags, options: Relocate
) -> Integers:
    arrivals = data.arrivals
    if "picks" not in options.data or not (seeking & arrivals.has_data).any():
        return np.empty((2, 0), int)
    reach_km = options.max_separation_km
    reach_km = reach_km or _PAIRING_REACH * typical_ray_km(arrivals, starts.hypocentres)
    both = np.array(pair_picks(arrivals, starts.hypocentres, seeking, options.neighbours, reach_km))
    formed = counted(both.shape[1], "differential time")
    log.info("Formed %s from the picks of events up to %.3g km apart.", formed, reach_km)
    return both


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
    _report(study.rows)
    starts = study.starts
    data, fitted = study.rows.differences(study.picks.arrivals.sites, len(study.selected))
    structure = model.structure(data.rays, options)
    deviation = float(f"{_PRIOR_SHIFT * typical_ray_km(data.rays, starts.hypocentres):.2g}")
    problem = PairProblem(
        data=data,
        medium=structure.medium(structure.start, None),
        start=starts.hypocentres,
        cluster=np.zeros(len(study.selected), int),
        anchors=starts.anchors & [True, *[not options.free_centroids] * 3],
        deviation_km=options.prior_shift_km or deviation,
        ceiling_km=np.nan if options.ceiling_km is None else options.ceiling_km,
    )
    return problem, fitted


def _report(rows: PairRows) -> None:
    counts = np.bincount(rows.status, minlength=1)
    aside = ", ".join(f"{n:,} {STATUSES[code]}" for code, n in enumerate(counts) if n and code)
    if not counts[0]:
        cause = aside or "none is imported for these events, and their picks form no pairs"
        raise SeisdbError(f"No differential time can be used: {cause}.")
    kinds = np.bincount(rows.kind[rows.status == 0])
    using = " and ".join(f"{n:,} {KINDS[kind]}" for kind, n in enumerate(kinds) if n)
    log.info("Using %s times%s.", using, aside and f"; set aside: {aside}")


def _rules(options: Relocate) -> stages.Schedule:
    loss, widest = LOSSES[options.loss], options.max_separation_km
    return stages.Schedule(
        loss=loss if options.loss == "l2" else replace(loss, tail=options.cutoff),
        iterations=options.iterations,
        s_weight=options.s_weight,
        weight=(options.correlation_weight, options.catalog_weight),
        max_separation_km=(options.max_correlation_separation_km or widest, widest),
    )
