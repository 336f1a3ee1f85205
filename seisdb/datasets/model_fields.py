"""Any stored model as fields that can be read at any point, whatever its grid."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.columns import Columns
from seisdb.fast_axes import AXIS, STRENGTH, from_terms, to_terms
from seisdb.geometry import to_surface
from seisdb.methods.traveltimes.map_interpolation import bracket, corners, distinct_places
from seisdb.models import Layers
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

if TYPE_CHECKING:
    from seisdb.engine.nodes import NodeGrid

Points = tuple[Floats, Floats, Floats]  # longitude, latitude and depth
# An imported model, and one from an older release, do not say what is resolved.
RESOLVED = "coalesce(resolved, status IS DISTINCT FROM 'unsampled')"
_FASTEST_FLUID_KM_S = 1.6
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
    terms: Floats | None = None  # of an anisotropy, which are interpolated in place of the values

    @property
    def points(self) -> Points:
        """The resolved nodes."""
        rows, own = self.rows, self.rows["resolved"]
        return rows["longitude"][own], rows["latitude"][own], rows["depth_km"][own]

    def at(self, points: Points) -> Floats:
        rows = self.rows
        if all(map(np.array_equal, points, self.points)):
            return rows["value"][rows["resolved"]]
        if self.terms is not None:
            return self._by_terms(lambda term: term.at(points))
        behind = self.background.plain if self.background else np.ones_like
        values = np.array([rows["value"] / behind(rows["depth_km"]), rows["resolved"]])
        if nodes := self.grid():
            found, resolved = (nodes.at(row, *points) for row in values)
            inside = _inside(nodes, nodes.frame.project(*points[:2]).T, points[2])
        else:
            values, inside = self._scattered(values, *points[:2], points[2][:, None])
            (found, resolved), inside = values[..., 0], inside[:, 0]
        return np.where(inside & (resolved >= 0.5), found * behind(points[2]), np.nan)

    def under(
        self, names: list[str], longitude: Floats, latitude: Floats, depths: Floats
    ) -> Columns:
        """Some columns as (places, depths): NaN beyond the nodes, but not where unsampled."""
        if self.terms is not None and "value" in names:
            where = longitude, latitude, depths
            value = self._by_terms(lambda term: term.under(["value"], *where)["value"])
            return replace(self, terms=None).under(names, *where) | {"value": value}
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
            found, inside = self._scattered(values, longitude, latitude, depths[None])
        found, unknown = np.split(found, 2)
        found[scaled] *= behind(depths)
        return dict(
            zip(names, np.where(inside & (abs(unknown) < 1e-6), found, np.nan), strict=True)
        )

    def _by_terms(self, read: Callable[["NodeField"], Floats]) -> Floats:
        assert self.terms is not None
        own = (replace(self, rows=self.rows | {"value": one}, terms=None) for one in self.terms)
        return from_terms(np.array([read(one) for one in own]))[
            int(self.rows["quantity"][0] == AXIS)
        ]

    def grid(self) -> "NodeGrid | None":
        """None for nodes on no known grid."""
        from seisdb.engine.nodes import NodeGrid

        if "across_km" not in self.geometry:
            return None
        nodes = NodeGrid.from_description(self.geometry)
        return nodes if nodes.count == self.rows["value"].size else None

    def _scattered(
        self, values: Floats, longitude: Floats, latitude: Floats, depths_km: Floats
    ) -> tuple[Floats, Flags]:
        """(values, places, depths) for nodes on no known grid: linear if they form columns."""
        places, place = distinct_places(self.rows["longitude"], self.rows["latitude"])
        levels, level = np.unique(self.rows["depth_km"], return_inverse=True)
        if "across_km" in self.geometry or len(places) * levels.size > 2 * place.size:
            east, north, down = np.broadcast_arrays(
                longitude[:, None], latitude[:, None], depths_km
            )
            return self._nearest(values, (east, north, down))
        table = np.zeros((len(values) + 1, len(places), levels.size))
        table[:-1, place, level], table[-1, place, level] = values, 1
        around, (above, below, share) = (
            corners(places, longitude, latitude),
            bracket(levels, depths_km),
        )
        found = np.zeros((len(table), longitude.size, depths_km.shape[1]))
        for index, weight in zip(around.place.T, around.weight.T, strict=True):
            for side, part in ((above, 1 - share), (below, share)):
                found += table[:, index[:, None], side] * (weight[:, None] * part)
        within = (depths_km > levels[0] - 1e-6) & (depths_km < levels[-1] + 1e-6)
        inside = around.inside[:, None] & (within | (levels.size == 1)) & (found[-1] >= 0.5)
        return found[:-1] / np.maximum(found[-1], 1e-9), inside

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
    if "across_km" not in geometry and rows["value"].size:
        rows = _as_used(catalog, run, geometry, rows)
    labels = [rows[name].tolist() for name in Key._fields[:2]]
    labels += [np.nan_to_num(rows[name]).tolist() for name in Key._fields[2:]]
    numbers: dict[tuple, int] = {}
    field = np.array([numbers.setdefault(one, len(numbers)) for one in zip(*labels, strict=True)])
    for (quantity, *rest), number in numbers.items():
        key = Key(quantity, *(part or None for part in rest))
        own = {name: values[field == number] for name, values in rows.items()}
        fields[key] = NodeField(own, geometry, layered.get(key))
    for key in [key for key in fields if key.quantity == AXIS]:
        _join_terms(fields, key)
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


def _as_used(catalog: Store, run: StoredRun, geometry: dict[str, Any], rows: Columns) -> Columns:
    """An imported model's rows as the rock that commands use, at depths below sea level."""
    from seisdb.datasets import published_models as published
    from seisdb.datasets.interface_tables import moho_interface
    from seisdb.datasets.study_region import Ground, StudyRegion

    places = distinct_places(rows["longitude"], rows["latitude"])[0]
    if published.is_too_wide(places) and (region := StudyRegion.of(catalog)):
        log.info("%s covers most of the Earth, so it is cut to the stations and events.", run.id)
        rows = published.rows_near(region, rows)
    ground = Ground.of(catalog) if published.from_ground(geometry) else None
    if ground:
        log.info("The depths of %s count from the ground. %s", run.id, ground)
    if "model_interfaces" in run.tables:
        if geometry.get("moho_map"):
            rows["quantity"] = np.full(
                rows["value"].size, f"interface_{moho_interface(catalog, run)}", object
            )
        if ground:
            rows["value"] = rows["value"] + ground.at(rows["longitude"], rows["latitude"])
        return rows
    quantities = set(rows["quantity"].tolist())
    is_speed = np.isin(rows["quantity"], ("vp", "vs", "vp_vs"))
    may_be_fluid = np.any(rows["value"][rows["quantity"] == "vp"] < _FASTEST_FLUID_KM_S)
    by_ratio = "vp_vs" in quantities and len(quantities & {"vp", "vs"}) == 1
    is_volume = np.unique(rows["depth_km"][is_speed]).size > 1 and len(places) > 2
    if is_volume and (ground or may_be_fluid or by_ratio or "interpolation" in geometry):
        speeds = published.PublishedModel.read(catalog, run, geometry, rows).below_sea_level()
        first = np.full(speeds["value"].size, is_speed.argmax())
        return {
            name: np.concatenate([speeds.get(name, values[first]), values[~is_speed]])
            for name, values in rows.items()
        }
    return rows


def strongest_anisotropy(catalog: Store, run: StoredRun) -> float:
    """In percent, among the nodes that data sample; zero for an isotropic model."""
    if "model_nodes" not in run.tables:
        return 0.0
    return catalog.rows(
        f"""SELECT coalesce(max(value), 0) FROM {catalog.written(run, "model_nodes")}
        WHERE status IS DISTINCT FROM 'unsampled' AND quantity = '{STRENGTH}' """
    )[0][0]


def _join_terms(fields: dict[Key, LayerField | NodeField], key: Key) -> None:
    """Give fast azimuths, and the strengths at the same nodes, the terms that they make."""
    axis, strength = fields[key], fields.get(partner := key._replace(quantity=STRENGTH))
    assert isinstance(axis, NodeField)
    terms = to_terms(1.0, axis.rows["value"])
    if isinstance(strength, NodeField) and _same_nodes(axis, strength):
        terms = to_terms(strength.rows["value"], axis.rows["value"])
        fields[partner] = replace(strength, terms=terms)
    fields[key] = replace(axis, terms=terms)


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
