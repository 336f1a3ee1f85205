"""seisdb invert q"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from seisdb.compute.parallel import spread, threads
from seisdb.datasets.findings import commit, no_better
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.results import (
    FITTED,
    Summary,
    Tables,
    engine_tables,
    fit_status,
    misfit_summary,
    recorded,
)
from seisdb.datasets.spectra import inherited_findings
from seisdb.datasets.velocity_models import resolve_inputs
from seisdb.engine.history import Iteration
from seisdb.methods.spectra.channel_faults import OK
from seisdb.methods.spectra.site_response import mean_curves, power_law
from seisdb.options.fitting import Modelled
from seisdb.options.spectra import InvertQ
from seisdb.progress import log, tally
from seisdb.store.catalog import Store
from seisdb.store.commit import conform
from seisdb.store.ids import content_ids
from seisdb.store.runs import Finding, StoredRun
from seisdb.studies.attenuation.data import with_data
from seisdb.studies.attenuation.inputs import QImage, QStudy
from seisdb.studies.attenuation.kinds import INVERT_Q

Rows = dict[str, Any]


def invert_q(catalog: Store, options: InvertQ) -> StoredRun:
    """Invert t*, or the spectral amplitudes at each frequency, for Q at the nodes of a grid."""
    options = _resolved(catalog, options)
    with threads(options.threads):
        study = QStudy.of(catalog, options)
        images = study.solve()
        tables, summary = q_results(study, images, appraise=True)
        tables["findings"] = list(_findings(catalog, study, images))
    roles = "model", "tstar", "spectra", "sites", "q_start"
    inputs = {**study.selected.inputs, **{role: getattr(options, role) for role in roles}}
    parameters = recorded(
        options,
        spacing_km=study.nodes.spacing_km,
        depths_km=study.nodes.depths_km.tolist(),
        frequencies=[one.series.frequency_hz for one in images if one.series.frequency_hz],
    )
    notes = {"images": [one.earlier()._asdict() for one in images]}
    return commit(catalog, INVERT_Q, options.name, parameters, inputs, tables, summary, notes)


def _resolved(catalog: Store, options: InvertQ) -> InvertQ:
    """Name every input. With no --origins or --from, the origins are those of the measurements."""
    names = "model", "from_", "origins", "subset"
    found = resolve_inputs(catalog, Modelled(**{n: getattr(options, n) for n in names}), INVERT_Q)
    origins = found.origins if options.from_ or options.origins else None
    options = with_data(
        catalog, replace(options, model=found.model, subset=found.subset, origins=origins)
    )
    starts = catalog.runs("q_layers")
    if options.q_start or starts:
        start = catalog.run(options.q_start or starts[-1], "q_layers").id
        log.info("Starting from the layered Q of %s.", start)
        options = replace(options, q_start=start)
    return replace(options, from_=options.from_ and found.from_)


def q_results(study: QStudy, images: list[QImage], appraise: bool) -> tuple[Tables, Summary]:
    nodes = spread(lambda image: _nodes(study, image, appraise), images)
    parts: dict[str, list[pa.Table]] = {}
    for image, own in zip(images, nodes, strict=True):
        labels = {
            "quantity": image.series.quantity,
            "frequency_hz": image.series.frequency_hz or np.nan,
        }
        labelled = {name: table | labels for name, table in engine_tables(image.inversion).items()}
        labelled |= {"model_nodes": own | labels, "residuals": _residuals(study, image)}
        if image.problem.site_deviation and not image.series.frequency_hz:
            labelled["tstar_terms"] = _tstar_terms(study, image)
        elif image.problem.site_deviation:
            labelled["site_terms"] = _site_terms(study, image)
        for name, columns in labelled.items():
            parts.setdefault(name, []).append(conform(name, columns))
    summary = _summary(study, images)
    if len(images) > 1 and images[0].series.frequency_hz:
        law, summary["median Q(f)"] = _power_law(study, images, nodes)
        parts["model_nodes"].append(conform("model_nodes", law))
    tables: Tables = {name: pa.concat_tables(some) for name, some in parts.items()}
    return {
        **tables,
        "models": {"kind": ["grid"], "geometry": [json.dumps(study.nodes.describe())]},
    }, summary


def _nodes(study: QStudy, image: QImage, appraise: bool) -> Rows:
    value, rays, wave = (
        image.start * np.exp(image.change),
        image.rays,
        int(image.series.quantity == "qs"),
    )
    depth = study.nodes.places[2]
    seconds = (
        study.kernel[study.ray_of(image.records[image.fitted])].sum(axis=0)
        / study.start.at(depth)[wave]
    )
    fields = {
        "value": value,
        "reference": image.start,
        "coverage": seconds * study.rays.integrals.layers.at(depth)[wave],
        "n_rays": rays,
        "status": np.where(rays > 0, "sampled", "unsampled"),
    }
    if appraise:
        problem, count = image.problem, study.nodes.count
        colours = np.resize(study.nodes.colours(), problem.prior.count)
        found = image.inversion.appraise(problem.derivatives(image.inversion.state), colours)
        fields["resolution"] = found.resolution[:count]
        relative = found.standard_error[:count] * problem.slope(image.inversion.state.model)
        fields["standard_error"] = np.where(rays > 0, relative * value, np.nan)
    return node_rows(study.nodes, (image.series.quantity,), **fields)


def _power_law(study: QStudy, images: list[QImage], nodes: list[Rows]) -> tuple[Rows, str]:
    """Q₀ and its exponent at each node. A node is sampled if rays touch it at every frequency."""
    frequency = np.array([image.series.frequency_hz for image in images])
    value = power_law(frequency, np.array([one.start * np.exp(one.change) for one in images]))
    reference = power_law(frequency, np.array([one.start for one in images]))
    rays = np.min([image.rays for image in images], axis=0)
    status = np.where(rays > 0, "sampled", "unsampled")
    rows = node_rows(
        study.nodes,
        ("q0", "q_exponent"),
        value=value,
        reference=reference,
        n_rays=[rays] * 2,
        status=[status] * 2,
        resolved=[np.all([one.get("resolved", rays > 0) for one in nodes], axis=0)] * 2,
    )
    level, exponent = np.median(np.array(value)[:, rays >= min(rays.max(), 1)], axis=1)
    return rows, f"{level:.0f} f^{exponent:.2f}"


def _residuals(study: QStudy, image: QImage) -> Rows:
    data, series, inversion = study.data, image.series, image.inversion
    unfitted = np.where(np.isnan(series.observed), "low_snr", "too_few_records")
    status = np.where(data.status == OK, unfitted, data.status)
    residual, weight, distance = (
        np.full(status.size, np.nan),
        np.zeros(status.size),
        np.full(status.size, np.nan),
    )
    residual[image.records] = inversion.state.residual
    codes, weight[image.records] = fit_status(inversion.state.residual, inversion.weights)
    status[image.records] = FITTED[codes]
    distance[study.rays.records] = np.hypot(
        *study.rays.arrivals.to_stations_km(study.rays.hypocentres)
    )
    ids = data.records["datum_id"]
    columns = {
        "datum_id": content_ids(ids, round(1e6 * series.frequency_hz))
        if series.frequency_hz
        else ids,
        "event_id": np.ma.masked_less(data.records["event_id"], 0),
        **{key: data.records[key] for key in ("network", "station", "phase")},
        "residual": residual,
        "weight": weight,
        "status": status,
        "distance_km": distance,
    }
    own = {name: values[series.member] for name, values in columns.items()}
    return {
        **own,
        "unit": "ln" if series.frequency_hz else "s",
        "frequency_hz": series.frequency_hz or np.nan,
    }


def _tstar_terms(study: QStudy, image: QImage) -> Rows:
    stations, first = np.unique(image.problem.station, return_index=True)
    names = {key: study.data.records[key][image.records[first]] for key in ("network", "station")}
    terms = image.inversion.state.model[image.problem.prior.span["sites"]][stations]
    return {**names, "phase": image.series.quantity[1].upper(), "tstar_s": terms}


def _findings(catalog: Store, study: QStudy, images: list[QImage]) -> Iterator[Finding]:
    options = study.options
    fits = catalog.run(options.tstar).inputs.get("spectra", [None]) if options.tstar else [None]
    yield from inherited_findings(catalog, options.spectra or fits[0])
    gains = spread(lambda one: one.inversion.gain_on_unseen(one.inversion.derivatives()), images)
    yield from no_better(float(np.mean(gains)))


def _site_terms(study: QStudy, image: QImage) -> Rows:
    """The site terms that were removed, times the corrections found beside Q."""
    assert image.series.site is not None
    problem = image.problem
    correction = image.inversion.state.model[problem.prior.span["sites"]][problem.station]
    _, first, number = np.unique(problem.station, return_index=True, return_inverse=True)
    curves = mean_curves(
        (image.series.site[image.records] + correction)[:, None], number, first.size
    )
    return {
        **{key: study.data.records[key][image.records[first]] for key in ("network", "station")},
        "frequency_hz": image.series.frequency_hz,
        "amplification": np.exp(curves.mean[:, 0]),
        "method": "inversion",
        "n_records": curves.n_records[:, 0],
    }


def _summary(study: QStudy, images: list[QImage]) -> Summary:
    residual = np.concatenate([image.inversion.state.residual for image in images])
    end = Iteration.among(residual, ~np.concatenate([image.fitted for image in images]))
    starts = [image.inversion.history[0] for image in images]
    before = np.sqrt(
        np.average([one.rms**2 for one in starts], weights=[one.n_used for one in starts])
    )
    noun, unit = ("t*", "s") if study.options.data == "tstar" else ("amplitudes", "ln")
    summary = {
        "records": tally(study.data.status),
        **misfit_summary(replace(end, rms=before), end, noun, unit),
        "grid": str(study.nodes),
    }
    for image in images:
        low, middle, high = np.percentile(
            (image.start * np.exp(image.change))[image.rays > 0], [5, 50, 95]
        )
        damping, smoothing = image.inversion.strength
        summary[str(image.series)] = (
            f"median {middle:.0f}, mostly {low:.0f} to {high:.0f}; "
            f"damping {damping:.3g}, smoothing {smoothing:.3g}"
        )
    return summary
