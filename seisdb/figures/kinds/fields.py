"""A gridded quantity, to be read on any level or under any profile."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.columns import Columns
from seisdb.datasets.model_fields import Key, LayerField, NodeField
from seisdb.datasets.published_models import is_too_wide
from seisdb.engine.nodes import NodeGrid
from seisdb.errors import SeisdbError
from seisdb.fast_axes import STRENGTH, from_terms
from seisdb.figures.axes.fast_axes import Bars
from seisdb.figures.axes.places import Points, View
from seisdb.figures.axes.style import Scale, finite
from seisdb.figures.kinds.plotted_run import NothingToDraw, evenly
from seisdb.geometry import Frame, flatten_depth
from seisdb.methods.traveltimes.map_interpolation import distinct_places, spacing_km
from solvers_cython.rays import axis_weights

_BARS = 16  # along the longer side of a slice, at most
_CELLS = 150  # along the longer side of a slice
_MOST_NODES, _MOST_LEVELS = 2_000_000, 80  # of an imported model
_LABELS = {
    **{"vp": ("Vp", "km/s"), "vs": ("Vs", "km/s"), "vp_vs": ("Vp/Vs", "")},
    **{"qp": ("Qp", ""), "qs": ("Qs", ""), "q0": ("Q₀", ""), "q_exponent": ("Exponent of Q", "")},
    **{f"{kind}_velocity": (f"{kind.title()} velocity", "km/s") for kind in ("group", "phase")},
    STRENGTH: ("Anisotropy", "%"),
}
APPRAISALS = {"resolution": "resolution", "coverage": "coverage", "error": "standard_error"}


@dataclass(frozen=True)
class Field:
    """One quantity at every node of a grid. `rows` has the columns of `model_nodes`."""

    key: Key
    nodes: NodeGrid
    rows: Columns
    shown: Flags
    geometry: dict[str, Any]
    background: LayerField | None = None
    masked: str = ""  # what is not shown, in words
    reference: str = "the reference model"  # what its anomalies are from, in words
    view: View | None = None  # its levels are cut to this, so that a zoomed map has fine cells
    terms: Floats | None = None  # a and b of the anisotropy drawn over it; NaN where it is masked

    @property
    def is_surface(self) -> bool:
        return self.key.quantity.startswith("interface_")

    @property
    def name(self) -> str:
        """What tells it from the run's other fields."""
        quantity, wave, period, frequency = self.key
        if self.is_surface:
            return quantity.replace("_", " ").capitalize()
        if period:
            short = quantity.removesuffix("_velocity").removesuffix("_percent")
            return f"{wave or ''} {short} {period:g} s".strip()
        return _LABELS.get(quantity, (quantity,))[0] + (
            f" at {frequency:.3g} Hz" if frequency else ""
        )

    def name_at(self, depth_km: float) -> str:
        return f"{self.name}, {depth_km:.4g} km".replace(", -", ", \N{MINUS SIGN}")

    @property
    def places(self) -> Points:
        """The nodes that are shown, in colour or by a bar."""
        barred = self.terms is not None and np.isfinite(self.terms[0])
        return Points(*self.nodes.places).take(self.shown | barred)

    @property
    def usual_values(self) -> str:
        return "percent" if self.key.quantity in ("vp", "vs") else "absolute"

    @property
    def is_anisotropy(self) -> bool:
        """Its values are percentages already, and have no reference."""
        return self.key.quantity == STRENGTH

    def with_values(self, value: Floats, terms: Floats | None = None) -> "Field":
        return replace(self, rows=self.rows | {"value": value}, terms=terms)

    def bars(self, depth_km: float) -> Bars | None:
        """Its fast axes on a level, at as many of the nodes as there is room for."""
        if self.terms is None or not self.shown.any():
            return None
        nodes, known = self.nodes, np.isfinite(self.terms[0])
        shown_km = nodes.frame.project(*self.places[:2]).T
        ends = self._in_view([(axis.min(), axis.max()) for axis in shown_km])
        every = int(np.ptp(ends, axis=1).max() / nodes.spacing_km / _BARS) + 1
        across, along, depth = self._snapped(
            nodes.across_km[::every], nodes.along_km[::every], np.array([depth_km])
        )
        *terms, share = (
            nodes.on_axes(field, (across, along, flatten_depth(depth)))[..., 0]
            for field in (*np.nan_to_num(self.terms), known.astype(float))
        )
        drawn = (share >= 0.5) & (np.hypot(*terms) > 0)
        places = np.stack(np.meshgrid(across, along, indexing="ij"), axis=-1)[drawn]
        axes = from_terms(np.array(terms)[:, drawn] / share[drawn])
        return Bars(*nodes.frame.unproject(places), *axes, every * nodes.spacing_km)

    def scale(self, values: str, found: Floats, limit: float | None = None) -> Scale:
        """Slow, attenuating or deep is red."""
        quantity = self.key.quantity
        if self.is_anisotropy and values not in APPRAISALS:
            most = float(np.quantile(finite(found), 0.995)) or 1
            return Scale.between(found, "Anisotropy (%)", "lajolla_r", 0, limit or most)
        label, unit = ("Depth", "km") if self.is_surface else _LABELS.get(quantity, (quantity, ""))
        unit = unit and f" ({unit})"
        if values == "percent":
            label = "Change of depth (km)" if self.is_surface else f"{label} anomaly (%)"
            colours = "vik" if self.is_surface or quantity == "vp_vs" else "vik_r"
            return Scale.centred(found, label, colours, limit)
        if values == "absolute":
            colours = "roma_r" if self.is_surface or quantity == "vp_vs" else "roma"
            scale = Scale.spanning(found, label + unit, colours)
            return scale.logarithmic() if self._is_q else scale
        coverage = f"Ray coverage ({'s/km' if self.is_surface else 'km'})"
        labels = {"coverage": coverage, "error": f"Standard error{unit}"}
        return Scale.spanning(found, labels.get(values, "Resolution"), "batlow")

    def on_level(self, values: str, depth_km: float) -> tuple[Floats, Floats, Floats]:
        """The longitudes and latitudes of some cells' corners, and the value in each cell."""
        nodes, half = self.nodes, self.nodes.spacing_km / 2
        ends = [(axis[0], axis[-1]) for axis in nodes.axes[:2]]
        ends = [(a - half, b + half) if a == b or self._is_blocks else (a, b) for a, b in ends]
        ends = self._in_view(ends)
        step = 2 * half / np.ceil(2 * half * _CELLS / np.ptp(ends, axis=1).max())
        edges = [np.linspace(a, b, max(round((b - a) / step), 2) + 1) for a, b in ends]
        middles = [(edge[1:] + edge[:-1]) / 2 for edge in edges]
        across, along, depth = self._snapped(middles[0], middles[1], np.array([depth_km]))
        axes = across, along, flatten_depth(depth)
        found = self._read(values, lambda field: nodes.on_axes(field, axes)[..., 0], depth)
        corners = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1)
        return *nodes.frame.unproject(corners), found

    def _in_view(self, ends: list[tuple[float, float]]) -> list[tuple[float, float]]:
        """Narrow its extent across and along, by whole node spacings, to what the view shows."""
        if self.view is None:
            return ends
        (east, north), steps = self.view.half_km, np.linspace(-1, 1, 21)
        seen = self.nodes.frame.project(*self.view.unproject(east * steps, north * steps[:, None]))
        spacing, narrowed = self.nodes.spacing_km, []
        for (first, last), axis in zip(ends, seen.reshape(-1, 2).T, strict=True):
            low = first + spacing * max((axis.min() - first) // spacing, 0)
            high = last - spacing * max((last - axis.max()) // spacing, 0)
            narrowed.append((low, high) if high - low > spacing / 2 else (first, last))
        return narrowed

    def under(self, values: str, longitude: Floats, latitude: Floats, depths_km: Floats) -> Floats:
        """The values at some depths under each of some places; NaN beyond the grid."""
        nodes, placed = self.nodes, self.nodes.frame.project(longitude, latitude).T
        across, along, depths = self._snapped(placed[0], placed[1], depths_km)
        found = self._read(values, partial(in_columns, nodes, across, along, depths), depths)
        room = nodes.spacing_km / 2
        for axis, place in zip(nodes.axes, placed, strict=False):
            found[(axis.size > 1) & ((place < axis[0] - room) | (place > axis[-1] + room))] = np.nan
        top, bottom = self.depths_km
        found[:, (top < bottom) & ((depths_km < top) | (depths_km > bottom))] = np.nan
        return found

    @property
    def depths_km(self) -> tuple[float, float]:
        """Its top and its bottom."""
        levels = np.append(self.tops_km, self.nodes.depths_km)
        return float(levels.min()), float(levels.max())

    @property
    def tops_km(self) -> list[float]:
        """Of its layers, if each level of nodes stands for one."""
        return self.geometry.get("boundaries_km") or self.geometry.get("layer_tops_km") or []

    @property
    def _is_q(self) -> bool:
        return self.key.quantity in ("qp", "qs", "q0")

    @property
    def _is_blocks(self) -> bool:
        return self.geometry.get("interpolation") == "blocks"

    def _snapped(self, across: Floats, along: Floats, depth: Floats) -> tuple[Floats, ...]:
        """Blocks and layers are uniform: a place in one takes its node's value."""
        nodes = self.nodes
        if self.tops_km:
            layer = np.searchsorted(self.tops_km, depth, side="right") - 1
            depth = nodes.depths_km[np.clip(layer, 0, nodes.depths_km.size - 1)]
        if self._is_blocks:
            across, along = (
                axis[np.abs(place[:, None] - axis).argmin(axis=1)]
                for axis, place in zip(nodes.axes, (across, along), strict=False)
            )
        return across, along, depth

    def _read(self, values: str, take: Callable[[Floats], Floats], depth_km: Floats) -> Floats:
        """`take` interpolates between the nodes, with depth on its last axis."""
        value, reference = self.rows["value"], self.rows["reference"]
        if values in APPRAISALS:
            if np.isnan(field := self.rows[APPRAISALS[values]]).all():
                raise SeisdbError(f"The run has no {values} of {self.name}.")
        elif self._is_q:  # which spans decades
            ratio = value / reference if values == "percent" else value
            field = np.log(np.where(ratio > 0, ratio, np.nan))
        elif values == "percent" and not self.is_anisotropy:
            field = value - reference if self.is_surface else 100 * (value / reference - 1)
        else:  # the background's steps stay sharp, as they are in the model
            behind = self.background.plain(self.nodes.places[2]) if self.background else 1
            field = value / behind
        known = np.isfinite(field)
        weight = np.maximum(take(known.astype(float)), 1e-9) if not known.all() else 1
        found = take(np.where(known, field, 0)) / weight
        if self._is_q and values not in APPRAISALS:
            found = 100 * np.expm1(found) if values == "percent" else np.exp(found)
        elif values == "absolute" and self.background:
            found = found * self.background.plain(depth_km)
        return np.where(take((self.shown & known).astype(float)) >= 0.5, found, np.nan)


def in_columns(
    nodes: NodeGrid, across_km: Floats, along_km: Floats, depths_km: Floats, values: Floats
) -> Floats:
    """Interpolate one value per node at the same depths under each place, as (places, depths)."""
    positions = across_km, along_km, flatten_depth(depths_km)
    across, along, down = map(partial(axis_weights, cubic=nodes.cubic), nodes.axes, positions)
    slabs = np.tensordot(across, values.reshape(nodes.shape), 1)
    return np.einsum("pjk,pj->pk", slabs, along) @ down.T


def on_grid(key: Key, stored: NodeField) -> Field:
    """Imported nodes, which may lie anywhere, are read onto a grid of their own."""
    rows, geometry = dict(stored.rows), stored.geometry
    if "across_km" in geometry:
        nodes = NodeGrid.from_description(geometry)
    else:
        places = distinct_places(rows["longitude"], rows["latitude"])[0]
        if is_too_wide(places):
            raise NothingToDraw(
                "The model covers most of the Earth. Import the stations, to which it is cut."
            )
        frame = Frame.around(*places.T)
        placed, levels = frame.project(*places.T), np.unique(rows["depth_km"])
        levels, width = levels[evenly(levels.size, _MOST_LEVELS)], np.ptp(placed, axis=0).max()
        # These nodes fall between the model's, so they must be closer to keep its peaks.
        step = min(spacing_km(places) / 2, width / 70)
        finest = np.sqrt(np.ptp(placed, axis=0).prod() * levels.size / _MOST_NODES)
        step = max(step, finest, width / 2000, 1e-3)
        across, along = (np.arange(axis.min() - step, axis.max() + step, step) for axis in placed.T)
        columns = NodeGrid(frame, across, along, np.zeros(1)).places[:2]
        nodes = NodeGrid(frame, across, along, levels)
        value = stored.under(["value"], *columns, levels)["value"].ravel()
        rows = {name: np.full(nodes.count, np.nan) for name in (*APPRAISALS.values(), "reference")}
        rows |= {
            "value": value,
            "sampled": np.isfinite(value),
            "resolved": np.isfinite(value),
            "n_rays": np.full(nodes.count, -1),
        }
    reference = "the 1-D model" if stored.background else Field.reference
    if np.isnan(rows["reference"]).all():
        reference = "the mean at each depth"
        by_level = rows["value"].reshape(-1, nodes.depths_km.size).T
        means = [finite(level).mean() or np.nan for level in by_level]
        rows["reference"] = np.resize(means, nodes.count)
    shown = rows["sampled"] & np.isfinite(rows["value"])
    return Field(key, nodes, rows, shown, geometry, stored.background, reference=reference)
