"""Any stored model as fields that can be read at any point, whatever its grid."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.columns import Columns
from seisdb.geometry import to_surface
from seisdb.models import Layers
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

if TYPE_CHECKING:
    from seisdb.engine.nodes import NodeGrid

Points = tuple[Floats, Floats, Floats]  # longitude, latitude and depth
# An imported model, and one from an older release, do not say what is resolved.
RESOLVED = "coalesce(resolved, status IS DISTINCT FROM 'unsampled')"
_SAMPLED = f"status IS DISTINCT FROM 'unsampled' AS sampled, {RESOLVED} AS resolved"


class Key(NamedTuple):
    quantity: str
    wave: str | None = None
    period_s: float | None = None
    frequency_hz: float | None = None


@dataclass(frozen=True)
class LayerField:
    """One value for each layer. A field is NaN wherever its data did not decide it."""

    layers: Layers
    quantity: str
    resolved: Flags

    def at(self, points: Points) -> Floats:
        return np.where(
            self.resolved[self.layers.index_at(points[2])], self.plain(points[2]), np.nan
        )

    def plain(self, depth_km: Floats) -> Floats:
        vp, vs = self.layers.at(depth_km)
        return {"vp": vp, "vs": vs, "vp_vs": vp / vs}[self.quantity]


@dataclass(frozen=True)
class NodeField:
    """Values at nodes. With `background`, what is interpolated is their ratio to its layers."""

    rows: Columns
    geometry: dict[str, object]
    background: LayerField | None = None

    @property
    def points(self) -> Points:
        """The resolved nodes."""
        rows, own = self.rows, self.rows["resolved"]
        return rows["longitude"][own], rows["latitude"][own], rows["depth_km"][own]

    def at(self, points: Points) -> Floats:
        rows = self.rows
        if all(map(np.array_equal, points, self.points)):
            return rows["value"][rows["resolved"]]
        behind = self.background.plain if self.background else np.ones_like
        values = np.array([rows["value"] / behind(rows["depth_km"]), rows["resolved"]])
        if nodes := self.grid():
            found, resolved = (nodes.at(row, *points) for row in values)
            inside = _inside(nodes, nodes.frame.project(*points[:2]).T, points[2])
        else:
            (found, resolved), inside = self._nearest(values, points)
        return np.where(inside & (resolved >= 0.5), found * behind(points[2]), np.nan)

    def under(
        self, names: list[str], longitude: Floats, latitude: Floats, depths: Floats
    ) -> Columns:
        """Some columns as (places, depths): NaN beyond the nodes, but not where unsampled."""
        behind = self.background.plain if self.background else np.ones_like
        scaled = np.isin(names, ("value", "reference"))
        values = np.array([self.rows[name] for name in names], float)
        values[scaled] /= behind(self.rows["depth_km"])
        # A node with no value must blank its surroundings, and no more.
        values = np.concatenate([np.nan_to_num(values), np.isnan(values)])
        if nodes := self.grid():
            position = nodes.frame.project(longitude, latitude)
            found = nodes.under(values, position, depths)
            inside = _inside(nodes, position.T[..., None], depths)
        else:
            place, level = np.indices((longitude.size, depths.size))
            found, inside = self._nearest(
                values, (longitude[place], latitude[place], depths[level])
            )
        found, unknown = np.split(found, 2)
        found[scaled] *= behind(depths)
        return dict(
            zip(names, np.where(inside & (abs(unknown) < 1e-6), found, np.nan), strict=True)
        )

    def grid(self) -> "NodeGrid | None":
        """None for nodes on no known grid."""
        from seisdb.engine.nodes import NodeGrid

        if "across_km" not in self.geometry:
            return None
        nodes = NodeGrid.from_description(self.geometry)
        return nodes if nodes.count == self.rows["value"].size else None

    def _nearest(self, values: Floats, points: Points) -> tuple[Floats, Flags]:
        """For nodes on no known grid. A point must lie no farther from one than they do."""
        from scipy.spatial import KDTree

        def in_space(longitude: Floats, latitude: Floats, depth_km: Floats) -> Floats:
            return np.concatenate([to_surface(longitude, latitude), depth_km[..., None]], axis=-1)

        own = in_space(self.rows["longitude"], self.rows["latitude"], self.rows["depth_km"])
        level = np.unique(own[:, :3], axis=0)
        spacing = np.median(KDTree(level).query(level, 2)[0][:, 1])
        apart, nearest = KDTree(own).query(in_space(*points))
        return values[:, nearest], apart <= spacing


def _inside(nodes: "NodeGrid", position_km: Floats, depth_km: Floats) -> Flags:
    """An axis with one node has no ends."""
    inside = np.array(True)
    axes = nodes.across_km, nodes.along_km, nodes.depths_km
    for axis, place in zip(axes, (*position_km, depth_km), strict=True):
        within = (place > axis[0] - 1e-6) & (place < axis[-1] + 1e-6)
        inside = inside & (within | (axis.size == 1))
    return inside


def read_fields(catalog: Store, run: StoredRun) -> dict[Key, LayerField | NodeField]:
    """Every quantity of a run's model. The depth of an interface is `interface_N`."""
    (geometry,) = catalog.rows(f"SELECT geometry FROM {catalog.written(run, 'models')}")[0]
    geometry = json.loads(geometry or "{}")
    layered = _layer_fields(catalog, run, geometry.get("interpolation") == "linear")
    fields: dict[Key, LayerField | NodeField] = {} if "model_nodes" in run.tables else {**layered}
    rows = catalog.query(
        f"""SELECT quantity, wave, period_s, frequency_hz, longitude, latitude,
            coalesce(depth_km, 0) AS depth_km, value, reference, coverage, resolution,
            standard_error, n_rays, {_SAMPLED}
        FROM {catalog.written(run, "model_nodes")} UNION ALL BY NAME
        SELECT 'interface_' || interface AS quantity, longitude, latitude, 0 AS depth_km,
            depth_km AS value, reference_km AS reference, coverage, resolution,
            standard_error_km AS standard_error, n_rays, {_SAMPLED}
        FROM {catalog.written(run, "model_interfaces")}"""
    )
    labels = [rows[name].tolist() for name in Key._fields[:2]]
    labels += [np.nan_to_num(rows[name]).tolist() for name in Key._fields[2:]]
    numbers: dict[tuple, int] = {}
    field = np.array([numbers.setdefault(one, len(numbers)) for one in zip(*labels, strict=True)])
    for (quantity, *rest), number in numbers.items():
        key = Key(quantity, *(part or None for part in rest))
        own = {name: values[field == number] for name, values in rows.items()}
        fields[key] = NodeField(own, geometry, layered.get(key))
    if Key("vp") in fields and Key("vp_vs") not in fields and Key("vs") in fields:
        vp, vs = fields[Key("vp")], fields[Key("vs")]
        if isinstance(vp, NodeField) and isinstance(vs, NodeField) and _same_nodes(vp, vs):
            ratio: Columns = {key: vp.rows[key] / vs.rows[key] for key in ("value", "reference")}
            for name in ("coverage", "resolution", "n_rays"):
                ratio[name] = np.minimum(vp.rows[name], vs.rows[name])
            ratio["standard_error"] = np.full(vp.rows["value"].size, np.nan)
            for name in ("sampled", "resolved"):
                ratio[name] = vp.rows[name] & vs.rows[name]
            fields[Key("vp_vs")] = NodeField(vp.rows | ratio, geometry, layered.get(Key("vp_vs")))
    return fields


def _same_nodes(one: NodeField, other: NodeField) -> bool:
    places = "longitude", "latitude", "depth_km"
    return all(np.array_equal(one.rows[name], other.rows[name]) for name in places)


def _layer_fields(catalog: Store, run: StoredRun, linear: bool) -> dict[Key, LayerField]:
    if "model_layers" not in run.tables:
        return {}
    rows = catalog.query(
        f"""SELECT depth_top_km, vp_km_s, vs_km_s, {_SAMPLED}
        FROM {catalog.written(run, "model_layers")} ORDER BY depth_top_km"""
    )
    tops, speeds = rows["depth_top_km"], np.array([rows["vp_km_s"], rows["vs_km_s"]])
    known = np.isfinite(speeds).all(axis=1)
    layers = stepped = Layers(tops, np.nan_to_num(speeds, nan=1))
    if linear and "model_nodes" not in run.tables:
        layers = Layers.from_nodes(tops, stepped.speeds_km_s)
    resolved = rows["resolved"][stepped.index_at(layers.tops_km)]
    present = {"vp": known[0], "vs": known[1], "vp_vs": known.all()}
    return {Key(name): LayerField(layers, name, resolved) for name in present if present[name]}
