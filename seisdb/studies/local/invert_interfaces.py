"""seisdb invert interfaces"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.compute.memory import require_memory
from seisdb.compute.parallel import threads
from seisdb.datasets.findings import commit
from seisdb.datasets.interface_tables import check_layer_count, interface_tables
from seisdb.datasets.results import Summary, Tables, figures, recorded
from seisdb.datasets.velocity_models import StoredModel, read_model, resolve_inputs
from seisdb.engine.loop import Inversion
from seisdb.engine.problem import Settings
from seisdb.errors import SeisdbError
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledState
from seisdb.methods.local.station_terms import StationTerms
from seisdb.methods.traveltimes.arrivals import DEPTH, P, S
from seisdb.methods.traveltimes.grid_planning import RayExtent
from seisdb.methods.traveltimes.interface_model import (
    InterfaceModel,
    default_spacing_km,
    merge_layers,
    surface_grid,
)
from seisdb.methods.traveltimes.interfaces import InterfaceStructure
from seisdb.models import Layers
from seisdb.options.interfaces import InvertInterfaces
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.local.inputs import LocalStudy, read_study
from seisdb.studies.local.kinds import INTERFACES
from seisdb.studies.local.results import pick_results

_TOLERANCE = 0.01
# Asked of cross-validation's two models. It is high because they agree on the planes for free.
_AGREEMENT = 0.98
_MOST_LAYERS_KEPT, _LAYERS_MERGED = 6, 4
_COMPARED_RAYS = 2000
# The terms' prior deviation, in units of the time scale. They trade off against the relief under
# the stations, so they are held more tightly than in a flat model.
_TERM_DEVIATION = 0.02


def invert_interfaces(catalog: Store, options: InvertInterfaces) -> StoredRun:
    """Invert arrival times for curved interfaces, layer speeds, hypocentres and station terms."""
    options = resolve_inputs(catalog, options, INTERFACES)
    with threads(options.threads):
        plan = InterfaceStudy.of(catalog, options)
        found = plan.solve()
    spacing, strength = plan.start.nodes.spacing_km, found.inversion.strength._asdict()
    parameters = recorded(options, spacing_km=spacing, moho=plan.start.moho + 1, **strength)
    inputs = plan.study.inputs
    return commit(
        catalog, INTERFACES, options.name, parameters, inputs, found.tables, found.summary
    )


@dataclass(frozen=True)
class InterfaceResult:
    inversion: Inversion[CoupledState]
    model: InterfaceModel
    rays: Floats  # (surfaces, nodes)
    tables: Tables
    summary: Summary


@dataclass(frozen=True)
class InterfaceStudy:
    """A study with its starting model: all that is settled before inverting."""

    options: InvertInterfaces
    study: LocalStudy
    start: InterfaceModel

    @classmethod
    def of(cls, catalog: Store, options: InvertInterfaces) -> "InterfaceStudy":
        model = read_model(catalog, options.model)
        study = read_study(catalog, options, curved=True).suited_to(model.layers, curved=True)
        given = InterfaceStructure(_as_given(study, model, options), study.arrivals.sites)
        if options.origins is None and "hypocentres" in options.unknowns:
            log.info("Locating the events in the starting model.")
            study = replace(study, hypocentres=study.locate(given).state.hypocentres)
        study = study.placed(given).within_reach(given).report()
        start = _on_its_grid(study, model, _merged(study, model, given.reference, options), options)
        if options.moho:
            if options.moho > len(start.depths_km):
                count = counted(len(start.depths_km), "interface")
                raise SeisdbError(f"--moho is {options.moho}, but the model has {count}.")
            start = replace(start, moho=options.moho - 1)
        if study.arrivals.reflected.any():
            log.info("PmP and SmS reflect from interface %d.", start.moho + 1)
        return cls(options, study, start)

    @property
    def structure(self) -> InterfaceStructure:
        unknowns = self.options.unknowns
        waves = tuple(wave for wave, name in ((P, "vp"), (S, "vs")) if name in unknowns)
        arrivals, moving = self.study.arrivals, "interfaces" in unknowns
        return InterfaceStructure(self.start, arrivals.sites, waves, moving, len(arrivals))

    def solve(self) -> InterfaceResult:
        options, study, structure = self.options, self.study, self.structure
        deviation = options.prior_term_s or _TERM_DEVIATION * study.arrivals.time_scale_s
        terms = StationTerms(
            study.arrivals, study.terms_s, "station_terms" in options.unknowns, deviation
        )
        problem = CoupledProblem(study.arrivals, structure, terms, study.prior)
        settings = Settings(
            options.iterations,
            _TOLERANCE,
            options.damping,
            options.smoothing,
            seed=options.seed,
            agreement=_AGREEMENT,
        )
        state, weights = problem.begin(study.hypocentres), study.weigh(study.arrivals)
        return self._results(problem, structure, Inversion(problem, state, weights, settings).run())

    def _results(
        self,
        problem: CoupledProblem,
        structure: InterfaceStructure,
        inversion: Inversion[CoupledState],
    ) -> InterfaceResult:
        model = structure.model(problem.split(inversion.state.model)[0])
        matrix = problem.derivatives(inversion.state)
        appraisal, fitted = inversion.appraise(matrix), abs(matrix[~problem.arrivals.held_out])
        counts = np.bincount(fitted.indices, minlength=problem.prior.count).astype(float)
        rays, coverage, resolution, error = (
            structure.split(problem.split(values)[0], np.nan)
            for values in (
                counts,
                fitted.sum(axis=0),
                appraisal.resolution,
                appraisal.standard_error,
            )
        )
        by_node = {
            "reference_km": self.start.depths_km,
            "coverage": coverage[1] / structure.scales_km,
            "resolution": resolution[1],
            "resolved": model.nodes.resolved(resolution[1], np.nan_to_num(rays[1])),
            "standard_error_km": error[1] * structure.scales_km,
            "n_rays": _whole(rays[1]),
            "status": np.select([rays[1] > 0, rays[1] == 0], ["sampled", "unsampled"], "fixed"),
        }
        by_layer: dict[str, Any] = {}
        for wave, name in ((P, "p"), (S, "s")):
            by_layer[f"resolution_{name}"] = resolution[0][wave]
            by_layer[f"error_v{name}_km_s"] = error[0][wave] * model.speeds_km_s[wave]
            by_layer[f"n_rays_{name}"] = _whole(rays[0][wave])

        by_layer["resolved"] = np.fmin(*resolution[0]) >= 0.5
        term_error = problem.terms.spread_out(problem.split(appraisal.standard_error)[1])
        tables, summary = pick_results(self.study, inversion, term_error)
        tables |= interface_tables(model, by_layer, by_node)
        if structure.moving:
            summary["grid"] = _describe_grid(model)
            summary |= {key: figures(x, 3) for key, x in inversion.strength._asdict().items()}
        return InterfaceResult(
            inversion, model, rays[1], tables, summary | _describe(model, coverage[1])
        )


def _whole(counts: Floats) -> np.ndarray:
    return np.ma.masked_array(np.nan_to_num(counts).astype(int), np.isnan(counts))


def _describe_grid(model: InterfaceModel) -> str:
    across, along, _ = model.nodes.shape
    return f"{across} x {along} nodes {model.nodes.spacing_km:.3g} km apart"


def _describe(model: InterfaceModel, coverage: Floats) -> Summary:
    """The layers and interfaces from the top down. Planes are fitted where the rays are."""
    summary: Summary = {}
    for layer, (vp, vs) in enumerate(model.speeds_km_s.T):
        summary[f"layer {layer + 1}"] = f"Vp {vp:.2f}, Vs {vs:.2f} km/s"
        if layer == len(coverage):
            break
        weight, name = np.nan_to_num(coverage[layer], nan=1), f"interface {layer + 1}"
        if not weight.any():
            summary[name] = "no ray meets it"
            continue
        plane = model.plane(layer, weight)
        summary[f"{name}: depth, km"] = round(float(plane.depth_km), 2)
        summary[f"{name}: dip, degrees"] = dip = round(float(plane.dip_deg), 2)
        if dip:
            summary[f"{name}: strike, degrees"] = round(float(plane.strike_deg), 1)
    return summary


def _as_given(study: LocalStudy, model: StoredModel, options: InvertInterfaces) -> InterfaceModel:
    if model.interfaces is not None:
        if options.layers or options.interfaces_km:
            raise SeisdbError(
                f"--layers and --interfaces-km merge flat layers, but {model.run.id} is curved."
            )
        return model.interfaces
    if model.grid is not None:
        log.warning("%s is a 3-D model: starting from its layered background.", model.run.id)
    layers = model.layers
    if len(layers) == 1:
        raise SeisdbError(f"{model.run.id} has one layer, and so no interface to start from.")
    check_layer_count(model.run.id, layers)
    return InterfaceModel.flat_under(layers, study.arrivals.sites)


def _merged(
    study: LocalStudy, model: StoredModel, given: InterfaceModel, options: InvertInterfaces
) -> InterfaceModel:
    """A layered start with only the interfaces that were asked for, or that matter most."""
    layers, arrivals = model.layers, study.arrivals
    count = options.layers or (_LAYERS_MERGED if len(layers) > _MOST_LAYERS_KEPT else len(layers))
    if options.interfaces_km:
        top = min(layers.tops_km[0], options.interfaces_km[0] - 1)
        merged: Layers = layers.with_tops(np.array([top, *options.interfaces_km]))
    elif model.interfaces is None and count < len(layers):
        sample = slice(None, None, max(len(arrivals) // _COMPARED_RAYS, 1))
        ends = (
            np.hypot(*arrivals.to_stations_km(study.hypocentres))[sample].copy(),
            study.hypocentres[arrivals.event[sample], DEPTH],
            float(np.median(arrivals.sites.depth_km)),
        )
        merged = merge_layers(layers, count, ends, keep_moho=bool(arrivals.reflected.any()))
    else:
        return given
    log.info(
        "Merged the %d layers of %s to %d, with interfaces at %s km; see --interfaces-km.",
        *(len(layers), model.run.id, len(merged), ", ".join(f"{z:g}" for z in merged.tops_km[1:])),
    )
    return InterfaceModel.flat(merged, given.nodes)


def _on_its_grid(
    study: LocalStudy, model: StoredModel, start: InterfaceModel, options: InvertInterfaces
) -> InterfaceModel:
    """The start on nodes that suit the rays. Surfaces that stay fixed keep theirs."""
    if model.solved_surfaces and options.spacing_km in (None, start.nodes.spacing_km):
        return start
    moving = "interfaces" in options.unknowns
    if model.interfaces is not None and not moving:
        return start
    survey = RayExtent.of(study.arrivals, study.hypocentres, start.layers)
    surfaces, box = len(start.depths_km), survey.box_km(0.005)
    spacing = options.spacing_km or default_spacing_km(survey, len(study.arrivals), surfaces)
    unknowns = surfaces * np.prod(np.ptp(box, axis=0) / spacing + 3)
    require_memory(150 * unknowns**2, "Raise --spacing-km.")  # a dozen dense matrices, and more
    start = start.on(surface_grid(survey.frame, box, spacing))
    if moving:
        log.info("Each surface has %s.", _describe_grid(start))
    return start
