"""seisdb invert 1d"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.compute.parallel import farm, threads
from seisdb.datasets.findings import commit
from seisdb.datasets.results import Summary, Tables, figures
from seisdb.datasets.velocity_models import layer_tables, resolve_inputs
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.methods.local.coupled_problem import CoupledSetup, CoupledState
from seisdb.methods.local.minimum_1d import LayerAppraisal, Minimum1D
from seisdb.methods.local.station_terms import StationTerms
from seisdb.methods.traveltimes import layering
from seisdb.methods.traveltimes.arrivals import TIME, P, S
from seisdb.methods.traveltimes.bounds import Bounds
from seisdb.methods.traveltimes.layered import DEFAULT_DEVIATION, HELD, LayeredStructure
from seisdb.models import Layers
from seisdb.options.local import Invert1D
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store
from seisdb.store.runs import WARNING, Finding, StoredRun
from seisdb.studies.local.inputs import LocalStudy, read_study
from seisdb.studies.local.kinds import INVERT_1D, MEMBER
from seisdb.studies.local.results import model_error, pick_results
from seisdb.studies.local.starting_model import StartingModel, read_start

_RESOLVED, _WIDEST = 0.5, 0.04  # a resolved layer's least resolution and greatest relative error
_ENOUGH_RAYS = 10
# Melt and serpentine raise the mantle's Vp/Vs beyond these only by lowering its Vp below that.
_MANTLE_VP_KM_S, _MANTLE_VP_VS, _UPPERMOST_MANTLE_KM = 7.7, (1.65, 1.85), 200
_HOLDING_DAMPING = 999  # VELEST's damping for a layer that must not move


@dataclass(frozen=True)
class LayeredResult:
    inversion: Inversion[CoupledState]
    layers: Layers
    tables: Tables
    summary: Summary


def invert_1d(catalog: Store, options: Invert1D) -> StoredRun:
    """Invert arrival times for a layered model, hypocentres and station terms."""
    if options.starts and not (options.model or options.from_):
        options = replace(options, model=options.starts[0])
    options = resolve_inputs(catalog, options, INVERT_1D)
    with threads(options.threads):
        study = read_study(catalog, options)
        start = read_start(catalog, study, options, options.model)
        study = study.suited_to(start.layers)
        study = study.within_reach(LayeredStructure(start.layers, study.arrivals.sites)).report()
        if options.starts or options.ensemble:
            return invert_ensemble(catalog, study, options, start)
        result = solve(study, options, start)
    return commit(
        catalog, INVERT_1D, options.name, options, study.inputs, result.tables, result.summary
    )


def solve(
    study: LocalStudy, options: Invert1D, start: StartingModel, quiet: bool = False
) -> LayeredResult:
    """One inversion, and a second on merged layers if the options ask for it."""
    inversion = pose(study, options, start).solve(study.hypocentres, options.iterations, quiet)
    found = LayerAppraisal.of(inversion)
    if options.merge_km_s:
        start, before = start.on(layering.merge(found.layers, options.merge_km_s)), inversion
        inversion = pose(study, options, start).solve(
            before.state.hypocentres, options.iterations, quiet
        )
        inversion.history[:0] = before.history
        found = LayerAppraisal.of(inversion)

    of_model = model_error(study, inversion)
    tables, summary = pick_results(study, inversion, found.term_error_s, of_model)
    blur_km_s = layering.blur_km_s(found.layers, summary.get("median depth error, km") or 0)
    of_all = np.hypot(of_model.layers * found.layers.speeds_km_s, blur_km_s)
    error_km_s = np.maximum(found.error_km_s, of_all)
    # Layers that the ban on low velocities has joined have one value, and so one error.
    speeds = found.layers.speeds_km_s
    joined = np.isclose(speeds[:, :, None], speeds[:, None], rtol=1e-6) & (found.rays > 0)[:, None]
    shared = np.sum(joined * np.nan_to_num(error_km_s)[:, None], axis=2) / joined.sum(2).clip(1)
    error_km_s = np.maximum(error_km_s, shared)
    decided = (
        (found.resolution >= _RESOLVED)
        & (found.rays >= _ENOUGH_RAYS)
        & (error_km_s < _WIDEST * found.layers.speeds_km_s)
    )
    solved = ~np.isnan(found.resolution)
    resolved = np.all(decided | ~solved, axis=0) & solved.any(axis=0)
    tied = options.vp_vs or options.keep_vp_vs
    unlike = _unlike_mantle(found.layers, error_km_s) & decided.all(axis=0) & (not tied)
    resolved &= ~unlike
    sampled = found.rays.any(axis=0)
    columns = {
        name.format(wave): values[index]
        for name, values in {
            "damping_{}": start.damping,
            "resolution_{}": found.resolution,
            "error_v{}_km_s": error_km_s,
            "n_rays_{}": found.rays,
        }.items()
        for index, wave in enumerate("ps")
    }
    tables |= layer_tables(
        found.layers, status=np.where(sampled, "sampled", "unsampled"), resolved=resolved, **columns
    )
    tables["findings"] += [*_at_bounds(found), *_not_rock(found.layers, unlike)]
    summary["layers sampled"] = f"{sampled.sum()} of {sampled.size}"
    summary["layers resolved"] = int(resolved.sum())
    for top, (vp, vs), rays, doubtful in zip(
        found.layers.tops_km, speeds.T, found.rays.T, solved.any(axis=0) & ~resolved, strict=True
    ):
        summary[f"from {top:.4g} km"] = (
            f"Vp {vp:.2f}, Vs {vs:.2f} km/s; {counted(rays.sum(), 'ray')}"
            + ("; not resolved" if doubtful else "")
        )
    return LayeredResult(inversion, found.layers, tables, summary)


def _unlike_mantle(layers: Layers, error_km_s: Floats) -> Flags:
    """Layers with the mantle's Vp, whose Vp/Vs is beyond the mantle's by more than its error."""
    (vp, vs), (least, most) = layers.speeds_km_s, _MANTLE_VP_VS
    error = vp / vs * np.hypot(*(error_km_s / layers.speeds_km_s))
    mantle = (vp > _MANTLE_VP_KM_S) & (layers.tops_km < _UPPERMOST_MANTLE_KM)
    return np.asarray(mantle & (np.maximum(least - vp / vs, vp / vs - most) > error))


def _not_rock(layers: Layers, unlike: Flags) -> Iterator[Finding]:
    tops, (vp, vs) = layers.tops_km[unlike], layers.speeds_km_s[:, unlike]
    if tops.size:
        values = [
            f"Vp {p:.2f} km/s and Vp/Vs {p / s:.2f} from {top:.3g} km"
            for top, p, s in zip(tops, vp, vs, strict=True)
        ]
        yield Finding(
            WARNING,
            "unphysical_velocity",
            f"The model has {listed(values, 3)}, but mantle rock with such a Vp has a Vp/Vs of "
            f"{_MANTLE_VP_VS[0]} to {_MANTLE_VP_VS[1]}. The P and S picks may have taken different "
            "paths, as when distant S picks are Sg or the Moho's depth varies. The layer serves "
            "to locate events, but is not marked as resolved: do not interpret it. --keep-vp-vs "
            "holds the starting model's ratio.",
            value=float(vp[0] / vs[0]),
        )


def _at_bounds(found: LayerAppraisal) -> Iterator[Finding]:
    """Layers that many rays would push beyond the bounds."""
    (vp, vs), stopped = found.layers.speeds_km_s, []
    for (name, limits), values in zip(found.allowed.items(), (vp, vs, vp / vs), strict=False):
        pressed = np.isclose(values, limits, rtol=1e-4).any(axis=0)
        for layer in np.flatnonzero(pressed & (found.rays.min(axis=0) >= _ENOUGH_RAYS)):
            stopped.append(f"{name} {values[layer]:.2f} from {found.layers.tops_km[layer]:.3g} km")
    if stopped:
        yield Finding(
            WARNING,
            "velocity_at_bound",
            f"The bounds, not the picks, set {listed(stopped, 4)}. Check the phase names and "
            "the stations, or widen --vp-bounds, --vs-bounds or --vp-vs-bounds.",
        )


def pose(study: LocalStudy, options: Invert1D, start: StartingModel) -> Minimum1D:
    """The problem that the options describe."""
    unknowns = options.unknowns
    deviation: Floats | float = DEFAULT_DEVIATION
    if options.prior_velocity_km_s:
        deviation = options.prior_velocity_km_s / start.layers.speeds_km_s[P]
    structure = LayeredStructure(
        start.layers,
        study.arrivals.sites,
        waves=tuple(wave for wave, name in ((P, "vp"), (S, "vs")) if name in unknowns),
        tied=bool(options.vp_vs or options.keep_vp_vs),
        deviation=np.where(start.damping >= _HOLDING_DAMPING, HELD, deviation / start.damping),
        picks=len(study.arrivals),
        low_velocity="keep" if options.low_velocity == "auto" else options.low_velocity,
        bounds=Bounds(**options.bounds()),
    )
    reference = None
    if options.reference_station:
        named = study.data.stations.find(options.reference_station, "--reference-station")
        reference = int(named.argmax())
    solving = "station_terms" in unknowns
    # A known origin time pins the terms by itself.
    floating = np.isfinite(study.prior.stiffness[study.arrivals.has_data, TIME]).all()
    zero_mean = solving and reference is None and bool(floating)
    terms = StationTerms(
        study.arrivals, study.terms_s, solving, options.prior_term_s, reference, zero_mean
    )
    setup = CoupledSetup(terms, study.prior, study.weigh)
    return Minimum1D(
        structure,
        setup,
        options.low_velocity == "auto",
        not options.keep_moho,
        start.run_id is None and not options.layer_damping and not options.merge_km_s,
    )


def invert_ensemble(
    catalog: Store, study: LocalStudy, options: Invert1D, first: StartingModel
) -> StoredRun:
    """The summing-up run holds the best member's results, and each layer's spread."""
    starts = _starts(catalog, study, options, first)
    results = []
    for start, result in zip(starts, farm(_invert, (study, options), starts), strict=True):
        log.info("From %s: RMS %.4g s", start.label, result.fit.rms)
        results.append(result)
    fits = [result.fit for result in results]
    scores = [_score(fit, options.loss) for fit in fits]
    best = int(np.argmin(scores))

    name, members = f"{options.name or INVERT_1D.name}-member"[-100:], []
    for number, (start, result) in enumerate(zip(starts, results, strict=True), start=1):
        parameters = {**options.parameters(), "model": start.run_id, "member": number}
        inputs = {**study.inputs, "model": [start.run_id] if start.run_id else []}
        summary = {"start": start.label, **result.summary}
        members.append(commit(catalog, MEMBER, name, parameters, inputs, result.tables, summary).id)

    vp_spread, vs_spread = _spread(results, results[best])
    tables = dict(results[best].tables)
    tables["model_layers"] |= {"spread_vp_km_s": vp_spread, "spread_vs_km_s": vs_spread}
    tables["ensemble_members"] = {
        "member": np.arange(len(starts)) + 1,
        "member_run_id": members,
        "start": [start.label for start in starts],
        "rms_s": [fit.rms for fit in fits],
        "mean_absolute_s": [fit.mean_absolute for fit in fits],
        "held_out_mean_absolute_s": [fit.held_out_mean_absolute for fit in fits],
        "rank": np.argsort(np.argsort(scores, kind="stable")) + 1,
    }
    sampled = tables["model_layers"]["status"] == "sampled"
    summary = {
        "members": len(members),
        "best member": f"{members[best]}, from {starts[best].label}",
        "worst misfit over the best": figures(max(scores) / max(min(scores), 1e-12)),
        "median spread of Vp, km/s": figures(np.median(vp_spread[sampled]), 2),
        **results[best].summary,
    }
    inputs = {**study.inputs, "member": members}
    return commit(catalog, INVERT_1D, options.name, options, inputs, tables, summary)


class _Member(NamedTuple):
    """A result without its inversion, which is too large to keep or send."""

    fit: Iteration
    layers: Layers
    tables: Tables
    summary: Summary


def _invert(shared: tuple[LocalStudy, Invert1D], start: StartingModel) -> _Member:
    result = solve(*shared, start, quiet=True)
    fit = Iteration.of(result.inversion.state.residual, result.inversion.weights, np.nan)
    return _Member(fit, result.layers, result.tables, result.summary)


def _starts(
    catalog: Store, study: LocalStudy, options: Invert1D, first: StartingModel
) -> list[StartingModel]:
    """The given models, then perturbations of each in turn."""
    others = dict.fromkeys(catalog.run(run, "models").id for run in options.starts)
    given = [
        first,
        *(read_start(catalog, study, options, run) for run in others if run != first.run_id),
    ]
    starts = list(given)
    for number in range(options.ensemble):
        start, random = given[number % len(given)], np.random.default_rng([options.seed, number])
        layers = layering.perturb(
            start.layers, options.perturb_speeds, options.perturb_tops, random
        )
        if options.vp_vs or options.keep_vp_vs:
            factor = layers.speeds_km_s[0] / start.layers.speeds_km_s[0]
            layers = replace(layers, speeds_km_s=start.layers.speeds_km_s * factor)
        starts.append(
            replace(start, layers=layers, label=f"{start.label}, perturbation {number + 1}")
        )
    return starts


def _score(fit: Iteration, loss: str) -> float:
    """The misfit that suits the loss, on the held-out picks if there are any."""
    if np.isnan(fit.held_out_rms):
        return fit.rms if loss == "l2" else fit.mean_absolute
    return fit.held_out_rms if loss == "l2" else fit.held_out_mean_absolute


def _spread(results: list[_Member], best: _Member) -> Floats:
    """The standard deviation of the members' speeds within each of the best one's layers."""
    tops = best.layers.tops_km
    bottoms = np.append(tops[1:], tops[-1] + np.diff(tops, prepend=tops[0] - 1)[-1])
    return np.std([1 / result.layers.mean_slowness(tops, bottoms) for result in results], axis=0)
