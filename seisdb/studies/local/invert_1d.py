"""seisdb invert 1d"""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError
from seisdb.methods import layering
from seisdb.methods.arrivals import TIME, P, S
from seisdb.methods.engine.loop import Inversion
from seisdb.methods.grids import Survey
from seisdb.methods.joint import Fit, JointSetup
from seisdb.methods.layered import DEFAULT_DEVIATION, HELD, LayeredStructure
from seisdb.methods.minimum_1d import LayerAppraisal, Minimum1D
from seisdb.methods.parallel import threads
from seisdb.methods.station_terms import StationTerms
from seisdb.models import Layers
from seisdb.options.local import Invert1D
from seisdb.progress import counted, log
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.own_start import own_start
from seisdb.workflows.pick_results import pick_results
from seisdb.workflows.results import Summary, Tables
from seisdb.workflows.study import Study, read_study
from seisdb.workflows.velocity_models import layer_tables, read_model, resolve_inputs
from solvers_cython.layered import MAX_LAYERS

KIND = "invert-1d"
_HOLDING_DAMPING = 999  # VELEST's damping for a layer that must not move


@dataclass(frozen=True)
class Start:
    """A starting model, with its damping by wave and layer."""

    layers: Layers
    damping: Floats
    label: str
    run_id: str | None = None

    def on(self, layers: Layers) -> "Start":
        """With other layers, each damped like the one that held its top."""
        return replace(
            self, layers=layers, damping=self.damping[:, self.layers.index_at(layers.tops_km)]
        )


@dataclass(frozen=True)
class Result:
    inversion: Inversion[Fit]
    layers: Layers
    tables: Tables
    summary: Summary


def invert_1d(catalog: Catalog, options: Invert1D) -> Run:
    """Invert arrival times for a layered model, hypocentres and station terms."""
    if options.starts and not (options.model or options.from_):
        options = replace(options, model=options.starts[0])
    options = resolve_inputs(catalog, options)
    with threads(options.threads):
        study = read_study(catalog, options)
        start = read_start(catalog, study, options, options.model)
        study = study.within_reach(LayeredStructure(start.layers, study.arrivals.sites)).report()
        if options.starts or options.ensemble:
            from seisdb.workflows.ensemble import invert_ensemble

            return invert_ensemble(catalog, study, options, start)
        result = solve(study, options, start)
    return catalog.commit(KIND, options.name, options, study.inputs, result.tables, result.summary)


def read_start(catalog: Catalog, study: Study, options: Invert1D, run: str | None) -> Start:
    """A run's layers, or a start made from the picks, changed as the options ask."""
    if run is None:
        layers = own_start(study)
        start = Start(layers, np.ones_like(layers.speeds_km_s), "the picks")
    else:
        model = read_model(catalog, run)
        if model.grid is not None:
            log.warning("%s is a 3-D model: starting from its layered background.", run)
        start = Start(model.layers, model.damping, model.run.id, model.run.id)
    if given := options.layer_damping:
        if len(given) not in (1, len(start.layers)):
            raise SeisdbError(
                f"--layer-damping has {len(given)} values, but {start.label} has "
                f"{counted(len(start.layers), 'layer')}. Give one value, or one for each."
            )
        start = replace(start, damping=np.broadcast_to(given, start.damping.shape))
    if options.vp_vs:
        vp = start.layers.speeds_km_s[P]
        start = start.on(Layers(start.layers.tops_km, np.array([vp, vp / options.vp_vs])))
    if options.split_km:
        start = start.on(_split(study, start.layers, options.split_km))
    return start


def _split(study: Study, layers: Layers, thickness_km: float) -> Layers:
    hypocentres = study.placed(LayeredStructure(layers, study.arrivals.sites)).hypocentres
    bottom = Survey.of(study.arrivals, hypocentres, layers).depth_km(0.995)
    if (bottom - layers.tops_km[0]) / thickness_km + len(layers) > MAX_LAYERS:
        raise SeisdbError(f"--split-km {thickness_km:g} would make over {MAX_LAYERS} layers.")
    return layering.split(layers, thickness_km, bottom)


def solve(study: Study, options: Invert1D, start: Start, quiet: bool = False) -> Result:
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

    tables, summary = pick_results(study, inversion, found.term_error_s)
    sampled = found.rays.any(axis=0)
    columns = {
        name.format(wave): values[index]
        for name, values in {
            "damping_{}": start.damping,
            "resolution_{}": found.resolution,
            "error_v{}_km_s": found.error_km_s,
            "n_rays_{}": found.rays,
        }.items()
        for index, wave in enumerate("ps")
    }
    tables |= layer_tables(
        found.layers, status=np.where(sampled, "sampled", "unsampled"), **columns
    )
    summary["layers sampled"] = f"{sampled.sum()} of {sampled.size}"
    for top, (vp, vs), rays in zip(
        found.layers.tops_km, found.layers.speeds_km_s.T, found.rays.T, strict=True
    ):
        summary[f"from {top:g} km"] = f"Vp {vp:.2f}, Vs {vs:.2f} km/s; {counted(rays.sum(), 'ray')}"
    return Result(inversion, found.layers, tables, summary)


def pose(study: Study, options: Invert1D, start: Start) -> Minimum1D:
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
    setup = JointSetup(terms, study.prior, study.weigh)
    return Minimum1D(structure, setup, options.low_velocity == "auto")
