"""seisdb invert 3d and invert 2d"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seisdb.compute.parallel import threads
from seisdb.datasets import anisotropy
from seisdb.datasets.differential_times import PairRows, supplying_runs
from seisdb.datasets.findings import commit, no_better
from seisdb.datasets.grid_tables import image_tables, resolved_share
from seisdb.datasets.results import Summary, Tables, figures, recorded, stacked
from seisdb.datasets.velocity_models import StoredModel, read_model, resolve_inputs
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.problem import Settings
from seisdb.errors import SeisdbError
from seisdb.geometry import Frame, east_north_km
from seisdb.kinds import Kind
from seisdb.methods.local.coupled_problem import CoupledSetup
from seisdb.methods.local.station_terms import StationTerms
from seisdb.methods.local.tomography import TERM_DEVIATION, LocalImage, Tomography
from seisdb.methods.traveltimes.arrivals import LATITUDE, LONGITUDE
from seisdb.methods.traveltimes.grid_planning import RayExtent, plan_marching, plan_nodes
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.options.local import Imaging, Invert2D, Invert3D, parse_profile
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.local.differential import (
    among_events,
    read_with_differences,
    with_formed,
    with_pair_results,
)
from seisdb.studies.local.inputs import LocalStudy, read_study
from seisdb.studies.local.kinds import INVERT_2D, INVERT_3D
from seisdb.studies.local.locate import inside_grid
from seisdb.studies.local.results import pick_results

_TOLERANCE = 0.01


def invert_3d(catalog: Store, options: Invert3D) -> StoredRun:
    """Invert arrival times for a 3-D model, hypocentres and station terms."""
    return _invert(catalog, options, INVERT_3D)


def invert_2d(catalog: Store, options: Invert2D) -> StoredRun:
    """As `invert_3d`, for speeds that do not change across a profile."""
    return _invert(catalog, options, INVERT_2D)


def _invert(catalog: Store, options: Imaging, kind: Kind) -> StoredRun:
    options = resolve_inputs(catalog, options, kind)
    with threads(options.threads):
        plan = TomographyStudy.of(catalog, options)
        image = plan.solve()
        tables, summary = plan.results(image)
    nodes, strength = plan.grids[0], image.inversion.strength
    parameters = recorded(
        options,
        spacing_km=nodes.spacing_km,
        depths_km=nodes.depths_km.tolist(),
        march_km=image.march_km,
        prior_term_s=plan.term_deviation_s * image.inversion.slack,
        **strength._asdict(),
    )
    inputs = plan.study.inputs
    if plan.differences:
        inputs["differential_times"] = [run.id for run in supplying_runs(catalog)]
    notes = {"anisotropy": image.anisotropy.note()} if image.anisotropy else None
    return commit(catalog, kind, options.name, parameters, inputs, tables, summary, notes)


@dataclass(frozen=True)
class TomographyStudy:
    """A study with its starting model and grids: all that is settled before inverting."""

    options: Imaging
    study: LocalStudy
    start: GridModel
    grids: list[NodeGrid]
    differences: PairRows | None = None
    earlier_anisotropy: list[float] | None = None  # the note of a run that is being repeated

    @classmethod
    def of(cls, catalog: Store, options: Imaging) -> "TomographyStudy":
        model = read_model(catalog, options.model)
        if isinstance(options, Invert3D) and options.differential:
            study, rows = read_with_differences(catalog, options)
        else:
            study, rows = read_study(catalog, options), None
        study = study.suited_to(model.layers).with_branches(model.layers)
        if options.origins is None and "hypocentres" in options.unknowns:
            log.info("Locating the events in the starting model.")
            structure = model.structure(study.arrivals, options)
            study = inside_grid(study, structure)
            study = replace(study, hypocentres=study.locate(structure).state.hypocentres)
        layered = LayeredStructure(model.layers, study.arrivals.sites)
        study = study.placed(layered).within_reach(layered)
        if isinstance(options, Invert2D):
            study, grids = _plan_section(study, model, options)
        else:
            assert isinstance(options, Invert3D)
            grids = _plan_volume(study, model, options)
        marched = [plan_marching(nodes, study.arrivals, options.march_km) for nodes in grids]
        for marching in marched:
            study = study.without(
                ~marching.holds(study.arrivals.sites)[study.arrivals.site], "outside_grid"
            )
        log.info("Grid: %s.", grids[0])
        start, study = model.grid or GridModel.plain(model.layers, grids[0]), study.report()
        return cls(
            options,
            study,
            start,
            grids,
            None if rows is None else with_formed(study, rows, marched),
        )

    @cached_property
    def pair_rows(self) -> PairRows | None:
        """The differential times between the events that the study still has."""
        return self.differences and among_events(self.study, self.differences)

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(name for name in ("vp", "vs", "vp_vs") if name in self.options.unknowns)

    @property
    def term_deviation_s(self) -> float:
        return self.options.prior_term_s or TERM_DEVIATION * self.study.arrivals.time_scale_s

    def pose(self) -> Tomography:
        options, study = self.options, self.study
        solving = "station_terms" in options.unknowns
        terms = StationTerms(study.arrivals, study.terms_s, solving, self.term_deviation_s)
        settings = Settings(
            options.iterations,
            _TOLERANCE,
            options.damping,
            options.smoothing,
            slack=None if solving and not options.prior_term_s else 1,
            seed=options.seed,
        )
        setup, rows = CoupledSetup(terms, study.prior, study.weigh), self.pair_rows
        return Tomography(
            setup,
            self.start,
            self.grids,
            self.quantities,
            settings,
            options.solver,
            options.march_km,
            differences=rows.differences(study.arrivals.sites, len(study.selected))[0]
            if rows
            else None,
        )

    def solve(self, with_errors: bool = True) -> LocalImage:
        tomography = replace(self.pose(), with_errors=with_errors)
        if isinstance(self.options, Invert3D) and self.options.anisotropy:
            return tomography.solve_with_anisotropy(self.study.hypocentres, self.earlier_anisotropy)
        return tomography.solve(self.study.hypocentres)

    def results(self, image: LocalImage) -> tuple[Tables, Summary]:
        tables, summary = pick_results(self.study, image.inversion, image.term_error_s)
        if image.pairs and self.pair_rows:
            tables, of_pairs = with_pair_results(self.study, self.pair_rows, image.pairs, tables)
            summary |= of_pairs
        summary["grid"] = str(image.model.nodes)
        summary |= {
            name: figures(value, 3) for name, value in image.inversion.strength._asdict().items()
        }
        if "station_terms" in self.options.unknowns:
            summary["prior of the terms, s"] = figures(
                self.term_deviation_s * image.inversion.slack, 2
            )
        if np.isfinite(image.gain):
            summary["gain over the start on unseen events, %"] = round(100 * image.gain, 1)
            if not (image.anisotropy and image.anisotropy.choice):  # which betters the start
                tables["findings"] += no_better(image.gain)
        for quantity, rays in zip(self.quantities, image.appraisal.rays, strict=True):
            if rays.any():
                low, high = np.percentile(
                    100 * np.expm1(image.model.change(quantity)[rays > 0]), [1, 99]
                )
                summary[quantity] = (
                    f"{low:+.1f}% to {high:+.1f}% at 98% of {np.sum(rays > 0):,} sampled nodes"
                )
        tables |= image_tables(image, self.quantities)
        if image.pairs and self.quantities and np.isfinite(image.gain):
            summary["resolved"] = resolved_share(tables["model_nodes"])
        if image.anisotropy and image.isotropic_fit:
            nodes = image.model.nodes
            findings, said = anisotropy.appraisal(nodes, {"": image.anisotropy})
            parts = tables["model_nodes"], anisotropy.rows_of(nodes, image.anisotropy)
            tables["model_nodes"] = stacked("model_nodes", *parts)
            tables["findings"] += findings
            summary |= said | anisotropy.isotropic_misfit(image.isotropic_fit)
        return tables, summary


def _plan_volume(study: LocalStudy, model: StoredModel, options: Invert3D) -> list[NodeGrid]:
    """The first grid, then the same turned. An earlier 3-D run's grid is kept unless changed."""
    cubic, depths = options.interpolation == "cubic", options.depths_km or None
    spacing = options.spacing_km
    asked = spacing or depths or options.rotation or options.grids > 1
    if model.grid and model.grid.nodes.across_km.size > 1 and not (asked or model.is_imported_grid):
        return [replace(model.grid.nodes, cubic=cubic or model.grid.nodes.cubic)]
    grids: list[NodeGrid] = []
    for turn in np.arange(options.grids) * 90 / options.grids:
        sites = study.arrivals.sites
        frame = Frame.around(sites.longitude, sites.latitude, options.rotation + float(turn))
        survey = RayExtent.of(study.arrivals, study.hypocentres, model.layers, frame)
        grids.append(plan_nodes(survey, len(study.arrivals), spacing, depths, cubic))
        spacing, depths = grids[0].spacing_km, tuple(grids[0].depths_km)
    return grids


