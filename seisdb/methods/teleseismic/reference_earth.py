"""A global 1-D model and its travel times, from ObsPy's TauP."""

from functools import cached_property
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.geometry import EARTH_RADIUS_KM
from seisdb.models import Layers

KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)
_DEEPEST_LAYERS_KM = 2000
# Bulletins' names, as the TauP phases whose first arrival they mean.
_BULLETIN_NAMES = {
    "PKP": ("PKIKP", "PKP"),
    "PKPdf": ("PKIKP",),
    "PKPbc": ("PKP",),
    "PKPab": ("PKP",),
    "Pdif": ("Pdiff",),
    "Sdif": ("Sdiff",),
}


class UnknownPhaseError(ValueError):
    """The name is not that of a body wave."""


def arrives_as_shear(phase: str) -> bool:
    """Whether the last leg is S, as for S and PcS but not ScP."""
    legs = [letter for letter in phase if letter in "PS"]
    return legs[-1:] == ["S"]


class Earth:
    """One of TauP's models, such as ak135 or jb."""

    def __init__(self, name: str) -> None:
        from obspy.taup import TauPyModel  # takes seconds

        self._model = TauPyModel(name).model

    @cached_property
    def layers(self) -> Layers:
        """The crust and upper part of the mantle."""
        rows = self._model.s_mod.v_mod.layers
        rows = rows[rows["bot_depth"] <= _DEEPEST_LAYERS_KM]

        def nodes(name: str) -> Floats:
            return np.column_stack([rows[f"top_{name}"], rows[f"bot_{name}"]]).ravel()

        return Layers.from_nodes(nodes("depth"), np.array([nodes(f"{w}_velocity") for w in "ps"]))

    def arrivals(self, phase: str, depth_km: float, angle: Floats) -> tuple[Floats, Floats]:
        """Time, s, and slowness at the surface, s/km, at distances in radians; NaN for no ray.

        TauP samples the whole travel-time curve once, so one call serves every station.
        """
        curves = [self._curve(name, depth_km) for name in _BULLETIN_NAMES.get(phase, (phase,))]
        parts = [_on_segments(curve, angle) for curve in curves]
        times, slopes = (np.hstack(part) for part in zip(*parts, strict=True))
        if not times.size:
            return np.full(angle.size, np.nan), np.full(angle.size, np.nan)
        if phase in ("PKPab", "PKPbc"):  # As TauP's rays steepen, ab comes nearer and bc recedes.
            other = (np.diff(curves[0].dist) > 0) != (phase == "PKPbc")
            times[:, other] = slopes[:, other] = np.nan
        chosen = np.arange(angle.size), np.where(np.isnan(times), np.inf, times).argmin(axis=1)
        return times[chosen], slopes[chosen] / EARTH_RADIUS_KM

    def _curve(self, name: str, depth_km: float) -> Any:
        from obspy.taup.helper_classes import TauModelError
        from obspy.taup.seismic_phase import SeismicPhase

        if not set(name) & set("PS"):
            raise UnknownPhaseError(name)
        model = self._model.depth_correct(max(depth_km, 0.0))
        try:
            return SeismicPhase(name, model)
        except (TauModelError, ValueError, IndexError):
            raise UnknownPhaseError(name) from None


def _on_segments(curve: Any, angle: Floats) -> tuple[Floats, Floats]:
    """Time and its slope on each segment of a curve, as (distances, segments); NaN off it.

    The ray parameter is the curve's slope, so a cubic through each segment's ends is fixed.
    """
    if curve.dist is None or len(curve.dist) < 2:
        return np.empty((angle.size, 0)), np.empty((angle.size, 0))
    width, rise, slope = np.diff(curve.dist), np.diff(curve.time), curve.ray_param
    # Equal ray parameters mark a shadow zone, unless the whole curve is one diffracted branch.
    real = (width != 0) & ((np.diff(slope) != 0) | (width.size == 1))
    width = np.where(real, width, np.nan)
    part = (angle[:, None] - curve.dist[:-1]) / width
    part[(part < 0) | (part > 1)] = np.nan
    chord = rise / width
    square, cube = 3 * chord - 2 * slope[:-1] - slope[1:], slope[:-1] + slope[1:] - 2 * chord
    time = curve.time[:-1] + width * part * (slope[:-1] + part * (square + part * cube))
    return time, slope[:-1] + part * (2 * square + 3 * part * cube)
