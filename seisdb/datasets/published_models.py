"""An imported 3-D model, made complete and cut to the study, and what that assumes."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.columns import Columns
from seisdb.datasets.study_region import Ground, StudyRegion, station_places
from seisdb.engine.nodes import NodeGrid
from seisdb.errors import SeisdbError
from seisdb.geometry import to_surface
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.methods.traveltimes.map_interpolation import corners, distinct_places, spacing_km
from seisdb.methods.traveltimes.scattered_model import (
    LevelModel,
    grid_of,
    is_fluid,
    sea_floor_km,
    vp_from_vs,
)
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.commit import conform
from seisdb.store.runs import UNRELIABLE, WARNING, Finding, StoredRun

POISSON_VP_VS = 3**0.5
_MOST_COLUMNS = 40_000
_FEWEST_CELLS = 24  # along the study's longer side
_MOST_MARCHED_CELLS = 80  # likewise, unless --march-km asks for more
_MARCHED_LEVELS = 12, 60
_WIDEST_KM = 6000.0  # from the middle, for one flat map
_LARGELY = 0.25  # of the stations, or of the events


def read_geometry(catalog: Store, run: StoredRun) -> dict[str, Any]:
    geometry: dict[str, Any] = json.loads(catalog.read(run, "models")["geometry"][0] or "{}")
    return geometry


def is_published(run: StoredRun, geometry: Mapping[str, Any]) -> bool:
    """Its points are a file's own, whether it is the import or a run that copied its tables."""
    return "across_km" not in geometry and bool(
        run.tables.keys() & {"model_nodes", "model_interfaces"}
    )


def from_ground(geometry: Mapping[str, Any]) -> bool:
    return geometry.get("depths_from") == "ground"


def is_too_wide(places: Floats) -> bool:
    points = to_surface(*places.T)
    return bool(np.linalg.norm(points - points.mean(axis=0), axis=1).max() > _WIDEST_KM)


def near_study(region: StudyRegion, places: Floats) -> Flags:
    """The places in the region and a few rows beyond it, or else those nearest to it."""
    beyond = region.distance_km(*places.T)
    least = np.sort(beyond)[: min(16, len(places))][-1]
    return beyond <= least + 4 * spacing_km(places)


class StudyGrid(NamedTuple):
    grid: GridModel
    marched: NodeGrid  # the volume that rays need, and the detail that the model has there
    water_km: float