def _plan_section(
    study: LocalStudy, model: StoredModel, options: Invert2D
) -> tuple[LocalStudy, list[NodeGrid]]:
    """Keep the events and stations in the swath, and lay nodes from end to end of the profile."""
    longitude, latitude = np.reshape(parse_profile(options.profile), (2, 2)).T
    middle = Frame.around(longitude, latitude)
    east, north = east_north_km(
        np.array(middle.longitude), np.array(middle.latitude), longitude[1], latitude[1]
    )
    frame = replace(middle, rotation_deg=float(np.degrees(np.arctan2(east, north))))
    length = 2 * float(frame.project(longitude[1], latitude[1])[1])
    half = np.array([options.swath_km or length / 3, length]) / 2
    log.info("The swath is %.4g km long and %.4g km wide.", length, 2 * half[0])

    sites, hypocentres = study.arrivals.sites, study.hypocentres
    events_out = np.any(
        np.abs(frame.project(hypocentres[:, LONGITUDE], hypocentres[:, LATITUDE])) > half, axis=1
    )
    sites_out = np.any(np.abs(frame.project(sites.longitude, sites.latitude)) > half, axis=1)
    try:
        study = study.without_events(np.asarray(events_out), "outside_swath")
        study = study.without(np.asarray(sites_out)[study.arrivals.site], "outside_swath")
    except SeisdbError as error:
        raise SeisdbError(f"{error} Check --profile, or widen --swath-km.") from None
    survey = RayExtent.of(study.arrivals, hypocentres, model.layers, frame)
    cubic = options.interpolation == "cubic"
    nodes = plan_nodes(
        survey, len(study.arrivals), options.spacing_km, options.depths_km or None, cubic
    )
    along = nodes.spacing_km * np.arange(np.ceil(length / nodes.spacing_km - 1e-6) + 1) - length / 2
    return study, [replace(nodes, across_km=np.zeros(1), along_km=along)]
