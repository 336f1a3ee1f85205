"""seisdb invert teleseismic"""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.compute.parallel import threads
from seisdb.datasets.findings import commit, no_better
from seisdb.datasets.results import recorded
from seisdb.datasets.velocity_models import read_model
from seisdb.engine.history import misfits
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Strength
from seisdb.engine.problem import Settings
from seisdb.errors import SeisdbError
from seisdb.methods.teleseismic.blocks import Blocks
from seisdb.methods.teleseismic.boxes import Aperture, plan_grid, turns_above
from seisdb.methods.teleseismic.imaging import DelayProblem, DelayState, Forward
from seisdb.methods.teleseismic.marching import MarchedDelays, default_march_km, marching_grid
from seisdb.methods.teleseismic.relative import relative
from seisdb.models import Layers
from seisdb.options.teleseismic import InvertTeleseismic
from seisdb.progress import listed, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.teleseismic.kinds import INVERT
from seisdb.studies.teleseismic.residuals import RelativeResiduals, read_distant
from seisdb.studies.teleseismic.results import QUANTITIES, TeleseismicImage

_TOLERANCE = 0.007
# A little below the engine's own: distant events share the errors of their paths below the box,
# but not those of their hypocentres, which the waves' own terms take. Blocks are not smoothed,
# so those that few rays cross lower the agreement of any model.
_AGREEMENT = {"marching": 0.9, "blocks": 0.85}
_FEWEST_TO_VALIDATE = 16  # waves; with fewer, two halves see from different sides and never agree
_USUAL_STRENGTH = Strength(20.0, 50.0)  # anomalies of 5%, and steps of 2% between nodes
_LEAST_TERMS = 0.01  # of the RMS; cross-validation may widen it fiftyfold
_LEAST_APERTURE_KM = 0.1
_STATIONS_TO_A_BLOCK = 2  # each way, so that a block near the surface is not one station's term


def invert_teleseismic(catalog: Store, options: InvertTeleseismic) -> StoredRun:
    """Invert distant events' relative residuals for the speeds under the array."""
    options = replace(options, model=_reference_run(catalog, options))
    with threads(options.threads):
        plan = TeleseismicStudy.of(catalog, options)
        image = plan.solve()
        tables, summary = image.results()
        tables["findings"] = list(plan.data.findings())
        if plan.kinds and image.problem.delays.first.size >= _FEWEST_TO_VALIDATE:
            tables["findings"] += no_better(
                image.inversion.gain_on_unseen(image.inversion.derivatives())
            )
    blocks = options.method == "blocks"
    parameters = recorded(
        options,
        spacing_km=plan.nodes.spacing_km,
        depths_km=plan.depths_km.tolist(),
        march_km=None if blocks else plan.march_km,
        surface_vp=plan.data.surface_vp_km_s,
        prior_term_s=(deviation := image.problem.term_deviation_s)
        and deviation * image.inversion.slack,
        **image.inversion.strength._asdict(),
    )
    inputs = {**plan.data.selected.inputs, "model": options.model}
    return commit(catalog, INVERT, options.name, parameters, inputs, tables, summary)


def _reference_run(catalog: Store, options: InvertTeleseismic) -> str | None:
    """The run that --model names. For blocks, the obvious one is an import with their sizes."""
    if options.model is not None:
        return catalog.run(options.model, "models").id
    if options.method != "blocks" or options.depths_km:
        return None
    sized = [
        run.id
        for run in catalog.runs("model_layers")
        if run.is_import and (catalog.read(run, "model_layers")["block_km"] > 0).any()
    ]
    if len(sized) > 1:
        raise SeisdbError(f"Choose the layers with --model: {listed(sized)}.")
    return next(iter(sized), None)


