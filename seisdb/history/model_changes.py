"""How models differ, where both are resolved: on different grids, or one layered and one not."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.model_fields import Key, LayerField, NodeField, Points, read_fields
from seisdb.fast_axes import AXIS, STRENGTH, angle_between
from seisdb.history.misfit_changes import Records
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

Fields = dict[Key, LayerField | NodeField]


def model_changes(catalog: Store, first: StoredRun, others: list[StoredRun]) -> dict[str, Records]:
    """The `models` and `fast_axes` of a comparison."""
    references = read_fields(catalog, first)
    found: dict[str, Records] = {"models": [], "fast_axes": []}
    for run in others:
        fields = read_fields(catalog, run)
        for key in (key for key in fields if key in references):
            if key.quantity == AXIS:
                named = {"run_id": run.id, "wave": key.wave, "period_s": key.period_s}
                found["fast_axes"] += [named | row for row in _axes(key, references, fields)]
            elif key.quantity != STRENGTH:
                named = {"run_id": run.id, **key._asdict()}
                found["models"] += [named | row for row in _values(references[key], fields[key])]
    return found


def _values(one: LayerField | NodeField, other: LayerField | NodeField) -> Iterator[dict[str, Any]]:
    """A row for all depths, then one for each depth."""
    points = common_points(one, other)
    before, after = one.at(points), other.at(points)
    both = np.isfinite(before) & np.isfinite(after) & (before != 0)
    before, after, depth = before[both], after[both], points[2][both]
    levels = np.unique(depth)
    if both.any():
        yield {"depth_km": None} | _figures(before, after, depth)
    for level in levels.tolist() if levels.size > 1 else ():
        own = before[depth == level], after[depth == level], depth[depth == level]
        yield {"depth_km": level} | _figures(*own)


def _axes(key: Key, first: Fields, second: Fields) -> Iterator[dict[str, Any]]:
    """A row for the map, or for each depth. Axes at 179° and 1° are 2° apart."""
    points, strength = common_points(first[key], second[key]), key._replace(quantity=STRENGTH)
    turn = angle_between(first[key].at(points), second[key].at(points))
    change = np.full(turn.size, np.nan)
    if strength in first and strength in second:
        change = second[strength].at(points) - first[strength].at(points)
    for level in np.unique(points[2][np.isfinite(turn)]).tolist():
        own = np.isfinite(turn) & (points[2] == level)
        known = change[own & np.isfinite(change)]
        yield {
            "depth_km": None if key.period_s else level,
            "n": int(own.sum()),
            "median_angle_deg": float(np.median(np.abs(turn[own]))),
            "mean_turn_deg": float(
                np.angle(np.exp(2j * np.radians(turn[own])).sum(), deg=True) / 2
            ),
            "mean_change_percent": float(known.mean()) if known.size else None,
        }


def common_points(one: LayerField | NodeField, other: LayerField | NodeField) -> Points:
    """The resolved nodes of the finer model, or for two layered ones, the middle of each layer."""
    if isinstance(one, LayerField) and isinstance(other, LayerField):
        tops = np.union1d(one.layers.tops_km, other.layers.tops_km)
        depths = np.append((tops[:-1] + tops[1:]) / 2, tops[-1] + 1)
        return np.zeros_like(depths), np.zeros_like(depths), depths
    grids = [field.points for field in (one, other) if isinstance(field, NodeField)]
    return max(grids, key=lambda points: points[0].size)


def _figures(before: Floats, after: Floats, depth_km: Floats) -> dict[str, Any]:
    """The correlation is that of the two models' departures from their mean at each depth."""
    percent, level = 100 * (after / before - 1), np.unique(depth_km, return_inverse=True)[1]

    def lateral(values: Floats) -> Floats:
        mean = (np.bincount(level, values) / np.bincount(level))[level]
        return (values - mean) / np.maximum(np.abs(mean), 1e-12)

    one, other = lateral(before), lateral(after)
    varied = min(np.abs(one).max(), np.abs(other).max()) > 1e-9
    return {
        "n": percent.size,
        "mean_change": float(np.mean(after - before)),
        "mean_percent": float(percent.mean()),
        "rms_percent": float(np.sqrt(np.mean(percent**2))),
        "max_abs_percent": float(np.abs(percent).max()),
        "correlation": float(np.corrcoef(one, other)[0, 1]) if varied else None,
    }
