"""How models differ, where both are resolved: on different grids, or one layered and one not."""

from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.model_fields import LayerField, NodeField, Points, read_fields
from seisdb.history.misfit_changes import Records
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun


def model_changes(catalog: Store, first: StoredRun, others: list[StoredRun]) -> Records:
    """For each quantity that two runs share: a row for all depths, then one for each depth."""
    references, records = read_fields(catalog, first), []
    for run in others:
        for key, field in read_fields(catalog, run).items():
            if key not in references:
                continue
            points = common_points(references[key], field)
            before, after = references[key].at(points), field.at(points)
            both = np.isfinite(before) & np.isfinite(after) & (before != 0)
            before, after, depth = before[both], after[both], points[2][both]
            named, levels = {"run_id": run.id, **key._asdict()}, np.unique(depth)
            if both.any():
                records.append(named | {"depth_km": None} | _figures(before, after, depth))
            for level in levels.tolist() if levels.size > 1 else ():
                own = before[depth == level], after[depth == level], depth[depth == level]
                records.append(named | {"depth_km": level} | _figures(*own))
    return records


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
