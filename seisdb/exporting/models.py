"""Any model as an xarray dataset: by latitude and longitude, on a section, or by depth alone."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.model_fields import RESOLVED, Key, NodeField, read_fields
from seisdb.errors import SeisdbError
from seisdb.formats.writers import emc
from seisdb.geometry import EARTH_RADIUS_KM, Frame, unwrapped
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

MOST_POINTS = 50_000_000
_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_LAYER_COLUMNS = {
    None: "v{}_km_s",
    "standard_error": "error_v{}_km_s",
    "resolution": "resolution_{}",
}


class _OutputGrid(NamedTuple):
    """The horizontal points at which a model is read."""

    dimensions: tuple[str, ...]
    coordinates: dict[str, Any]
    longitude: Floats
    latitude: Floats


def model_dataset(
    catalog: Store,
    run: str | StoredRun,
    spacing_km: float | None = None,
    depths_km: Sequence[float] = (),
    mask: bool = False,
) -> Any:
    """A run's model as an xarray Dataset with the attributes of EarthScope's EMC.

    Points lie about `spacing_km` apart, by default half as far as the nodes, on the model's own
    levels or at `depths_km`. With `mask`, a quantity is NaN where no data sample it.
    """
    import xarray

    run = catalog.run(run, "models")
    nodes = {
        key: one for key, one in read_fields(catalog, run).items() if isinstance(one, NodeField)
    }
    source = "imported" if run.is_import else "data-derived"
    depths = np.unique(np.array(depths_km, float))
    parts = list(_gridded(nodes, spacing_km, depths, mask, source)) if nodes else []
    summary = f"The model of seisdb's {run.kind} run {run.id}."
    if "model_layers" in run.tables and "model_nodes" not in run.tables:
        parts += _layered(catalog, run, depths, mask, source)
        if not (nodes or depths.size or is_linear(catalog, run)):
            summary += " Each depth is the top of a layer of constant velocity."
    model = xarray.merge(parts, join="outer", compat="no_conflicts", combine_attrs="override")
    model.attrs = {}
    if depths.size and "depth" not in model.dims:
        raise SeisdbError(f"The model of {run.id} has no depths to choose from.")
    emc.describe(model, run.name, run.version, summary, run.created_at)
    return model


def is_linear(catalog: Store, run: StoredRun) -> bool:
    """Tell whether a run's model_layers are nodes joined linearly."""
    model = catalog.read(run, "models")
    linear = json.loads(model["geometry"][0] or "{}").get("interpolation") == "linear"
    return linear and model["kind"][0] == "layers"


def tidy(step: float) -> float:
    """The largest of 1, 2, 2.5 and 5 times a power of ten that is no more than a step."""
    power = 10.0 ** math.floor(math.log10(step))
    return max(factor * power for factor in (1, 2, 2.5, 5) if factor * power <= step * (1 + 1e-9))


def check_size(points: float) -> None:
    if points > MOST_POINTS:
        raise SeisdbError(
            f"The grid would have {points:,.0f} points; the most is {MOST_POINTS:,}. "
            "Raise --spacing-km."
        )


def _layered(
    catalog: Store, run: StoredRun, depths: Floats, mask: bool, source: str
) -> Iterator[Any]:
    """Speeds by depth; between curved interfaces, by layer."""
    import xarray

    rows = catalog.query(
        f"""SELECT *, {RESOLVED} AS is_resolved FROM {catalog.written(run, "model_layers")}
        ORDER BY depth_top_km"""
    )
    tops, linear = rows["depth_top_km"], is_linear(catalog, run)
    axis = {"depth": depths if depths.size else tops}
    if "model_interfaces" in run.tables:
        axis, depths = {"layer": np.arange(tops.size, dtype=np.int32) + 1}, np.empty(0)
    for wave, (companion, column) in ((w, item) for w in "ps" for item in _LAYER_COLUMNS.items()):
        values = rows[column.format(wave)]
        if np.isnan(values).all():
            continue
        if mask:
            values = np.where(rows["is_resolved"], values, np.nan)
        if depths.size:
            layer = np.maximum(np.searchsorted(tops, depths, side="right") - 1, 0)
            values = np.interp(depths, tops, values) if linear else values[layer]
        attributes = emc.variable_attributes(f"v{wave}", companion, source)
        name = "_".join(filter(None, (f"v{wave}", companion)))
        yield xarray.DataArray(values, axis, list(axis), name, attributes)


