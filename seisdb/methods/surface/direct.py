"""3-D velocities straight from surface waves' times, with no maps between (Fang and others 2015).

Each column of nodes has its own dispersion curves, which make one map for each period. A path's
time is the integral of that map's slowness along its ray. So the derivatives have two factors, the
rays' lengths in each column and the columns' depth kernels, which are never multiplied out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats
from seisdb.compute.parallel import spread
from seisdb.engine.combined import CombinedRows
from seisdb.engine.local import Local
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Block, Prior
from seisdb.engine.problem import Settings
from seisdb.engine.sparse_rows import Piece, assembled
from seisdb.engine.weights import Weights
from seisdb.geometry import compass, flatten_depth
from seisdb.methods.anisotropy import LEAST_GAIN, azimuth_spread
from seisdb.methods.surface.maps import PathTerms, StationPaths
from seisdb.methods.surface.modes import DispersionPoints, EarthColumns
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.methods.traveltimes.layering import middles_km
from seisdb.models import Layers
from solvers_cython.rays import axis_weights

P_WITH_S = 0.8  # the prior correlation of their anomalies, which ties Vp/Vs
RADIAL, COSINE, SINE = "vsh_vsv", "cos_2psi", "sin_2psi"
_LAYERS_TO_A_LEVEL = 3
_SHARP_STEP = 0.02  # in log velocity: a top of the background that the columns keep
_STIFFNESSES = (1e4, 32, 16, 8, 4, 2, 1, 0.5)  # of anisotropy, over that of the velocities
_MOST_BENDINGS = 3
_SETTLED = 0.9  # of the cost: a model that changes less has not moved its rays
_CLEARLY_WORSE = 1.02  # times the cost


@dataclass(frozen=True)
class ModelColumns:
    """A model's columns of nodes, each as thin layers under its own ground."""

    start: GridModel
    ground_km: Floats
    water_km: Floats

    @cached_property
    def _layers(self) -> Layers:
        background, levels = self.start.background, self.start.nodes.refined(1, _LAYERS_TO_A_LEVEL)
        is_sharp = np.abs(np.diff(np.log(background.speeds_km_s))).max(axis=0) > _SHARP_STEP
        deeper = background.tops_km[background.tops_km > levels.depths_km[-1]]
        tops = levels.depths_km, background.tops_km[1:][is_sharp], deeper[:: 1 + deeper.size // 8]
        return background.with_tops(np.unique(np.concatenate(tops).round(6)))

    @cached_property
    def basis(self) -> Floats:
        """(layers, levels): the interpolation in depth."""
        nodes = self.start.nodes
        return axis_weights(nodes.axes[2], flatten_depth(middles_km(self._layers)), nodes.cubic)

    def earth(self, change: Floats, radial: Floats | None = None) -> EarthColumns:
        """`change` adds to the log slowness of P and S, and `radial` is log Vsh / Vsv."""
        anomaly, speeds = self.start.anomaly + change, self._layers.speeds_km_s
        if radial is not None:
            anomaly, speeds = np.vstack([anomaly, anomaly[1] - radial]), speeds[[0, 1, 1]]
        by_layer = anomaly.reshape(len(anomaly), self.ground_km.size, -1) @ self.basis.T
        speeds = speeds[:, None] * np.exp(-by_layer.clip(-1.5, 1.5))
        return EarthColumns(self._layers.tops_km, speeds, self.ground_km, self.water_km)


def ray_lengths(paths: StationPaths, nodes: NodeGrid, slowness: Floats) -> sparse.csr_array:
    """(paths, columns): the rays' km near each column, in a map with one slowness for each."""
    shares = nodes.among_columns(nodes.frame.project(*paths.grid.places[:2])).astype(np.float32)
    marched = shares @ np.where(np.isnan(slowness), np.nanmedian(slowness), slowness)
    return paths.trace(marched)[1] @ sparse.csr_array(shares / marched[:, None], dtype=np.float32)


@dataclass(frozen=True)
class DirectState:
    model: Floats
    residual: Floats
    local: Local
    slowness: Floats  # (curves, columns)
    kernels: Floats  # (2, curves, columns, levels)


@dataclass(frozen=True)
class DirectProblem:
    """The engine's `Problem`: log slowness of P and of S, any anisotropy, and then the terms.

    The data are sorted by curve. Rays stay as they are until `retraced`.
    """

    columns: ModelColumns
    curves: DispersionPoints
    paths: list[StationPaths]  # one for each curve, as are the lengths
    lengths_km: list[sparse.csr_array]
    observed_s: Floats
    terms: PathTerms
    anisotropy: tuple[str, ...] = ()  # its fields
    stiffness: float = 2.0
    losses: tuple[float, float] = (1.0, 1.0)  # of unseen pairs, without the anisotropy and with it

    @property
    def nodes(self) -> NodeGrid:
        return self.columns.start.nodes

    @cached_property
    def prior(self) -> Prior:
        blocks = [self.nodes.coupled_block("velocities", P_WITH_S)]
        for own in map(self.nodes.block, self.anisotropy):
            assert own.size is not None and own.roughness is not None
            size, roughness = (self.stiffness**2 * part for part in (own.size, own.roughness))
            blocks.append(replace(own, size=size, roughness=roughness))
        known = sparse.diags_array(self.terms.deviation_s**-2.0)
        return Prior([*blocks, Block("terms", self.terms.count, known)])

    def split(self, vector: Floats) -> dict[str, Floats]:
        return {name: vector[span] for name, span in self.prior.span.items()}

    def at(self, model: Floats) -> DirectState:
        parts = self.split(model)
        earth = self.columns.earth(parts["velocities"].reshape(2, -1), parts.get(RADIAL))
        velocities, kernels = self.curves.with_kernels(earth, self.columns.basis)
        return self._along_rays(model, 1 / velocities, kernels)

    def predict(self, model: Floats, previous: DirectState, weights: Weights) -> DirectState:
        return previous if model is previous.model else self.at(model)

    def derivatives(self, state: DirectState) -> CombinedRows:
        """The quantities are each map's slowness, then its 2ψ terms if any, and then the terms."""
        count, span = state.slowness.size, self.prior.span
        of_p, of_s = np.nan_to_num(state.slowness)[..., None] * state.kernels
        maps = [(of_p, 0, 0), (of_s, 0, self.nodes.count)]  # with their first quantity and unknown
        if RADIAL in span:
            maps.append((-of_s * ~self._is_rayleigh, 0, span[RADIAL].start))
        if COSINE in span:
            both = (of_p + of_s) * self._is_rayleigh
            maps += [(both, count, span[COSINE].start), (both, 2 * count, span[SINE].start)]
        pieces = [
            Piece(_by_column(one), slice(row, row + count), first) for one, row, first in maps
        ]
        shape, terms = (self._combination.shape[1], self.prior.count), self.terms.count
        of_terms = sparse.eye_array(terms, dtype=np.float32, format="csr")
        pieces.append(Piece(of_terms, slice(shape[0] - terms, None), span["terms"].start))
        return CombinedRows(self._combination, assembled(pieces, shape))

    def retraced(self, state: DirectState) -> tuple["DirectProblem", DirectState]:
        """The problem and the state with the rays that this state's maps bend."""
        maps = zip(self.paths, state.slowness, strict=True)
        lengths_km = spread(
            lambda one: ray_lengths(one[0], self.nodes, one[1]), maps, "bending rays"
        )
        bent = replace(self, lengths_km=lengths_km)
        return bent, bent._along_rays(state.model, state.slowness, state.kernels)

    def solve(self, weights: Weights, settings: Settings) -> Inversion[DirectState]:
        """Settle the weights and the regularisation on great circles, and then bend the rays.

        As for maps, great circles stand where bent rays fit clearly worse.
        """
        first = Inversion(self, self.at(np.zeros(self.prior.count)), weights, settings).run()
        if self.anisotropy and None in (settings.damping, settings.smoothing):
            others = [replace(self, stiffness=stiffness) for stiffness in _STIFFNESSES]
            losses = first.cross_validated([one.prior for one in others])
            is_earned = min(losses) < (1 - LEAST_GAIN) * losses[0]
            best = replace(others[np.argmin(losses) * is_earned], losses=(losses[0], min(losses)))
            first = first.continued(best, first.state, first.weights).run()
        bent = first
        for _ in range(_MOST_BENDINGS):
            assert isinstance(bent.problem, DirectProblem)
            bent = bent.continued(*bent.problem.retraced(bent.state), bent.weights)
            before, after = bent.cost(bent.state), bent.run().cost(bent.state)
            if first.cost(bent.state) > _CLEARLY_WORSE * first.cost(first.state):
                return first
            if after > _SETTLED * before:
                break
        return bent

    def leaked(self, inversion: Inversion[DirectState]) -> Floats:
        """The 2ψ terms that it finds in times through its own isotropic part, as (2, nodes)."""
        state, model = inversion.state, inversion.state.model.copy()
        spans = [self.prior.span[name] for name in (COSINE, SINE)]
        model[spans[0].start : spans[1].stop] = 0
        residual = self._along_rays(model, state.slowness, state.kernels).residual
        simulated = replace(self, observed_s=self.observed_s - residual)
        start = DirectState(model, 0 * residual, state.local, state.slowness, state.kernels)
        change = inversion.continued(simulated, start, inversion.weights).direction()
        return np.array([change[span] for span in spans])

    def radial_wanted(self, inversion: Inversion[DirectState]) -> Floats:
        """The log Vsh / Vsv that one more step would give each node, if it were free."""
        radial, state = replace(self, anisotropy=(RADIAL,), stiffness=2.0), inversion.state
        parts = self.split(state.model)
        model = np.concatenate([parts["velocities"], np.zeros(self.nodes.count), parts["terms"]])
        freed = inversion.continued(radial, replace(state, model=model), inversion.weights)
        return radial.split(freed.direction())[RADIAL]

    def azimuth_spread(self, weight: Floats) -> Floats:
        """For each node, how evenly the Rayleigh waves' rays cross its column."""
        own = zip(self.paths, self.lengths_km, self.curves.wave == "rayleigh", strict=True)
        rows = [sparse.hstack(self._by_azimuth(paths, km)) * float(kept) for paths, km, kept in own]
        return azimuth_spread(sparse.vstack(rows, "csr"), weight).repeat(self.nodes.depths_km.size)

    @property
    def is_isotropic(self) -> bool:
        """Whether it has no anisotropy, or cross-validation has found that it earns nothing."""
        return not self.anisotropy or self.stiffness == _STIFFNESSES[0]

    def _along_rays(self, model: Floats, slowness: Floats, kernels: Floats) -> DirectState:
        parts, quantities = self.split(model), [slowness]
        for name in (COSINE, SINE) if COSINE in parts else ():
            field = parts[name].reshape(kernels.shape[2:])
            quantities.append(slowness * np.sum(kernels * field * self._is_rayleigh, axis=(0, 3)))
        times = self._combination @ np.append(quantities, parts["terms"])
        residual = self.observed_s - np.where(times > 0, times, np.nan)
        return DirectState(model, residual, Local.none(times.size), slowness, kernels)

    @property
    def _is_rayleigh(self) -> Flags:
        return np.asarray(self.curves.wave == "rayleigh")[:, None, None]

    @cached_property
    def _combination(self) -> sparse.csr_array:
        parts: list[Sequence[sparse.csr_array]] = [self.lengths_km]
        if COSINE in self.anisotropy:
            parts += zip(*map(self._by_azimuth, self.paths, self.lengths_km), strict=True)
        blocks = [sparse.block_diag(part, "csr") for part in parts]
        return sparse.csr_array(sparse.hstack([*blocks, self.terms.columns], "csr", np.float32))

    def _by_azimuth(self, paths: StationPaths, lengths: sparse.csr_array) -> list[sparse.csr_array]:
        """The lengths times -cos 2ψ and -sin 2ψ, for the great circle's azimuth ψ at the column."""
        longitude, latitude = (one[:: self.nodes.depths_km.size] for one in self.nodes.places[:2])
        east, north, _ = compass(longitude, latitude)
        ends = compass(*paths.knots.frame.unproject(paths.places_km))[2][paths.ends]
        entries = lengths.tocoo()
        pole = np.cross(ends[:, 0], ends[:, 1])[entries.row]
        psi = np.arctan2(*(np.sum(pole * axis[entries.col], axis=1) for axis in (north, -east)))
        return [
            sparse.csr_array((-entries.data * part(2 * psi), entries.coords), lengths.shape)
            for part in (np.cos, np.sin)
        ]


def _by_column(kernels: Floats) -> sparse.csr_array:
    """(curves, columns, levels) as a row for each curve and column, by the nodes."""
    curves, columns, levels = kernels.shape
    nodes = np.tile(np.arange(columns * levels, dtype=np.int32), curves)
    starts = levels * np.arange(curves * columns + 1)
    rows = sparse.csr_array((kernels.ravel(), nodes, starts), dtype=np.float32)
    rows.eliminate_zeros()
    return rows