@dataclass(frozen=True)
class TeleseismicStudy:
    """The data, reference and grid: all that is settled before inverting."""

    options: InvertTeleseismic
    data: RelativeResiduals
    layers: Layers
    nodes: NodeGrid
    depths_km: Floats  # of the nodes, or of the boundaries between the blocks' layers
    kinds: tuple[int, ...]  # the speeds to solve for: 0 for Vp, 1 for Vs
    start: Floats | None = None  # see `DelayProblem`

    @classmethod
    def of(cls, catalog: Store, options: InvertTeleseismic) -> "TeleseismicStudy":
        layers = None if options.model is None else read_model(catalog, options.model).layers
        data = read_distant(catalog, options, options.holdout, options.rotation)
        layers = data.earth.layers if layers is None else layers
        spacing, depths = _spacing_and_depths(catalog, options, data)
        data = data.without(turns_above(data.predicted, layers, depths[-1]), "turns_in_box")
        delays = data.report().predicted[modelled(data)]
        levels = (depths[:-1] + depths[1:]) / 2 if options.method == "blocks" else depths
        nodes = plan_grid(delays, layers, spacing, levels.tolist(), depths[-1])
        log.info("Reference: %s. Grid: %s.", options.model or options.earth_model, nodes)
        kinds = tuple(k for k in np.unique(delays.kind) if QUANTITIES[k] in options.unknowns)
        if not kinds and "station_terms" not in options.unknowns:
            raise SeisdbError(f"No wave in the data depends on {' or '.join(options.unknowns)}.")
        return cls(options, data, layers, nodes, depths, tuple(map(int, kinds)))

    @property
    def march_km(self) -> float:
        return self.options.march_km or default_march_km(self.nodes, self.data.predicted.first.size)

    @property
    def reference_km_s(self) -> Floats:
        """(2, nodes): Vp and Vs at each node, or their mean through each block."""
        if self.options.method == "marching":
            return self.layers.at(self.nodes.places[2])
        by_layer = 1 / self.layers.mean_slowness(self.depths_km[:-1], self.depths_km[1:])
        return np.tile(by_layer, self.nodes.count // self.nodes.depths_km.size)

    def solve(self, with_errors: bool = True) -> TeleseismicImage:
        problem = self.pose()
        inversion = self._invert(problem)
        appraisal, term_error = problem.appraise(inversion, with_errors)
        blocks = self.depths_km if self.options.method == "blocks" else None
        reference = self.reference_km_s[list(self.kinds)]
        return TeleseismicImage(
            self.data, problem, inversion, reference, appraisal, term_error, blocks
        )

    def pose(self) -> DelayProblem:
        options, data, chosen = self.options, self.data, modelled(self.data)
        delays, fitted = data.corrected[chosen], data.having("used")[chosen]
        if np.all(delays.held_out[fitted]):
            raise SeisdbError("--holdout leaves no datum to fit.")
        forward: Forward = Blocks(delays, self.nodes, self.layers, self.depths_km)
        if options.method == "marching":
            grid = marching_grid(self.nodes, self.march_km)
            forward = MarchedDelays(delays, self.nodes, self.layers, grid, options.solver)
        deviation = None
        if "station_terms" in options.unknowns:
            rms = misfits(relative(delays, delays.delay_s, data.plane, fitted)[fitted])[0]
            share = 0.5 if options.solve else _LEAST_TERMS
            deviation = options.prior_term_s or max(share * rms, 1e-3)
        odd = tuple(data.odd_stations)
        return DelayProblem(forward, fitted, data.plane, self.kinds, deviation, odd, self.start)

    def _invert(self, problem: DelayProblem) -> Inversion[DelayState]:
        options = self.options
        damping, smoothing = options.damping, options.smoothing
        if options.method == "blocks":
            smoothing = smoothing or 0.0
        few = problem.delays.first.size < _FEWEST_TO_VALIDATE
        if None in (damping, smoothing) and few:
            log.warning("Too few events to cross-validate: using a usual damping and smoothing.")
            damping = _USUAL_STRENGTH.damping if damping is None else damping
            smoothing = _USUAL_STRENGTH.smoothing if smoothing is None else smoothing
        agreement = _AGREEMENT[options.method]
        settings = Settings(
            options.iterations, _TOLERANCE, damping, smoothing, agreement, seed=options.seed
        )
        if not (options.solve or options.prior_term_s or few):
            settings = replace(settings, slack=None)
        return problem.solve(options.loss, settings)


def modelled(data: RelativeResiduals) -> Flags:
    """The data in use, and the wild ones of their waves, which are predicted but not fitted."""
    delays, used = data.predicted, data.having("used")
    return used | (data.having("outlier") & (delays.n_stations(used) > 0)[delays.wave])


def _spacing_and_depths(
    catalog: Store, options: InvertTeleseismic, data: RelativeResiduals
) -> tuple[float, Floats]:
    """From the options, else from the blocks of the user's model, else from the array."""
    aperture = Aperture.of(data.predicted[data.having("used")])
    if aperture.width_km < _LEAST_APERTURE_KM:
        raise SeisdbError("The stations all stand in one place, so no structure can be imaged.")
    spacing, depths = options.spacing_km, np.array(options.depths_km)
    if options.method == "marching":
        spacing = spacing or aperture.node_spacing_km
        return spacing, depths if depths.size else aperture.levels_km(spacing)
    if options.model and "model_layers" in catalog.run(options.model).tables:
        rows = catalog.read(options.model, "model_layers")
        widths = rows["block_km"][rows["block_km"] > 0]
        if widths.size and not spacing:
            spacing = float(widths.min())
            if np.ptp(widths):
                log.warning("All layers share one grid, so every block is %g km wide.", spacing)
        if not depths.size and (widths.size or rows["thickness_km"][-1] > 0):
            depths = _boundaries_km(rows["depth_top_km"], rows["thickness_km"][-1], aperture)
    spacing = spacing or _STATIONS_TO_A_BLOCK * aperture.node_spacing_km
    return spacing, depths if depths.size else aperture.boundaries_km(spacing)


def _boundaries_km(tops_km: Floats, last_thickness_km: float, aperture: Aperture) -> Floats:
    """The layers from sea level. With no thickness, the last is as thick as the one above."""
    tops = np.append(0, tops_km[tops_km > 0])
    usual = tops[-1] - tops[-2] if tops.size > 1 else aperture.depth_km
    return np.append(tops, tops[-1] + (last_thickness_km if last_thickness_km > 0 else usual))
