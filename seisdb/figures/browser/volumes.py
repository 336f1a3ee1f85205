"""A run's model as the page reads it: one block of nodes for each quantity. See `model.js`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from seisdb.arrays import Floats
from seisdb.datasets.model_fields import RESOLVED, Key
from seisdb.engine.nodes import NodeGrid
from seisdb.fast_axes import from_terms
from seisdb.figures.axes.style import Scale
from seisdb.figures.kinds.fields import Field
from seisdb.figures.kinds.masks import all_fields
from seisdb.figures.kinds.plotted_run import PlottedRun
from seisdb.geometry import EARTH_RADIUS_KM, Frame, unwrapped

Volume = dict[str, Any]
_LOOKUP = 65  # points along each side of the table that turns degrees into a grid's kilometres
_COLOURS = 17
_DEPTH = {"name": "Depth", "unit": "km"}
_LEVELS = {"period_s": ("Period", "s"), "frequency_hz": ("Frequency", "Hz")}


def stacks(plotted: PlottedRun) -> list[list[Field]]:
    """Its gridded quantities. Maps that differ only in period or frequency make one stack."""
    found: dict[object, list[Field]] = {}
    for field in all_fields(plotted) if plotted.has("model_nodes", "model_interfaces") else ():
        is_map = field.nodes.depths_km.size == 1
        found.setdefault(field.key[:2] if is_map else field.key, []).append(field)
    return [sorted(stack, key=lambda field: _level(field)[1]) for stack in found.values()]


def gridded_volume(stack: Sequence[Field], middle_deg: float, every: int = 1) -> Volume:
    """With one in `every` of the nodes along each level axis. Longitudes lie about `middle_deg`."""
    first, nodes = stack[0], stack[0].nodes
    is_deep, smooth = nodes.depths_km.size > 1, first.geometry.get("interpolation") != "blocks"

    def thinned(values: Any) -> Any:
        return np.reshape(values, (*nodes.shape[:2], -1))[::every, ::every]

    def joined(columns: Iterator[Any]) -> Any:
        return np.concatenate([thinned(column) for column in columns], axis=2)

    value, reference, error, resolution, rays = (
        joined(field.rows[name] for field in stack).astype(float)
        for name in ("value", "reference", "standard_error", "resolution", "n_rays")
    )
    resolved = joined(field.shown for field in stack)
    longitude, latitude = (thinned(degrees)[..., 0] for degrees in nodes.places[:2])
    longitude = unwrapped(longitude, middle_deg)
    half_km = max(np.ptp(nodes.along_km), np.ptp(nodes.across_km)) / 6  # of a section's width
    axes = [_axis(axis[::every], smooth, half_km) for axis in nodes.axes[:2]]
    if is_deep:
        levels = _axis(nodes.depths_km, smooth and not first.tops_km) | _DEPTH
        if first.tops_km:
            bottom = max(levels["edges"][-1], 2 * nodes.depths_km[-1] - first.tops_km[-1])
            levels["edges"] = [*first.tops_km, bottom][: nodes.depths_km.size + 1]
    else:
        levels = _axis([_level(field)[1] for field in stack], False) | _level(first)[0]
    weight = (resolved * np.maximum(rays, 1)).sum(axis=(0, 1))
    percent = value - reference if first.is_surface else 100 * (value / reference - 1)
    percent = value if first.is_anisotropy else percent
    arrays = {"absolute": value, "percent": percent, "error": error, "resolution": resolution}
    if any(field.terms is not None for field in stack):
        absent = np.full((2, nodes.count), np.nan)
        axes_of = [from_terms(absent if field.terms is None else field.terms) for field in stack]
        for part, name in enumerate(("strength", "azimuth")):
            arrays[name] = joined(own[part] for own in axes_of)
    volume = _described(first, arrays | {"rays": np.where(rays < 0, np.nan, rays)}, resolved)
    depths = value[resolved] if first.is_surface else first.places.depth_km[: is_deep and None]
    if background := first.background:
        tops = background.layers.tops_km
        volume["background"] = {"tops": tops, "values": background.plain(tops)}
    return volume | {
        "name": first.name if is_deep or not any(first.key[2:]) else _stack_name(first),
        "axes": [*axes, levels],
        "frame": _lookup(nodes, [axis["edges"] for axis in axes], middle_deg),
        "longitude": longitude.ravel(),
        "latitude": latitude.ravel(),
        "isDeep": is_deep,
        "depths": np.quantile(depths, [0, 0.99]).tolist() if depths.size else [],
        "usualValues": first.usual_values,
        "usualLevel": levels["nodes"][weight.argmax()],
    }


def layered_volumes(plotted: PlottedRun) -> Iterator[Volume]:
    """A 1-D model is a single column of nodes, which reaches everywhere."""
    rows = plotted.catalog.query(
        f"""SELECT * EXCLUDE (resolved), {RESOLVED} AS resolved
        FROM {plotted.table("model_layers")} ORDER BY depth_top_km"""
    )
    tops, unknown = rows["depth_top_km"], np.full(rows["resolved"].size, np.nan)
    quantities = {
        f"v{wave}": {
            "absolute": rows[f"v{wave}_km_s"],
            "error": rows[f"error_v{wave}_km_s"],
            "resolution": rows[f"resolution_{wave}"],
            "rays": np.where(rows[f"n_rays_{wave}"] < 0, np.nan, rows[f"n_rays_{wave}"]),
        }
        for wave in "ps"
    }
    quantities["vp_vs"] = dict.fromkeys(quantities["vp"], unknown)
    quantities["vp_vs"]["absolute"] = rows["vp_km_s"] / rows["vs_km_s"]
    column = NodeGrid(Frame(0, 0), np.zeros(1), np.zeros(1), tops)
    edges = {"edges": [-EARTH_RADIUS_KM, *tops[1:], EARTH_RADIUS_KM]}
    for quantity, arrays in quantities.items():
        if np.isfinite(arrays["absolute"]).any():
            field = Field(Key(quantity), column, rows, rows["resolved"], {})
            levels = _axis(tops, plotted.geometry.get("interpolation") == "linear") | _DEPTH | edges
            yield _described(field, arrays | {"percent": 0 * tops}, rows["resolved"]) | {
                "name": field.name,
                "axes": [_axis([0], False)] * 2 + [levels],
                "isDeep": True,
                "depths": [] if plotted.is_local else [tops[0], 1.1 * tops[-1]],
                "usualValues": "absolute",
                "usualLevel": tops[0],
            }


def _level(field: Field) -> tuple[dict[str, str], float]:
    """What tells a map from the others of its stack: its name and unit, and its value."""
    for column, (name, unit) in _LEVELS.items():
        if value := getattr(field.key, column):
            return {"name": name, "unit": unit}, value
    return {"name": "", "unit": ""}, 0.0


def _stack_name(field: Field) -> str:
    quantity, wave = field.key[:2]
    return (
        f"{wave or ''} {quantity.removesuffix('_percent').replace('_', ' ')}".strip().capitalize()
    )


def _described(field: Field, arrays: dict[str, Any], resolved: Any) -> Volume:
    scales = {}
    for values in ("absolute", "percent", "error", "resolution"):
        scale = field.scale(values, np.ones(1))
        colours = scale.colours(np.linspace(0, 1, _COLOURS))
        scales[values] = {"label": scale.label, "colours": list(map(to_hex, colours))}
    flat = {name: np.ravel(values).astype(np.float32) for name, values in arrays.items()}
    traits: Volume = {"isSurface": field.is_surface, "isAnisotropy": field.is_anisotropy}
    change = scales["percent"]["colours"]
    if field.is_anisotropy:
        change = list(
            map(to_hex, Scale.centred(np.ones(1), "", "vik").colours(np.linspace(0, 1, _COLOURS)))
        )
    traits["changeColours"] = change
    return flat | traits | {"resolved": np.ravel(resolved), "scales": scales}


def _axis(nodes: Any, smooth: bool, lone_half: float = 1.0) -> dict[str, Any]:
    """Each node has a cell, which reaches halfway to its neighbours."""
    nodes = np.asarray(nodes, float)
    halves = np.diff(nodes) / 2 if nodes.size > 1 else np.array([lone_half])
    edges = [nodes[0] - halves[0], *(nodes[:-1] + halves[: nodes.size - 1]), nodes[-1] + halves[-1]]
    return {"nodes": nodes.tolist(), "edges": edges, "smooth": smooth}


def _lookup(nodes: NodeGrid, edges: list[Floats], middle_deg: float) -> dict[str, Any]:
    """The grid's coordinates at regular longitudes and latitudes: the page knows no projection."""
    within = np.meshgrid(*(np.linspace(own[0], own[-1], _LOOKUP) for own in edges))
    longitude, latitude = nodes.frame.unproject(np.stack(within, axis=-1))
    sides = [
        np.linspace(degrees.min(), degrees.max(), _LOOKUP)
        for degrees in (unwrapped(longitude, middle_deg), latitude)
    ]
    km = nodes.frame.project(*np.meshgrid(*sides, indexing="ij")).astype(np.float32)
    return {
        "longitude": _axis(sides[0], True),
        "latitude": _axis(sides[1], True),
        "km": [km[..., 0].ravel(), km[..., 1].ravel()],
    }
