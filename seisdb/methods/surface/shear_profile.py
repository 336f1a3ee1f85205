"""Shear velocity with depth from the fundamental mode's dispersion. disba is the forward solver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Labels
from seisdb.engine.local import Local
from seisdb.engine.loop import Inversion
from seisdb.engine.prior import Block, Prior
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Data, Loss, Weights
from seisdb.errors import SeisdbError
from seisdb.models import Layers

_LAYER_GROWTH = 1.25
_MOST_LAYERS = 18
_NUDGE = 0.01  # in log Vs, for derivatives: disba's roots are too rough for a smaller one
_STILL_LINEAR = 0.04  # the change in log Vs over which derivatives are kept


@dataclass(frozen=True)
class DispersionPoints:
    """Points of dispersion curves, in order of period within each wave and kind."""

    wave: Labels
    kind: Labels
    period_s: Floats

    def predict(self, layers: Layers) -> Floats:
        """Velocities in a flat Earth with Gardner's densities; NaN where there is no such mode."""
        try:
            import disba
        except ImportError:
            raise SeisdbError("This needs the package disba: `pip install disba`.") from None
        vp, vs = layers.speeds_km_s
        model = np.append(np.diff(layers.tops_km), 1.0), vp, vs, 1.74 * vp**0.25
        velocities = np.full(self.period_s.size, np.nan)
        for (wave, kind), rows in self._branches.items():
            solver = disba.PhaseDispersion if kind == "phase" else disba.GroupDispersion
            try:
                found = solver(*model, dc=0.002 * float(vs.min()))(self.period_s[rows], wave=wave)
            except disba.DispersionError:
                continue
            velocities[rows[np.isin(self.period_s[rows], found.period)]] = found.velocity
        return velocities

    @cached_property
    def _branches(self) -> dict[tuple[str, str], np.ndarray]:
        pairs = dict.fromkeys(zip(self.wave, self.kind, strict=True))
        return {(w, k): np.flatnonzero((self.wave == w) & (self.kind == k)) for w, k in pairs}

    def first_guess(self, velocity_km_s: Floats, vp_vs: float) -> Layers:
        """Layers down to half the longest wavelength, each as fast as the wave that feels it most.

        A surface wave travels at about nine tenths of the Vs at a third of its wavelength.
        """
        phase = velocity_km_s * np.where(self.kind == "group", 1.1, 1)
        wavelength = phase * self.period_s
        first, bottom = wavelength.min() / 6, wavelength.max() / 2
        count = np.log1p(bottom / first * (_LAYER_GROWTH - 1)) / np.log(_LAYER_GROWTH)
        thickness = np.geomspace(1, _LAYER_GROWTH**count, int(np.clip(count, 4, _MOST_LAYERS)))
        tops = np.append(0, np.cumsum(thickness)) * bottom / thickness.sum()
        # A straight line in log depth is smooth, and rising guarantees that the modes exist.
        slope, level = np.polyfit(np.log(wavelength / 3), np.log(1.1 * phase), 1)
        felt = np.log(np.clip(middles_km(tops), wavelength.min() / 4, wavelength.max() / 2))
        centre = np.log(wavelength / 3).mean()
        vs = np.exp(level + slope * centre + max(slope, 0.02) * (felt - centre))
        return Layers(tops, np.array([vp_vs * vs, vs]))


def middles_km(tops_km: Floats) -> Floats:
    """The middle of each layer; for the half-space, as if it were like the one above."""
    thickness = np.diff(tops_km)
    return tops_km + np.append(thickness, thickness[-1:] if thickness.size else 0) / 2


@dataclass(frozen=True)
class ProfileState:
    model: Floats
    residual: Floats
    local: Local


class ProfileProblem:
    """The engine's `Problem`. The unknowns are changes in log Vs; Vp follows in proportion."""

    def __init__(
        self,
        curves: DispersionPoints,
        observed_km_s: Floats,
        start: Layers,
        like: "ProfileProblem | None" = None,
    ) -> None:
        """`like` is a solved problem on the same curves and layers, whose derivatives may serve."""
        self.curves, self.observed_km_s, self.start = curves, observed_km_s, start
        count = len(start)
        step = sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)
        block = Block("vs", count, size=sparse.eye_array(count), roughness=step.T @ step)
        self.prior: Prior = like.prior if like else Prior([block])
        self._kept: tuple[Floats, sparse.csr_array] | None = like._kept if like else None

    def layers(self, model: Floats) -> Layers:
        return Layers(self.start.tops_km, self.start.speeds_km_s * np.exp(np.clip(model, -2, 2)))

    def at(self, model: Floats) -> ProfileState:
        residual = self.observed_km_s - self.curves.predict(self.layers(model))
        return ProfileState(model, residual, Local.none(residual.size))

    def predict(self, model: Floats, previous: ProfileState, weights: Weights) -> ProfileState:
        return previous if model is previous.model else self.at(model)

    def derivatives(self, state: ProfileState) -> sparse.csr_array:
        place = np.log(self.layers(state.model).speeds_km_s[1])
        if self._kept is None or np.abs(place - self._kept[0]).max() > _STILL_LINEAR:
            here = self.curves.predict(self.layers(state.model))
            nudges = state.model + _NUDGE * np.eye(place.size)
            slopes = [(self.curves.predict(self.layers(one)) - here) / _NUDGE for one in nudges]
            self._kept = place, sparse.csr_array(np.nan_to_num(np.transpose(slopes)))
        return self._kept[1]

    def solve(
        self, deviation_km_s: Floats, loss: Loss, settings: Settings
    ) -> Inversion[ProfileState]:
        """Smooth curves would fool an estimate of the noise, so the deviations are given."""
        count = deviation_km_s.size
        missing = np.isnan(self.observed_km_s)
        data = Data(
            np.arange(count),
            np.where(missing, 1, deviation_km_s**-2),
            np.zeros(count, int),
            missing,
        )
        weights = Weights(data, loss, np.ones(1), np.ones(1), fixed=True)
        return Inversion(self, self.at(np.zeros(len(self.start))), weights, settings).run()