@dataclass(frozen=True)
class PublishedModel:
    """A file's rock, at the file's own depths. A wave that it lacks is NaN throughout."""

    run: StoredRun
    levels: LevelModel
    top_km: Floats  # of the rock under each place
    sea_floor_km: Floats
    ground: Ground | None  # if the depths count from it
    fluids: int  # the number of points of air or water

    @classmethod
    def read(
        cls, catalog: Store, run: StoredRun, geometry: Mapping[str, Any], rows: Columns
    ) -> "PublishedModel":
        """From rows of `model_nodes`."""
        is_used = np.isin(rows["quantity"], ("vp", "vs", "vp_vs"))
        rows = {name: values[is_used] for name, values in rows.items()}
        places, place = distinct_places(rows["longitude"], rows["latitude"])
        if is_layered := geometry.get("interpolation") == "constant":
            pairs, level = np.unique(place + 1j * rows["depth_km"], return_inverse=True)
            level -= np.searchsorted(pairs.real, place)
            depths = np.full((len(places), level.max() + 1), np.inf)
            depths[place, level] = rows["depth_km"]
        else:
            depths, level = np.unique(rows["depth_km"], return_inverse=True)
            if depths.size < 2 or len(places) < 3 or level.size < 3 * depths.size:
                raise SeisdbError(
                    f"{run.id} needs vp or vs on two or more levels of depth, at 3 places on each."
                )
        vp, vs, ratio = given = np.full((3, len(places), depths.shape[-1]), np.nan)
        for table, name in zip(given, ("vp", "vs", "vp_vs"), strict=True):
            own = rows["quantity"] == name
            table[place[own], level[own]] = rows["value"][own]
            if np.any(differ := table[place[own], level[own]] != rows["value"][own]):
                row = np.flatnonzero(own)[differ][0]
                where = (
                    f"{key} {rows[key][row]:g}" for key in ("latitude", "longitude", "depth_km")
                )
                if abs(rows["longitude"][row]) != 180:  # which a global grid may have twice
                    raise SeisdbError(f"{run.id} has two values of {name} at {', '.join(where)}.")
        air, water = is_fluid(depths, vp, vs)
        ratio[ratio <= 1] = np.nan
        speeds = np.where(np.isnan(given[:2]), [vs * ratio, vp / ratio], given[:2])
        speeds[:, air | water] = np.nan
        if np.isnan(speeds).all():
            raise SeisdbError(f"{run.id} holds no velocity of rock, only those of air or water.")
        if is_layered:
            order = np.argsort(air | water, axis=1, kind="stable")
            tops = np.take_along_axis(np.where(air | water, np.inf, depths), order, axis=1)
            levels = LevelModel.of_layers(places, tops, np.take_along_axis(speeds, order[None], 2))
            top = tops[:, 0]
        else:
            rock = ~np.isnan(speeds).all(axis=(0, 1))
            levels = LevelModel(places, depths[rock], speeds[..., rock])
            top = np.full(len(places), levels.depths_km[0])
        ground = Ground.of(catalog) if from_ground(geometry) else None
        fluids = int(np.sum(air | water))
        return cls(run, levels, top, sea_floor_km(depths, water), ground, fluids)

    def ground_km(self, longitude: Floats, latitude: Floats) -> Floats:
        """The depth from which the file's depths count."""
        return self.ground.at(longitude, latitude) if self.ground else np.zeros(longitude.size)

    def on_study(self, region: StudyRegion | None) -> StudyGrid:
        """Resample it onto a grid over the study, or over all its places if there is none."""
        own = self._with_both_waves()
        if region is None and is_too_wide(own.places):
            raise SeisdbError(
                f"{self.run.id} covers most of the Earth. Import the stations, to which it is cut."
            )
        region = region or StudyRegion.around(own.places, own.depths_km)
        detail = min(spacing_km(own.places), region.width_km / _FEWEST_CELLS)
        finest = np.sqrt(np.ptp(region.box_km, axis=0).prod() / _MOST_COLUMNS)
        # These nodes fall between the model's, so they must be closer to keep its peaks.
        nodes = NodeGrid(region.frame, *region.axes(max(detail / 2, finest)), np.zeros(1))
        columns = nodes.places[:2]
        ground = self.ground_km(*columns)
        levels = own.levels_under(ground)
        if levels[0] < region.top_km < levels[-1]:
            levels = np.append(region.top_km, levels[levels > region.top_km])
        speeds = own.under(*columns, levels - ground[:, None])
        water_km = float(np.median(corners(own.places, *columns).of(self.sea_floor_km)))
        water_km = water_km and max(water_km, float(levels[0]))
        # Surface waves in layers take the first top for the ground or the sea floor.
        grid = grid_of(replace(nodes, depths_km=levels), speeds, water_km or region.ground_km)

        height = region.bottom_km - region.top_km
        step = np.median(np.diff(levels[levels <= region.bottom_km], append=levels[-1] + height))
        count = int(np.clip(np.nan_to_num(height / step), *_MARCHED_LEVELS))
        depths = np.linspace(region.top_km, region.bottom_km, count + 1)
        spacing = max(detail, region.width_km / _MOST_MARCHED_CELLS)
        marched = NodeGrid(region.frame, *region.axes(spacing), depths)
        self._describe(region, water_km)
        return StudyGrid(grid, marched, water_km)

    def _with_both_waves(self) -> LevelModel:
        vp, vs = self.levels.speeds_km_s
        if np.isnan(vp).all():
            log.warning(
                "%s lacks Vp, which is taken from Vs by Brocher's (2005) relation for the crust, "
                "and as 1.76 Vs where Vs is above 4.5 km/s.",
                self.run.id,
            )
            vp = vp_from_vs(vs)
        elif np.isnan(vs).all():
            log.warning("%s lacks Vs, which is taken as Vp / %.3f.", self.run.id, POISSON_VP_VS)
            vs = vp / POISSON_VP_VS
        return replace(self.levels, speeds_km_s=np.array([vp, vs]))

    def _describe(self, region: StudyRegion, water_km: float) -> None:
        name, levels = self.run.id, self.levels
        if self.ground:
            log.warning("The depths of %s count from the ground. %s", name, self.ground)
        if self.fluids:
            sea = f" Surface waves get a sea {water_km:.3g} km deep." * (water_km > 0)
            points = counted(self.fluids, "point")
            log.info(
                "%s has air or water at %s, where the rock below stands in.%s", name, points, sea
            )
        gaps = np.isnan(levels.speeds_km_s)
        if count := int(gaps[~gaps.all(axis=(1, 2))].any(axis=0).sum()):
            log.info("%s has gaps at %s, which are interpolated.", name, counted(count, "point"))
        log.info(
            "%s is used over %.0f x %.0f km. Beyond its sides, and below %g km, the values at its "
            "edge continue. Methods that need layers take its mean at each depth.",
            *(name, *np.ptp(region.box_km, axis=0), levels.depths_km[-1]),
        )

    def below_sea_level(self) -> Columns:
        """Its own values as rows of `model_nodes`, on levels that count from sea level."""
        places, own = self.levels.places, self.levels
        ground = self.ground_km(*places.T)
        levels = own.levels_under(ground)
        speeds = own.at_depths(levels - ground[:, None])
        # The level next above the ground stays, for interpolating up to the ground.
        in_rock = np.append(levels[1:], np.inf) > (ground + self.top_km)[:, None]
        wave, place, level = np.nonzero(~np.isnan(speeds) & in_rock)
        return {
            "quantity": np.array(["vp", "vs"], object)[wave],
            "longitude": places[place, 0],
            "latitude": places[place, 1],
            "depth_km": levels[level],
            "value": speeds[wave, place, level],
        }


