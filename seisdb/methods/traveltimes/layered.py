"""A layered model as the unknown structure of a joint inversion (Kissling and others 1994)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats
from seisdb.compute.parallel import slices, spread
from seisdb.engine.prior import Block, Limits
from seisdb.methods.traveltimes import layering
from seisdb.methods.traveltimes.arrivals import Rays, Sites
from seisdb.methods.traveltimes.bounds import Bounds
from seisdb.models import MANTLE_VP, Layers
from solvers_cython.layered import LayeredMedium, Stack
from solvers_cython.medium import Medium

DEFAULT_DEVIATION = 0.3  # of a layer's speed from the starting model's, as a fraction
HELD = 1e-8  # the deviation of a layer that must not move
# Rocks vary far less in Vp/Vs than in speed. Without this, thin layers that trade off against each
# other end with ratios that no rock has.
_VP_VS_DEVIATION = 0.05
# Rays cross the top layer steeply, so it trades with the station terms and origin times, and drifts
# with the errors that paths share. Those pull harder the more picks there are, and so must the tie
# to the next layer: with 2,500 picks, their changes may differ by about 10%.
_TOP_TIE = 0.04
_VP_VS_TIE = 0.02  # the like tie between the changes of Vp/Vs in any two neighbours
_MOHO_STEP = 2e-3  # for its finite difference


class LayeredTimes(LayeredMedium):
    """Layers under some sites. Like every medium here, it can be sent to a cluster's workers."""

    def __init__(self, layers: Layers, sites: Sites) -> None:
        p, s = (Stack(layers.tops_km, speeds, layers.moho) for speeds in layers.speeds_km_s)
        super().__init__(sites.longitude, sites.latitude, sites.depth_km, p, s)
        self.layers, self._sites = layers, sites

    def __reduce__(self) -> tuple[type, tuple[Layers, Sites]]:
        return LayeredTimes, (self.layers, self._sites)