def _gridded(
    fields: dict[Key, NodeField], spacing_km: float | None, depths: Floats, mask: bool, source: str
) -> Iterator[Any]:
    """One array for each quantity and companion. Periods or frequencies make its first axis."""
    import xarray

    levels = np.unique(np.concatenate([field.rows["depth_km"] for field in fields.values()]))
    is_flat = not levels.any()
    levels = depths if depths.size and not is_flat else levels
    plan = _plan(list(fields.values()), spacing_km, levels.size * len(fields))
    series = defaultdict(list)
    for key, field in fields.items():
        quantity = "_".join(filter(None, (key.wave, key.quantity)))
        labels = {"period": key.period_s, "frequency": key.frequency_hz}
        for companion, values in _sampled(field, key, plan, levels, mask).items():
            array = xarray.DataArray(
                values.T.reshape(-1, *plan.longitude.shape).astype(np.float32),
                {"depth": levels, **plan.coordinates},
                ("depth", *plan.dimensions),
                "_".join(filter(None, (quantity, companion))),
                emc.variable_attributes(quantity, companion, source),
            )
            array = array.squeeze("depth", drop=True) if is_flat else array
            axes = {axis: [label] for axis, label in labels.items() if label}
            series[array.name, *axes].append(array.expand_dims(axes))
    for (name, *varied), arrays in series.items():
        whole = xarray.concat(arrays, varied[0]).sortby(varied[0]) if varied else arrays[0]
        yield whole.rename(name)


def _sampled(
    field: NodeField, key: Key, plan: _OutputGrid, levels: Floats, mask: bool
) -> dict[Any, Floats]:
    """The quantity, under None, and those of its companions that the run holds."""
    names = ["value", "reference", *(name for name in emc.COMPANIONS if name in field.rows)]
    names = [name for name in names if name == "value" or not np.isnan(field.rows[name]).all()]
    columns = field.under(names, plan.longitude.ravel(), plan.latitude.ravel(), levels)
    found: dict[str | None, Floats] = {None: columns.pop("value")}
    reference = columns.pop("reference", None)
    if reference is not None and not key.quantity.startswith("interface"):
        found["anomaly"] = 100 * (found[None] / reference - 1)
    found.update(columns.items())
    found |= {name: np.round(found[name]) for name in ("sampled", "resolved")}
    for name in found.keys() & {None, "anomaly"} if mask else ():
        found[name] = np.where(found["resolved"] == 1, found[name], np.nan)
    return found


def _plan(fields: list[NodeField], spacing_km: float | None, copies: int) -> _OutputGrid:
    longitude, latitude = (
        np.concatenate([field.rows[name] for field in fields]) for name in ("longitude", "latitude")
    )
    if (nodes := fields[0].grid()) is None:  # imported points, which may form such a grid already
        east, north = np.unique(longitude), np.unique(latitude)
        is_full = east.size * north.size == np.unique(longitude + 1j * latitude).size
        if is_full and not spacing_km and _is_even(east) and _is_even(north):
            return _on_axes(east, north)
        flat = Frame.around(longitude, latitude).project(longitude, latitude)
        apart_km = max(np.ptp(flat, axis=0).max(), 1) / math.sqrt(len(fields[0].rows["value"]))
        return _map(longitude, latitude, spacing_km or apart_km / 2, copies)
    step_km = spacing_km or nodes.spacing_km / 2
    if nodes.across_km.size > 1:
        return _map(longitude, latitude, step_km, copies)
    check_size(copies * np.ptp(nodes.along_km) / step_km)
    distance = np.arange(0, np.ptp(nodes.along_km) + 1e-6, step_km)
    position = np.column_stack(np.broadcast_arrays(nodes.across_km, nodes.along_km[0] + distance))
    longitude, latitude = nodes.frame.unproject(position)
    places = {"longitude": ("distance", longitude), "latitude": ("distance", latitude)}
    return _OutputGrid(("distance",), {"distance": distance, **places}, longitude, latitude)


def _map(longitude: Floats, latitude: Floats, step_km: float, copies: int) -> _OutputGrid:
    """Round steps in degrees over the nodes. Across 180°, longitudes count on past it."""
    middle = Frame.around(longitude, latitude)
    longitude = unwrapped(longitude, middle.longitude)
    longitude += 360 * (longitude.min() < -180)
    parallel = max(math.cos(math.radians(middle.latitude)), 0.02)
    steps = tidy(step_km / _KM_PER_DEGREE / parallel), tidy(step_km / _KM_PER_DEGREE)
    check_size(copies * np.ptp(longitude) / steps[0] * np.ptp(latitude) / steps[1])
    east, north = (
        np.round(step * np.arange(values.min() // step, values.max() // step + 2), 9)
        for values, step in zip((longitude, latitude), steps, strict=True)
    )
    return _on_axes(east, north[np.abs(north) <= 90])


def _is_even(axis: Floats) -> bool:
    return axis.size > 1 and np.allclose(np.diff(axis), axis[1] - axis[0], rtol=1e-3)


def _on_axes(east: Floats, north: Floats) -> _OutputGrid:
    coordinates = {"latitude": north, "longitude": east}
    return _OutputGrid(("latitude", "longitude"), coordinates, *np.meshgrid(east, north))