def rows_near(region: StudyRegion | None, rows: Columns) -> Columns:
    """Of a table with longitudes and latitudes, the rows that a study can need."""
    if region is None:
        return rows
    places, place = distinct_places(rows["longitude"], rows["latitude"])
    near = near_study(region, places)[place]
    return {name: values[near] for name, values in rows.items()}


def outside_model(catalog: Store, model: str, tables: Mapping[str, Any]) -> Iterator[Finding]:
    """The stations and events of a run that lie beyond the published model that it used."""
    run = catalog.run(model)
    if "models" not in run.tables or not is_published(run, geometry := read_geometry(catalog, run)):
        return
    table = "model_nodes" if "model_nodes" in run.tables else "model_interfaces"
    rows = catalog.query(
        f"""SELECT longitude, latitude, min(depth_km) AS top, max(depth_km) AS bottom
        FROM {catalog.written(run, table)} GROUP BY ALL ORDER BY ALL"""
    )
    if table == "model_interfaces" and not geometry.get("moho_map"):
        return  # a few points may well stand for a whole plane
    places = np.column_stack([rows["longitude"], rows["latitude"]])
    has_bottom = table == "model_nodes" and geometry.get("interpolation") != "constant"
    bottom = rows["bottom"].max() if has_bottom else np.inf

    def column(table: str, name: str) -> Any:
        own = tables.get(table, {})
        return conform(table, {} if isinstance(own, Iterator) else own)[name]

    codes = column("residuals", "station").unique().drop_null().to_pylist()
    events = np.column_stack(
        [column("origins", key) for key in ("longitude", "latitude", "depth_km")]
    )
    shares, counts = [], []
    for noun, points in (("station", station_places(catalog, codes)), ("event", events)):
        if len(points := points[~np.isnan(points.astype(float)).any(axis=1)]):
            outside = ~corners(places, *points.T[:2]).inside | (points[:, 2] > bottom)
            shares.append(float(outside.mean()))
            counts.append(f"{outside.sum():,} of {counted(len(points), noun)}")
    if max(shares, default=0) > _LARGELY:
        yield Finding(
            UNRELIABLE if min(shares) > 0.9 else WARNING,
            "outside_model",
            f"{' and '.join(counts)} lie outside the model of {run.id}, where the values at its "
            "edge stand in. Check its coordinates, or use a model that covers the study.",
            value=max(shares),
        )