@dataclass(frozen=True)
class LayeredStructure:
    """The unknowns are changes in the logarithm of each layer's slowness."""

    reference: Layers
    sites: Sites
    waves: tuple[int, ...] = ()  # those solved for
    tied: bool = False  # one unknown moves Vp and Vs together, keeping each layer's Vp/Vs
    deviation: Floats | float = DEFAULT_DEVIATION  # of the prior, by wave and layer
    picks: int = 0
    low_velocity: str = "allow"  # or "forbid", or "keep" to allow only the reference's
    bounds: Bounds | None = None
    smooth: int = 0  # this many layers from the top resist changes of their gradient,
    stiffness: float = 0.0  # by this much for each pick
    free_moho: bool = False  # a last unknown then is the change in the logarithm of its depth

    @cached_property
    def expand(self) -> sparse.csr_array:
        """From the unknowns to every layer's change, P layers then S."""
        by_wave = np.ones((2, 1)) if self.tied and self.waves else np.eye(2)[:, list(self.waves)]
        every = sparse.kron(by_wave, sparse.eye_array(len(self.reference)))
        every = sparse.csr_array(every, dtype=np.float32)
        every.eliminate_zeros()
        every.resize((every.shape[0], every.shape[1] + self.free_moho))
        return every

    @cached_property
    def stiffness_alone(self) -> Floats:
        """The inverse prior variance of each unknown, without its ties to others."""
        deviation = np.broadcast_to(self.deviation, self.reference.speeds_km_s.shape)
        total = self.expand.T @ deviation.ravel() ** -2
        return np.where(total > 0, total, DEFAULT_DEVIATION**-2) / np.maximum(
            self.expand.sum(axis=0), 1
        )

    @cached_property
    def _loose(self) -> Flags:
        return np.all(np.broadcast_to(self.deviation, (2, len(self.reference))) > HELD, axis=0)

    @property
    def block(self) -> Block:
        stiffness, ties = self.stiffness_alone, self._ties(self._loose) @ self.expand
        known = sparse.csr_array(np.diag(stiffness) + ties.T @ ties)
        return Block("velocities", stiffness.size, known=known, step_damping=0.01)

    def _ties(self, loose: Flags) -> Floats:
        """Differences between layers' changes that should be small, over their deviations."""
        each = np.eye(len(self.reference))
        ties = [np.empty((0, 2 * len(each)))]
        if len(self.waves) == 2:
            ties.append(np.kron([1, -1], each[loose]) / _VP_VS_DEVIATION)
            steps = np.diff(each, axis=0)[loose[1:] & loose[:-1]]
            ties.append(np.kron([1, -1], steps) * np.sqrt(_VP_VS_TIE * self.picks))
        if len(each) > 1 and loose[:2].all():
            ties.append(np.kron(np.eye(2), each[0] - each[1]) * np.sqrt(_TOP_TIE * self.picks))
        if (crust := self.smooth) > 2:
            depth = layering.middles_km(self.reference)[:crust]
            slopes = np.diff(each[:crust], axis=0) / np.diff(depth)[:, None]
            bends = np.diff(slopes, axis=0) * (depth[2:] - depth[:-2])[:, None] / 2
            ties.append(np.kron(np.eye(2), bends) * np.sqrt(self.stiffness * self.picks))
        return np.vstack(ties)

    @cached_property
    def limits(self) -> Limits | None:
        """No layer may become slower than the one above it, or leave the bounds."""
        if not self.waves:
            return None
        count, logs = len(self.reference), np.log(self.reference.speeds_km_s).ravel()
        # Each row is a sum of log velocities, P layers then S, that must reach its floor.
        rises = np.kron(np.eye(2), np.diff(np.eye(count), axis=0))
        rises = rises[
            {"allow": False, "keep": rises @ logs >= 0, "forbid": True}[self.low_velocity]
            & np.ones(len(rises), bool)
        ]
        rows, floors = [rises], [np.zeros(len(rises))]
        loose = self._loose
        for name, (low, high) in self.allowed.items():
            own = np.kron(
                {"vp": [1, 0], "vs": [0, 1], "vp_vs": [1, -1]}[name], np.eye(count)[loose]
            )
            rows += [own, -own]
            floors += [np.log(low[loose]), -np.log(high[loose])]
        if self.free_moho:  # which must stay one
            moho = self.reference.moho
            rows.append(np.eye(2 * count)[[moho, moho - 1]] * [[1], [-1]])
            floors.append(np.log([1.01 * MANTLE_VP, 1.01 / MANTLE_VP]))
        matrix, floor = (
            -np.vstack(rows) @ self.expand,
            np.concatenate(floors) - np.vstack(rows) @ logs,
        )
        movable = matrix.any(axis=1)
        return Limits(matrix[movable], floor[movable]) if movable.any() else None

    @cached_property
    def allowed(self) -> dict[str, Floats]:
        """The least and greatest of each quantity, (2, layers): the widest within each layer."""
        if self.bounds is None:
            return {}
        tops = np.maximum(self.reference.tops_km - np.median(self.sites.depth_km), 0)
        upper, lower = (
            self.bounds.at(np.append(0, tops[1:])),
            self.bounds.at(np.append(tops[1:], tops[-1] + 10)),
        )
        ends = {name: np.array([upper[name], lower[name]]) for name in upper}
        return {
            name: np.array([own[:, 0].min(axis=0), own[:, 1].max(axis=0)])
            for name, own in ends.items()
        }

    @property
    def start(self) -> Floats:
        """No change, or the least that obeys the limits."""
        return self.limits.nearest() if self.limits else np.zeros(self.expand.shape[1])

    def by_layer(self, values: Floats) -> Floats:
        """One value per unknown as (2, layers); zero for a wave that is not solved for."""
        return (self.expand @ values).reshape(2, -1)

    def layers(self, unknowns: Floats) -> Layers:
        change = np.clip(self.by_layer(unknowns), -3, 3)  # a wild trial step must not overflow
        start = self.reference
        if self.free_moho:
            start = layering.with_deeper_moho(start, np.clip(unknowns[-1], -1, 1), start.moho)
        return Layers(start.tops_km, start.speeds_km_s * np.exp(-change))

    def medium(self, unknowns: Floats, hypocentres: Floats | None) -> Medium:
        return LayeredTimes(self.layers(unknowns), self.sites)

    def rows(self, medium: Medium, hypocentres: Floats, rays: Rays) -> sparse.csr_array:
        rows = self.seconds_in_layers(medium, hypocentres, rays) @ self.expand
        if not self.free_moho:
            return rows
        assert isinstance(medium, LayeredTimes)
        moho = self.moho_delays(medium.layers, hypocentres, rays)
        return sparse.hstack([rows[:, :-1], sparse.csr_array(moho[:, None])], format="csr")

    def moho_delays(self, layers: Layers, hypocentres: Floats, rays: Rays) -> Floats:
        """Derivatives of the rays' times by the logarithm of the Moho's depth."""
        if not self.reference.moho:
            return np.zeros(rays.event.size)
        deeper, level = (
            LayeredTimes(one, self.sites).travel_times(hypocentres, *rays)[0]
            for one in (layering.with_deeper_moho(layers, _MOHO_STEP, self.reference.moho), layers)
        )
        return (deeper - level) / _MOHO_STEP

    def seconds_in_layers(
        self, medium: Medium, hypocentres: Floats, rays: Rays
    ) -> sparse.csr_array:
        """The time that each ray spends in each layer, P layers then S."""
        assert isinstance(medium, LayeredMedium)

        def trace(run: slice) -> sparse.csr_array:
            rows = medium.layer_rows(hypocentres, rays.event[run], rays.site[run], rays.wave[run])
            return sparse.csr_array(rows, (run.stop - run.start, 2 * len(self.reference)))

        return sparse.vstack(spread(trace, slices(rays.event.size, 20_000)), format="csr")
