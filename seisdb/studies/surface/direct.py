"""seisdb invert vs --direct"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Integers
from seisdb.datasets.dispersion import WavePeriod
from seisdb.datasets.findings import commit
from seisdb.datasets.results import recorded
from seisdb.datasets.velocity_models import StoredModel, read_model
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.problem import Settings
from seisdb.engine.weights import LOSSES, Data, Weights
from seisdb.errors import SeisdbError
from seisdb.geometry import Frame
from seisdb.methods.surface.direct import (
    COSINE,
    RADIAL,
    SINE,
    DirectProblem,
    ModelColumns,
    ray_lengths,
)
from seisdb.methods.surface.maps import PathTerms
from seisdb.methods.surface.modes import DispersionPoints
from seisdb.methods.surface.station_faults import term_columns
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.models import Layers
from seisdb.options.surface import InvertSurface, InvertVs
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.surface.direct_results import DirectImage
from seisdb.studies.surface.ground import Ground
from seisdb.studies.surface.invert_maps import MapStudy
from seisdb.studies.surface.kinds import VS
from seisdb.studies.surface.vs_column import FEWEST_PERIODS, VsColumn, median_curve

_TOLERANCE = 0.01
_AGREEMENT = 0.0  # as for maps
_MOST_COLUMNS = 4000
_FIRST_LEVEL, _LAST_LEVEL = 1 / 8, 0.6  # of the shortest wavelength, and of the longest
_LEVEL_GROWTH = 1.2
_MOST_LEVELS = 20


def invert_direct(catalog: Store, options: InvertVs) -> StoredRun:
    """Invert the times of all the paths, at all their periods, for one 3-D model."""
    plan = DirectStudy.of(catalog, options)
    log.info("Grid: %s.", plan.nodes)
    image = plan.solve()
    tables, summary = image.results()
    chosen = {"spacing_km": plan.nodes.spacing_km, "depths_km": plan.nodes.depths_km.tolist()}
    parameters = recorded(options, **chosen, **image.inversion.strength._asdict())
    inputs = plan.survey.data.inputs | {
        "model": [catalog.run(options.model).id] if options.model else []
    }
    notes = {"anisotropy_stiffness": image.problem.stiffness}
    return commit(catalog, VS, options.name, parameters, inputs, tables, summary, notes)


@dataclass(frozen=True)
class DirectStudy:
    """The screened measurements and the starting model: all that is settled before inverting."""

    options: InvertVs
    survey: MapStudy
    start: GridModel
    ground: Ground
    stiffness: float = DirectProblem.stiffness

    @classmethod
    def of(cls, catalog: Store, options: InvertVs) -> "DirectStudy":
        of_maps = options.as_options(InvertSurface, spacing_km=None, anisotropy=False)
        survey = MapStudy.of(catalog, of_maps, whole_pairs=True)
        curves, velocity, error = median_curve(survey.data.without(survey.held_out, "held_out"))
        if options.radial and len(set(curves.wave)) < 2:
            raise SeisdbError(
                f"--radial needs both Rayleigh and Love waves; these are {curves.wave[0]}."
            )
        if options.anisotropy and "rayleigh" not in curves.wave:
            raise SeisdbError("--anisotropy needs Rayleigh waves.")
        model = read_model(catalog, options.model) if options.model else None
        ground = Ground.of(catalog, model.water_km if model else 0.0)
        used = np.unique(survey.data.ends[survey.data.usable])
        under = ground.at(survey.data.longitude[used], survey.data.latitude[used])
        ground_km, water_km = np.median(under, axis=1)
        nodes = _plan_nodes(survey, options, velocity * curves.period_s, under[0].min())
        if model:
            return cls(options, survey, starting_grid(model, nodes), ground)
        if np.sum(own := curves.wave == "rayleigh") >= FEWEST_PERIODS:
            # Made to fit Love waves too, the layers would swing to and fro to mimic anisotropy.
            curves = DispersionPoints(curves.wave[own], curves.kind[own], curves.period_s[own])
            velocity, error = velocity[own], error[own]
        flat = replace(options, damping=None, smoothing=None)
        layers = VsColumn.first(catalog, flat, curves, velocity, error, float(water_km)).layers
        background = Layers(layers.tops_km - layers.tops_km[0] + ground_km, layers.speeds_km_s)
        return cls(options, survey, GridModel.plain(background, nodes), ground)

    @property
    def nodes(self) -> NodeGrid:
        return self.start.nodes

    @cached_property
    def groups(self) -> dict[WavePeriod, Integers]:
        return self.survey.data.by_curve()

    @property
    def rows(self) -> Integers:
        """The measurement that each datum of the problem is."""
        return np.concatenate(list(self.groups.values()))

    def pose(self) -> DirectProblem:
        survey, data, nodes, groups = self.survey, self.survey.data, self.nodes, self.groups
        under = (one[:: nodes.depths_km.size] for one in nodes.places[:2])
        columns = ModelColumns(self.start, *self.ground.at(*under))
        _, first, pair = np.unique(survey.pair_of[self.rows], True, True)
        circles_km = ray_lengths(
            survey.paths(self.rows[first]), nodes, np.ones(columns.ground_km.size)
        )
        ends = np.cumsum([rows.size for rows in groups.values()])
        observed_s = (data.distance_km / data.rows["velocity_km_s"])[self.rows]
        terms = [
            term_columns(data.ends[rows], data.stations.size)[:, survey.terms[curve].ravel()]
            for curve, rows in groups.items()
        ]
        return DirectProblem(
            columns,
            DispersionPoints.of(groups, interpolated=True),
            [survey.paths(rows) for rows in groups.values()],
            [circles_km[own] for own in np.split(pair, ends[:-1])],
            observed_s,
            PathTerms.wide(sparse.csr_array(sparse.block_diag(terms, "csr")), observed_s),
            (RADIAL,) * self.options.radial + (COSINE, SINE) * self.options.anisotropy,
            self.stiffness,
        )

    def solve(self, with_errors: bool = True) -> DirectImage:
        problem, options, data, rows = self.pose(), self.options, self.survey.data, self.rows
        sizes, distance = [own.size for own in self.groups.values()], data.distance_km[rows]
        # With the pairs' ids, cross-validation too keeps a pair's periods together.
        known = Data(
            data.pair_ids[rows],
            np.median(distance) / distance,
            np.repeat(np.arange(len(sizes)), sizes),
            self.survey.held_out[rows],
        )
        sigma = np.full(len(sizes), 0.01 * np.median(problem.observed_s))
        weights = Weights(known, LOSSES[options.loss], sigma, sigma)
        strength = options.damping, options.smoothing
        settings = Settings(
            options.iterations, _TOLERANCE, *strength, _AGREEMENT, seed=options.seed
        )
        return DirectImage.of(self.survey, problem.solve(weights, settings), with_errors)


def starting_grid(model: StoredModel, nodes: NodeGrid) -> GridModel:
    """A model of any kind, as anomalies at these nodes."""
    longitude, latitude = (one[:: nodes.depths_km.size] for one in nodes.places[:2])
    ratio = model.layers.at(nodes.depths_km)[:, None] / model.velocities(
        longitude, latitude, nodes.depths_km
    )
    return GridModel(model.layers, nodes, np.log(ratio).reshape(2, -1))


def _plan_nodes(
    survey: MapStudy, options: InvertVs, wavelengths_km: Floats, top_km: float
) -> NodeGrid:
    """Columns about as close as a map's knots, and levels that widen as the waves lengthen."""
    knots = survey.knots
    spacing = knots.spacing_km * max(np.sqrt(knots.count / _MOST_COLUMNS), 1)
    spacing = options.spacing_km or float(f"{spacing:.2g}")
    across, along = (
        spacing * np.arange(np.floor(axis[1] / spacing), np.ceil(axis[-2] / spacing) + 1)
        if axis.size > 1
        else axis
        for axis in knots.axes[:2]
    )
    first, reach = _FIRST_LEVEL * wavelengths_km.min(), _LAST_LEVEL * wavelengths_km.max()
    count = np.ceil(np.log1p(reach / first * (_LEVEL_GROWTH - 1)) / np.log(_LEVEL_GROWTH))
    steps = np.geomspace(1, _LEVEL_GROWTH**count, int(np.clip(count, 3, _MOST_LEVELS)))
    levels = top_km + np.append(0, np.cumsum(steps)) * reach / steps.sum()
    depths = (
        np.array(options.depths_km)
        if options.depths_km
        else levels.round(2 - int(np.ceil(np.log10(first))))
    )
    frame = Frame(knots.frame.longitude, knots.frame.latitude, knots.frame.rotation_deg)
    return NodeGrid(frame, across, along, depths + 0.0)
