"""Maps of surface-wave velocity from travel times between stations, with bent rays.

Fronts are marched on a conformal map of the ellipsoid, whose scale is folded into the slowness.
The logarithm of the slowness is a cubic B-spline (Rawlinson and Sambridge 2005).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Integers
from seisdb.compute.memory import require_memory
from seisdb.compute.parallel import spread
from seisdb.engine.local import Local
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Block, Prior
from seisdb.engine.problem import Settings
from seisdb.engine.sparse_rows import Piece, assembled
from seisdb.engine.weights import Weights
from seisdb.geometry import ConformalFrame
from seisdb.methods.traveltimes.directional import directional_rows
from solvers_cython import travel_times
from solvers_cython.rays import frechet_rows

_MOST_KNOTS = 20_000
_MARCHED_NODES = 10_000  # are cheap enough to have, however coarse the knots
_STRAIGHT_ITERATIONS = 4
_CLEARLY_WORSE = 1.02  # times the cost
_LINE = 0.1  # stations that spread across by less than this share of their length form a line


def plan_knots(
    longitude: Floats, latitude: Floats, paths: int, spacing_km: float | None
) -> NodeGrid:
    """Knots over the stations, about one for each path. A line of stations gets a single row."""
    frame = ConformalFrame.around(longitude, latitude)
    places = frame.project(longitude, latitude)
    direction = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2][0]
    direction *= np.sign(direction[np.abs(direction).argmax()])
    turned = replace(frame, rotation_deg=float(np.degrees(np.arctan2(*direction))))
    width, length = np.ptp(turned.project(longitude, latitude), axis=0)
    if is_line := width < _LINE * length:
        frame, places = turned, turned.project(longitude, latitude)
        natural = length / (2 * len(places))
    else:
        natural = np.sqrt(width * length / np.clip(paths, 100, _MOST_KNOTS))
    spacing = spacing_km or float(f"{natural:.2g}")
    low, high = (
        np.floor(places.min(axis=0) / spacing) - 2,
        np.ceil(places.max(axis=0) / spacing) + 2,
    )
    require_memory(5000 * np.prod(high - low), "Raise --spacing-km.")
    across, along = (spacing * np.arange(low[axis], high[axis] + 1) for axis in range(2))
    return NodeGrid(frame, np.zeros(1) if is_line else across, along, np.zeros(1))


def b_spline(knots: Floats, positions: Floats) -> sparse.csr_array:
    """The uniform cubic B-spline's weights, (positions, knots), with the end knots repeated."""
    if knots.size == 1:
        return sparse.csr_array(np.ones((positions.size, 1)))
    steps = np.clip((positions - knots[0]) / (knots[1] - knots[0]), 0, knots.size - 1)
    near = np.floor(steps)[:, None] + np.arange(-1, 3)
    away = np.abs(steps[:, None] - near)
    weights = (np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6
    rows, columns = np.repeat(np.arange(steps.size), 4), np.clip(near, 0, knots.size - 1)
    return sparse.csr_array(
        (weights.ravel(), (rows, columns.ravel().astype(int))), (steps.size, knots.size)
    )


@dataclass(frozen=True)
class StationPaths:
    """Pairs of stations, and the grid on which fronts travel between them."""

    knots: NodeGrid
    places_km: Floats  # of the stations, in the knots' frame
    ends: Integers  # (paths, 2)
    solver: str = "fmm"
    finer: float = 1.0  # than the usual marching grid

    @cached_property
    def grid(self) -> NodeGrid:
        knots = self.knots
        box = np.array([[axis[0], axis[-1]] for axis in knots.axes[:2]])
        if knots.across_km.size == 1:
            box[0] = np.array([-1, 1]) * (np.abs(self.places_km[:, 0]).max() + 2 * knots.spacing_km)
        cells = np.prod(np.ptp(box, axis=1) / knots.spacing_km)
        step = knots.spacing_km / (
            np.clip(np.floor(np.sqrt(_MARCHED_NODES / cells)), 2, 4) * self.finer
        )
        across, along = (
            low + step * np.arange(np.ceil((high - low) / step) + 1) for low, high in box
        )
        return replace(knots, across_km=across, along_km=along)

    def spline(self, onto: NodeGrid) -> sparse.csr_array:
        """From one coefficient per knot to one value per node of another grid."""
        axes = zip(self.knots.axes[:2], onto.axes[:2], strict=True)
        return sparse.csr_array(sparse.kron(*(b_spline(*pair) for pair in axes), format="csr"))

    @cached_property
    def _shrinkage(self) -> Floats:
        across, along = np.meshgrid(self.grid.across_km, self.grid.along_km, indexing="ij")
        assert isinstance(self.grid.frame, ConformalFrame)
        return 1 / self.grid.frame.scale(np.stack([across, along], axis=-1))

    @cached_property
    def _fans(self) -> list[tuple[int, Integers]]:
        """Stations to march from, each with its paths. A path goes to the busier of its two."""
        rank = np.argsort(np.argsort(np.bincount(self.ends.ravel()), kind="stable"))
        owner = np.where(rank[self.ends[:, 0]] > rank[self.ends[:, 1]], *self.ends.T)
        order = np.argsort(owner, kind="stable")
        stations, first = np.unique(owner[order], return_index=True)
        return list(zip(stations.tolist(), np.split(order, first[1:]), strict=True))

    def great_circles_km(self) -> sparse.csr_array:
        """(paths, knots): each path's length about each knot. It serves every period."""
        return self.trace(np.ones(self.grid.count))[1] @ self.spline(self.grid).astype(np.float32)

    def trace(self, slowness: Floats) -> tuple[Floats, sparse.csr_array]:
        """Times through a slowness on `grid`, and their derivatives by its logarithm."""
        (rows,) = self._rows(slowness, lambda *field: [frechet_rows(*field)])
        # The ray's time errs less than the field's on a grid this coarse.
        return _ray_times(rows), rows

    def directional(self, slowness: Floats) -> list[sparse.csr_array]:
        """The same times' derivatives by a and by b of an anisotropy. See `directional_rows`."""
        return self._rows(slowness, directional_rows)

    def _rows(self, slowness: Floats, of_fan: Callable[..., Any]) -> list[sparse.csr_array]:
        """`of_fan` takes the arguments of `frechet_rows`, and gives one or more sets of rows."""
        grid, step = self.grid, float(self.grid.along_km[1] - self.grid.along_km[0])
        field = (slowness.reshape(self._shrinkage.shape) * self._shrinkage).astype(np.float32)
        places = self.places_km - [grid.across_km[0], grid.along_km[0]]
        nodes = np.arange(field.size, dtype=np.int32).reshape(field.shape)

        def fan(item: tuple[int, Integers]) -> list[tuple[np.ndarray, ...]]:
            station, paths = item
            source, ends = places[station], places[self.ends[paths].sum(axis=1) - station]
            # No ray strays far from its fan, so a box about the fan is all that need be marched.
            points = np.vstack([source, ends]) / step
            room = 4 + 0.15 * np.ptp(points, axis=0).max()
            low = np.maximum(points.min(axis=0) - room, 0).astype(int)
            high = np.minimum(points.max(axis=0) + room + 1, field.shape).astype(int)
            box = np.ascontiguousarray(field[low[0] : high[0], low[1] : high[1]])
            source, ends = source - step * low, ends - step * low
            times = travel_times(box, step, source, self.solver, targets=ends, threads=1)
            found = of_fan(times, box, step, source, ends, [step * np.arange(n) for n in box.shape])
            columns = nodes[low[0] : high[0], low[1] : high[1]].ravel()
            return [(one.data, columns[one.indices], np.diff(one.indptr)) for one in found]

        def joined(fans: tuple[tuple[np.ndarray, ...], ...]) -> sparse.csr_array:
            data, columns, counts = map(np.concatenate, zip(*fans, strict=True))
            shape, starts = (counts.size, field.size), np.append(0, np.cumsum(counts))
            rows = sparse.csr_array((data, columns, starts.astype(np.int32)), shape)
            order = np.concatenate([paths for _, paths in self._fans])
            return assembled([Piece(rows, order)], shape)

        return [joined(fans) for fans in zip(*spread(fan, self._fans), strict=True)]


def _ray_times(rows: sparse.csr_array) -> Floats:
    """A row of derivatives sums to its ray's time. An empty row has no ray."""
    return np.where(np.diff(rows.indptr) > 0, rows.sum(axis=1, dtype=float), np.nan)


@dataclass(frozen=True)
class MapState:
    model: Floats
    residual: Floats
    local: Local
    rows: sparse.csr_array  # by the marching grid's nodes; on great circles, by the knots


@dataclass(frozen=True)
class PathTerms:
    """Unknown times that some paths gain or lose, with their prior deviations."""

    columns: sparse.csr_array  # (paths, terms)
    deviation_s: Floats

    @classmethod
    def wide(cls, columns: sparse.csr_array, observed_s: Floats) -> "PathTerms":
        return cls(columns, np.full(columns.shape[1], np.median(observed_s)))

    @property
    def count(self) -> int:
        return self.deviation_s.size


@dataclass(frozen=True)
class MapProblem:
    """The engine's `Problem`: the spline's coefficients of log slowness, and then the terms."""

    paths: StationPaths
    observed_s: Floats
    reference_km_s: float
    circles_km: sparse.csr_array  # see `StationPaths.great_circles_km`
    given_terms: PathTerms | None = None

    @cached_property
    def terms(self) -> PathTerms:
        return self.given_terms or PathTerms(
            sparse.csr_array((self.observed_s.size, 0)), np.empty(0)
        )

    @cached_property
    def prior(self) -> Prior:
        # Curvature, not slope, is what scatters rays, so that is what smoothing mostly holds down.
        block = self.paths.knots.block("map", curvature=True)
        known = sparse.diags_array(self.terms.deviation_s**-2.0)
        return Prior([block, Block("terms", self.terms.count, known)])

    @cached_property
    def _spline(self) -> sparse.csr_array:
        return self.paths.spline(self.paths.grid).astype(np.float32)

    def with_terms(self, terms: PathTerms) -> "MapProblem":
        return replace(self, given_terms=terms)

    def at(self, model: Floats) -> MapState:
        times, rows = self.paths.trace(self._slowness(model))
        residual = self.observed_s - times - self.terms.columns @ model[self.paths.knots.count :]
        return MapState(model, residual, Local.none(times.size), rows)

    def _slowness(self, model: Floats) -> Floats:
        change = np.clip(self._spline @ model[: self.paths.knots.count], -3, 3)
        return np.exp(change) / self.reference_km_s

    def anisotropic_rows(self, model: Floats) -> sparse.csr_array:
        """Derivatives by the coefficients of a and then of b, along the rays of this model."""
        parts = self.paths.directional(self._slowness(model))
        return sparse.csr_array(sparse.hstack([one @ self._spline for one in parts], format="csr"))

    def predict(self, model: Floats, previous: MapState, weights: Weights) -> MapState:
        return previous if model is previous.model else self.at(model)

    def derivatives(self, state: MapState) -> sparse.csr_array:
        return self._with_terms_columns(state.rows @ self._spline)

    def _with_terms_columns(self, rows: sparse.csr_array) -> sparse.csr_array:
        terms = Piece(self.terms.columns.astype(np.float32), first_column=rows.shape[1])
        return assembled([Piece(rows), terms], (rows.shape[0], self.prior.count))

    def on_great_circles(self) -> "FixedRays":
        rows = self.circles_km * np.float32(1 / self.reference_km_s)
        times = _ray_times(rows)
        model, residual = np.zeros(self.prior.count), self.observed_s - times
        start = MapState(model, residual, Local.none(times.size), rows)
        return FixedRays(self.prior, start, self._with_terms_columns(rows))

    def solve(self, weights: Weights, settings: Settings) -> Inversion[MapState]:
        """Settle the weights and the regularisation on great circles, and then bend the rays.

        Where the ground changes within a Fresnel zone, waves do not take the detours that rays
        would. Bent rays then fit clearly worse, and the map on great circles stands.
        """
        straight = replace(settings, iterations=_STRAIGHT_ITERATIONS)
        first = self.on_great_circles().solve(weights, straight)
        bent = first.continued(self, self.at(first.state.model), first.weights)
        bent.settings = replace(bent.settings, iterations=settings.iterations)
        if first.cost(bent.run().state) < _CLEARLY_WORSE * first.cost(first.state):
            return bent
        first.history = bent.history
        first.record()
        return first


@dataclass(frozen=True)
class FixedRays:
    prior: Prior
    start: MapState
    matrix: sparse.csr_array

    def predict(self, model: Floats, previous: MapState, weights: Weights) -> MapState:
        change = self.matrix @ model.astype(self.matrix.dtype)
        return replace(self.start, model=model, residual=self.start.residual - change)

    def derivatives(self, state: MapState) -> sparse.csr_array:
        return self.matrix

    def solve(self, weights: Weights, settings: Settings) -> Inversion[MapState]:
        return Inversion(self, self.start, weights, settings).run()
