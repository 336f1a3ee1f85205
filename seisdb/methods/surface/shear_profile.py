"""Shear velocity with depth from the fundamental mode's dispersion."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats
from seisdb.engine.local import Local
from seisdb.engine.loop import Inversion
from seisdb.engine.prior import Block, Prior
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Data, Loss, Weights
from seisdb.methods.surface.modes import DispersionPoints, EarthColumns
from seisdb.methods.traveltimes.layering import middles_km
from seisdb.models import Layers

_VP_VS_DOUBT = 0.05
_STEP_DOUBT = 0.5  # of the change to the next layer, which the Earth may make in one step
_LAYER_GROWTH = 1.25
_MOST_LAYERS = 18


def first_guess(
    curves: DispersionPoints, velocity_km_s: Floats, vp_vs: float, water_km: float
) -> Layers:
    """Layers down to half the longest wavelength, each as fast as the wave that feels it most.

    A surface wave travels at about nine tenths of the Vs at a third of its wavelength.
    """
    phase = velocity_km_s * np.where(curves.kind == "group", 1.1, 1)
    wavelength = phase * curves.period_s
    first, bottom = wavelength.min() / 6, wavelength.max() / 2
    count = np.log1p(bottom / first * (_LAYER_GROWTH - 1)) / np.log(_LAYER_GROWTH)
    thickness = np.geomspace(1, _LAYER_GROWTH**count, int(np.clip(count, 4, _MOST_LAYERS)))
    tops = np.append(0, np.cumsum(thickness)) * bottom / thickness.sum()
    # A wave that is short beside the sea is slow for that reason, and says little of the rock.
    telling = (wavelength > 8 * water_km) | (curves.wave == "love")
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
    vs = np.exp(level + slope * centre + max(slope, 0.1 if water_km else 0.02) * (felt - centre))
    return Layers(tops, np.array([vp_vs * vs, vs]))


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
        """`like` is a problem on the same layers, whose prior serves."""
        self.curves, self.observed_km_s, self.start = curves, observed_km_s, start
        self.water_km, self.own_layers, count = water_km, own_layers, len(start)
        step = sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)
        # Velocity changes fastest near the surface, where sediments may lie.
        step = (
            sparse.diags_array(np.minimum(0.25 * np.arange(1, count) + (not own_layers), 1)) @ step
        )
        block = Block("vs", count, size=sparse.eye_array(count), roughness=step.T @ step)
        self.prior: Prior = like.prior if like else Prior([block])

    def layers(self, model: Floats) -> Layers:
        return Layers(self.start.tops_km, self.start.speeds_km_s * np.exp(np.clip(model, -2, 2)))

    def velocities(self, layers: Layers) -> Floats:
        return self.curves.velocities(EarthColumns.of(layers, self.water_km))[:, 0]

    def at(self, model: Floats) -> ProfileState:
        residual = self.observed_km_s - self.velocities(self.layers(model))
        return ProfileState(model, residual, Local.none(residual.size))

    def predict(self, model: Floats, previous: ProfileState, weights: Weights) -> ProfileState:
        return previous if model is previous.model else self.at(model)

    def derivatives(self, state: ProfileState) -> sparse.csr_array:
        earth = EarthColumns.of(self.layers(state.model), self.water_km)
        velocities, kernels = self.curves.with_kernels(earth, np.eye(len(self.start)))
        return sparse.csr_array(np.nan_to_num(velocities) * kernels.sum(axis=0)[:, 0])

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
