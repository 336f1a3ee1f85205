"""A layered model as the unknown structure of a joint inversion (Kissling and others 1994)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats
from seisdb.compute.parallel import slices, spread
from seisdb.engine.prior import Block, Limits
from seisdb.methods.traveltimes.arrivals import Rays, Sites
from seisdb.models import Layers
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


class LayeredTimes(LayeredMedium):
    """Layers under some sites. Like every medium here, it can be sent to a cluster's workers."""

    def __init__(self, layers: Layers, sites: Sites) -> None:
        p, s = (Stack(layers.tops_km, speeds) for speeds in layers.speeds_km_s)
        super().__init__(sites.longitude, sites.latitude, sites.depth_km, p, s)
        self._made_from = layers, sites

    def __reduce__(self) -> tuple[type, tuple[Layers, Sites]]:
        return LayeredTimes, self._made_from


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

    @cached_property
    def expand(self) -> sparse.csr_array:
        """From the unknowns to every layer's change, P layers then S."""
        by_wave = np.ones((2, 1)) if self.tied and self.waves else np.eye(2)[:, list(self.waves)]
        every = sparse.kron(by_wave, sparse.eye_array(len(self.reference)))
        every = sparse.csr_array(every, dtype=np.float32)
        every.eliminate_zeros()
        return every

    @property
    def block(self) -> Block:
        deviation = np.broadcast_to(self.deviation, self.reference.speeds_km_s.shape)
        stiffness = (self.expand.T @ deviation.ravel() ** -2) / self.expand.sum(axis=0)
        ties = self._ties(np.all(deviation > HELD, axis=0)) @ self.expand
        known = sparse.csr_array(np.diag(stiffness) + ties.T @ ties)
        return Block("velocities", stiffness.size, known=known, step_damping=0.01)

    def _ties(self, loose: Flags) -> Floats:
        """Differences between layers' changes that should be small, over their deviations."""
        each = np.eye(len(self.reference))
        ties = [np.empty((0, 2 * len(each)))]
        if len(self.waves) == 2:
            ties.append(np.kron([1, -1], each[loose]) / _VP_VS_DEVIATION)
        if len(each) > 1 and loose[:2].all():
            ties.append(np.kron(np.eye(2), each[0] - each[1]) * np.sqrt(_TOP_TIE * self.picks))
        return np.vstack(ties)

    @cached_property
    def rises(self) -> Floats:
        """For each row of unknowns, how much faster each reference layer is than the one above."""
        rises = np.diff(np.log(self.reference.speeds_km_s))
        return rises.min(axis=0, keepdims=True) if self.tied else rises[list(self.waves)]

    @cached_property
    def limits(self) -> Limits | None:
        """No layer may become slower than the one above it."""
        rises = self.rises.ravel()
        bound = (rises >= 0) | (self.low_velocity == "forbid")
        if self.low_velocity == "allow" or not self.waves or not bound.any():
            return None
        falls = np.kron(np.eye(len(self.rises)), -np.diff(np.eye(len(self.reference)), axis=0))
        return Limits(falls[bound].astype(float), -rises[bound])

    @property
    def start(self) -> Floats:
        """No change, or the least that removes forbidden low-velocity layers."""
        if not self.limits or np.all(self.limits.floor <= 0):
            return np.zeros(self.expand.shape[1])
        from scipy.optimize import isotonic_regression

        profiles = np.pad(np.cumsum(self.rises, axis=1), [(0, 0), (1, 0)])
        return np.concatenate([profile - isotonic_regression(profile).x for profile in profiles])

    def by_layer(self, values: Floats) -> Floats:
        """One value per unknown as (2, layers); zero for a wave that is not solved for."""
        return (self.expand @ values).reshape(2, -1)

    def layers(self, unknowns: Floats) -> Layers:
        change = np.clip(self.by_layer(unknowns), -3, 3)  # a wild trial step must not overflow
        return Layers(self.reference.tops_km, self.reference.speeds_km_s * np.exp(-change))

    def medium(self, unknowns: Floats, hypocentres: Floats | None) -> Medium:
        return LayeredTimes(self.layers(unknowns), self.sites)

    def rows(self, medium: Medium, hypocentres: Floats, rays: Rays) -> sparse.csr_array:
        return self.seconds_in_layers(medium, hypocentres, rays) @ self.expand

    def seconds_in_layers(
        self, medium: Medium, hypocentres: Floats, rays: Rays
    ) -> sparse.csr_array:
        """The time that each ray spends in each layer, P layers then S."""
        assert isinstance(medium, LayeredMedium)

        def trace(run: slice) -> sparse.csr_array:
            rows = medium.layer_rows(hypocentres, rays.event[run], rays.site[run], rays.wave[run])
            return sparse.csr_array(rows, (run.stop - run.start, 2 * len(self.reference)))

        return sparse.vstack(spread(trace, slices(rays.event.size, 20_000)), format="csr")
