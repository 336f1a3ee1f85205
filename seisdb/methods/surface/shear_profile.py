"""Shear velocity with depth from the fundamental mode's dispersion. disba is the forward solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Labels
from seisdb.engine.local import Local
from seisdb.engine.loop import Inversion
from seisdb.engine.prior import Block, Prior
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Data, Loss, Weights
from seisdb.errors import SeisdbError
from seisdb.geometry import EARTH_RADIUS_KM
from seisdb.methods.traveltimes.layering import middles_km
from seisdb.models import Layers

WATER_KM_S, _WATER_DENSITY = 1.5, 1.03
_DENSITY_POWER = {"rayleigh": 2.275, "love": 5.0}
_STILL_FLAT_KM = 5.0
_VP_VS_DOUBT = 0.05
_STEP_DOUBT = 0.5  # of the change to the next layer, which the Earth may make in one step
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

    def predict(self, layers: Layers, water_km: float = 0.0, radius: Any = 1.0) -> Floats:
        """Velocities in a flat Earth with Gardner's densities; NaN where there is no such mode.

        For `flattened` layers, `radius` scales the densities.
        """
        try:
            import disba
        except ImportError:
            raise SeisdbError("This needs the package disba: `pip install disba`.") from None
        vp, vs = layers.speeds_km_s
        thickness = np.append(np.diff(layers.tops_km), 1.0)
        velocities = np.full(self.period_s.size, np.nan)
        for (wave, kind), rows in self._branches.items():
            density = 1.74 * (vp * radius) ** 0.25 * radius ** _DENSITY_POWER[wave]
            model = np.array([thickness, vp, vs, density])
            if water_km and wave == "rayleigh":
                model = np.column_stack([[water_km, WATER_KM_S, 0, _WATER_DENSITY], model])
            solver = disba.PhaseDispersion if kind == "phase" else disba.GroupDispersion
            try:
                found = solver(
                    *model, dc=0.002 * min(float(vs.min()), WATER_KM_S if water_km else np.inf)
                )(self.period_s[rows], wave=wave)
            except disba.DispersionError:
                continue
            velocities[rows[np.isin(self.period_s[rows], found.period)]] = found.velocity
        return velocities

    @cached_property
    def _branches(self) -> dict[tuple[str, str], np.ndarray]:
        pairs = dict.fromkeys(zip(self.wave, self.kind, strict=True))
        return {(w, k): np.flatnonzero((self.wave == w) & (self.kind == k)) for w, k in pairs}

    def first_guess(self, velocity_km_s: Floats, vp_vs: float, water_km: float) -> Layers:
        """Layers down to half the longest wavelength, each as fast as the wave that feels it most.

        A surface wave travels at about nine tenths of the Vs at a third of its wavelength.
        """
        phase = velocity_km_s * np.where(self.kind == "group", 1.1, 1)
        wavelength = phase * self.period_s
        first, bottom = wavelength.min() / 6, wavelength.max() / 2
        count = np.log1p(bottom / first * (_LAYER_GROWTH - 1)) / np.log(_LAYER_GROWTH)
        thickness = np.geomspace(1, _LAYER_GROWTH**count, int(np.clip(count, 4, _MOST_LAYERS)))
        tops = np.append(0, np.cumsum(thickness)) * bottom / thickness.sum()
        # A wave that is short beside the sea is slow for that reason, and says little of the rock.
        telling = (wavelength > 8 * water_km) | (self.wave == "love")
        telling |= wavelength >= np.sort(wavelength)[-3]
        # A straight line in log depth is smooth, and rising guarantees that the modes exist.
        slope, level = np.polyfit(np.log(wavelength / 3)[telling], np.log(1.1 * phase)[telling], 1)
        felt = np.log(
            np.clip(
                middles_km(Layers(tops, np.ones((2, tops.size)))),
                wavelength.min() / 4,
                wavelength.max() / 2,
            )
        )
        centre = np.log(wavelength / 3)[telling].mean()
        vs = np.exp(
            level + slope * centre + max(slope, 0.1 if water_km else 0.02) * (felt - centre)
        )
        return Layers(tops, np.array([vp_vs * vs, vs]))


def flattened(layers: Layers, water_km: float, longest_km: float) -> tuple[Layers, Floats]:
    """Flat layers that carry waves as a sphere's do, and each one's radius over the Earth's.

    Velocity grows as 1 / radius, also within the half-space (Biswas and Knopoff 1970).
    """
    below = layers.tops_km[-1] + longest_km * np.array([0.1, 0.25, 0.5])
    depths = np.append(layers.tops_km, below[below - layers.tops_km[0] > _STILL_FLAT_KM])
    cut = Layers(depths - depths[0] + water_km, layers.at(depths))
    radius = 1 - middles_km(cut) / EARTH_RADIUS_KM
    tops = -EARTH_RADIUS_KM * np.log1p(-cut.tops_km / EARTH_RADIUS_KM)
    return Layers(tops, cut.speeds_km_s / radius), radius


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
        water_km: float = 0.0,
        own_layers: bool = True,
        like: "ProfileProblem | None" = None,
    ) -> None:
        """`like` is a solved problem on the same curves and layers, whose derivatives may serve."""
        self.curves, self.observed_km_s, self.start = curves, observed_km_s, start
        self.water_km, self.own_layers, count = water_km, own_layers, len(start)
        step = sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)
        # Velocity changes fastest near the surface, where sediments may lie.
        step = (
            sparse.diags_array(np.minimum(0.25 * np.arange(1, count) + (not own_layers), 1)) @ step
        )
        block = Block("vs", count, size=sparse.eye_array(count), roughness=step.T @ step)
        self.prior: Prior = like.prior if like else Prior([block])
        self._kept: tuple[Floats, sparse.csr_array] | None = like._kept if like else None

    def layers(self, model: Floats) -> Layers:
        return Layers(self.start.tops_km, self.start.speeds_km_s * np.exp(np.clip(model, -2, 2)))

    def velocities(self, layers: Layers) -> Floats:
        longest_km = float(self.curves.period_s.max() * self.start.speeds_km_s[1, -1])
        flat, radius = flattened(layers, self.water_km, longest_km)
        return self.curves.predict(flat, self.water_km, radius)

    def at(self, model: Floats) -> ProfileState:
        residual = self.observed_km_s - self.velocities(self.layers(model))
        return ProfileState(model, residual, Local.none(residual.size))

    def predict(self, model: Floats, previous: ProfileState, weights: Weights) -> ProfileState:
        return previous if model is previous.model else self.at(model)

    def derivatives(self, state: ProfileState) -> sparse.csr_array:
        place = np.log(self.layers(state.model).speeds_km_s[1])
        if self._kept is None or np.abs(place - self._kept[0]).max() > _STILL_LINEAR:
            here = self.velocities(self.layers(state.model))
            nudges = state.model + _NUDGE * np.eye(place.size)
            slopes = [(self.velocities(self.layers(one)) - here) / _NUDGE for one in nudges]
            self._kept = place, sparse.csr_array(np.nan_to_num(np.transpose(slopes)))
        return self._kept[1]

    def assumed_error(self, inversion: Inversion[ProfileState]) -> Floats:
        """The error of log Vs that comes from holding Vp/Vs, and from smooth layers."""
        state, layers = inversion.state, self.layers(inversion.state.model)
        faster = Layers(layers.tops_km, layers.speeds_km_s * [[1 + _VP_VS_DOUBT], [1]])
        change = np.nan_to_num(self.velocities(faster) - (self.observed_km_s - state.residual))
        rows, weight = self.derivatives(state).toarray(), inversion.weights.robust(state.residual)
        normal = (rows.T * weight) @ rows + self.prior.penalty.at(inversion.strength).toarray()
        of_vp = np.linalg.solve(normal, rows.T @ (weight * change))
        steps = np.pad(np.abs(np.diff(np.log(layers.speeds_km_s[1]))), 1) * self.own_layers
        return np.hypot(of_vp, _STEP_DOUBT * np.maximum(steps[1:], steps[:-1]))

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
