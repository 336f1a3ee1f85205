"""Many 1-D inversions from different starts: each is a run, and one more run sums them up."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats
from seisdb.methods import layering
from seisdb.methods.engine.history import Iteration
from seisdb.methods.parallel import farm
from seisdb.models import Layers
from seisdb.options.local import Invert1D
from seisdb.progress import log
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.invert_1d import KIND, Start, read_start, solve
from seisdb.workflows.results import Summary, Tables, figures
from seisdb.workflows.study import Study


def invert_ensemble(catalog: Catalog, study: Study, options: Invert1D, first: Start) -> Run:
    """The summing-up run holds the best member's results, and each layer's spread."""
    starts = _starts(catalog, study, options, first)
    results = []
    for start, result in zip(starts, farm(_invert, (study, options), starts), strict=True):
        log.info("From %s: RMS %.4g s", start.label, result.fit.rms)
        results.append(result)
    fits = [result.fit for result in results]
    scores = [_score(fit, options.loss) for fit in fits]
    best = int(np.argmin(scores))

    name, members = f"{options.name or KIND}-member"[-100:], []
    for number, (start, result) in enumerate(zip(starts, results, strict=True), start=1):
        parameters = {**options.parameters(), "model": start.run_id, "member": number}
        inputs = {**study.inputs, "model": [start.run_id] if start.run_id else []}
        summary = {"start": start.label, **result.summary}
        members.append(
            catalog.commit(f"{KIND}-member", name, parameters, inputs, result.tables, summary).id
        )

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
    return catalog.commit(KIND, options.name, options, inputs, tables, summary)


class _Member(NamedTuple):
    """A result without its inversion, which is too large to keep or send."""

    fit: Iteration
    layers: Layers
    tables: Tables
    summary: Summary


def _invert(shared: tuple[Study, Invert1D], start: Start) -> _Member:
    result = solve(*shared, start, quiet=True)
    fit = Iteration.of(result.inversion.state.residual, result.inversion.weights, np.nan)
    return _Member(fit, result.layers, result.tables, result.summary)


def _starts(catalog: Catalog, study: Study, options: Invert1D, first: Start) -> list[Start]:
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
