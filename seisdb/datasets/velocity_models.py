"""Find the model that a command starts from, read it, and write models as tables."""

import json
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.datasets.interface_tables import (
    STANDARD_CRUST,
    layers_for,
    moho_interface,
    read_interfaces,
)
from seisdb.datasets.model_fields import strongest_anisotropy
from seisdb.datasets.published_models import (
    POISSON_VP_VS,
    PublishedModel,
    from_ground,
    is_published,
    read_geometry,
    rows_near,
)
from seisdb.datasets.results import Tables
from seisdb.datasets.study_region import Ground, StudyRegion
from seisdb.engine.nodes import NodeGrid
from seisdb.errors import SeisdbError
from seisdb.kinds import Kind
from seisdb.methods.traveltimes.arrivals import Arrivals
from seisdb.methods.traveltimes.grid_planning import plan_marching
from seisdb.methods.traveltimes.gridded import GridModel, GridStructure
from seisdb.methods.traveltimes.interface_model import InterfaceModel
from seisdb.methods.traveltimes.interfaces import InterfaceStructure
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.methods.traveltimes.marching import Marcher
from seisdb.methods.traveltimes.structure import Structure
from seisdb.models import MANTLE_VP, Layers
from seisdb.options.fitting import Marching, Modelled
from seisdb.options.local import Imaging, Invert1D
from seisdb.progress import listed, log
from seisdb.store.catalog import Store
from seisdb.store.runs import IMPORT, StoredRun
from solvers_cython.layered import MAX_LAYERS

_MODEL_TABLES = ("models", "model_layers", "model_nodes", "model_interfaces")
Chosen = TypeVar("Chosen", bound=Modelled)


def resolve_inputs(catalog: Store, options: Chosen, kind: Kind) -> Chosen:
    """Fill in the model, origins and terms as run ids, from --from or from what is obvious.

    With no model named, that is the newest run that `kind` follows, else the only starting
    model. The model stays None if the catalog has no candidate.
    """
    source = None if options.from_ is None else catalog.run(options.from_)
    if source is None and options.model is None:
        source = next(reversed(catalog.runs("models", kind.follows)), None)
    named = {"model": options.model, "origins": options.origins, "terms": options.terms}
    tables = {"model": "models", "origins": "origins", "terms": "station_terms"}
    ids: dict[str, Any] = {}
    for role, table in tables.items():
        inherited = source if source and (table in source.tables or role == "model") else None
        reference = named[role] or inherited
        ids[role] = None if reference is None else catalog.run(reference, table).id
    if ids["model"] is None:
        ids["model"] = _only_starting_model(catalog, kind)
    if ids["model"]:
        terms = (
            f"station corrections from {ids['terms']}" if ids["terms"] else "no station corrections"
        )
        log.info("Starting from the model in %s, with %s.", ids["model"], terms)
        curved = "model_interfaces" in catalog.run(ids["model"]).tables
        if curved and isinstance(options, Invert1D | Imaging):
            log.warning("Its interfaces are taken as flat, at their mean depths.")
    if options.from_ is None and source in catalog.runs("models", kind.model_only):
        source, ids["origins"] = None, options.origins and ids["origins"]
    subset = None if options.subset is None else catalog.run(options.subset).id
    return replace(options, from_=source.id if source else None, subset=subset, **ids)


def obvious_model(catalog: Store, kind: Kind) -> str | None:
    """The newest run that `kind` follows, else the only starting model, if there is one."""
    followed = catalog.runs("models", kind.follows)
    return followed[-1].id if followed else _only_starting_model(catalog, kind)


def _only_starting_model(catalog: Store, kind: Kind) -> str | None:
    runs = catalog.runs("models", kind.starts)
    # Imports that were given no name share one, but they are not versions of one model.
    newest = {run.id if run.name == IMPORT else run.name: run.id for run in runs}
    for run in runs:  # layers that interfaces were imported for are no model of their own
        if run.id in newest.values() and layers_for(catalog, run) is not run:
            lender = layers_for(catalog, run).id
            newest = {name: other for name, other in newest.items() if other != lender}
    if len(newest) > 1:
        raise SeisdbError(f"Choose a model with --model: {listed(list(newest.values()))}.")
    return next(iter(newest.values()), None)


@dataclass(frozen=True)
class StoredModel:
    """A run's velocity model. `layers` are a grid's background, or its interfaces' mean depths."""

    run: StoredRun
    layers: Layers
    grid: GridModel | None
    damping: Floats  # (2, layers)
    march_km: float | None = None  # the spacing that a 3-D model was made with
    interfaces: InterfaceModel | None = None
    solved_surfaces: bool = False  # so their nodes suit an inversion
    water_km: float = 0.0  # the depth of a sea above `layers`, which body waves ignore
    marched: NodeGrid | None = None  # for an imported grid: the volume that rays need

    @property
    def is_imported_grid(self) -> bool:
        """If so, its nodes were chosen to hold a file's values, and do not suit an inversion."""
        return self.marched is not None

    def structure(self, arrivals: Arrivals, options: Marching) -> Structure:
        """The model as a structure with no unknowns."""
        if self.interfaces is not None:
            return InterfaceStructure(self.interfaces, arrivals.sites)
        if self.grid is None:
            return LayeredStructure(self.layers, arrivals.sites)
        nodes = self.marched or self.grid.nodes
        marching = plan_marching(nodes, arrivals, options.march_km or self.march_km)
        return GridStructure(self.grid, Marcher(marching, self.layers, arrivals, options.solver))

    def velocities(self, longitude: Floats, latitude: Floats, depths_km: Floats) -> Floats:
        """(2, places, depths), as rays see the model: beyond its grid, the edge's anomaly holds."""
        if curved := self.interfaces:
            position = curved.nodes.frame.project(longitude, latitude)
            surfaces = curved.nodes.under(curved.depths_km, position, np.zeros(1))
            return curved.speeds_km_s[:, (surfaces <= depths_km).sum(axis=0)]
        speeds = np.repeat(self.layers.at(depths_km)[:, None], longitude.size, axis=1)
        if grid := self.grid:
            position = grid.nodes.frame.project(longitude, latitude)
            speeds *= np.exp(-grid.nodes.under(grid.anomaly, position, depths_km))
        return speeds

    def tables(self, catalog: Store) -> Tables:
        """A copy of its tables, for a run that used it unchanged."""
        # A Moho map may have come with no layers.
        layers = layer_tables(STANDARD_CRUST)["model_layers"]
        return ({"model_layers": layers} if self.interfaces else {}) | {
            table: catalog.arrow(f"SELECT * EXCLUDE (run_id) FROM {catalog.written(run, table)}")
            for table in _MODEL_TABLES
            for run in [layers_for(catalog, self.run) if table == "model_layers" else self.run]
            if table in run.tables
        }


def read_model(catalog: Store, reference: str | None) -> StoredModel:
    if reference is None:
        raise SeisdbError(
            "The catalog has no velocity model. Import one, or make one with `seisdb invert 1d`."
        )
    run = catalog.run(reference, "models")
    model = catalog.read(run, "models")
    kind, geometry = model["kind"][0], json.loads(model["geometry"][0] or "{}")
    if strongest_anisotropy(catalog, run):
        log.info("%s is anisotropic. Only its isotropic part serves as the model.", run.id)
    if kind == "interfaces":
        return _read_curved(catalog, run, geometry)
    if kind == "grid" and is_published(run, geometry):
        return _read_published(catalog, run, geometry)
    if kind not in ("layers", "grid") or "model_layers" not in run.tables:
        raise SeisdbError(f"Run {run.id} holds no model of Vp and Vs.")
    layers, damping = _read_layers(
        run,
        catalog.read(run, "model_layers"),
        kind == "layers" and geometry.get("interpolation") == "linear",
    )
    grid = None
    if kind == "grid":
        nodes, rows = NodeGrid.from_description(geometry), catalog.read(run, "model_nodes")
        anomaly = np.log(rows["reference"] / rows["value"])
        grid = GridModel(
            layers, nodes, np.array([anomaly[rows["quantity"] == q] for q in ("vp", "vs")])
        )
    water_km = max(layers.tops_km[0], 0) * np.any(catalog.read(run, "model_layers")["vs_km_s"] == 0)
    return StoredModel(
        run, layers, grid, damping, geometry.get("march_km"), water_km=float(water_km)
    )


def _read_published(catalog: Store, run: StoredRun, geometry: dict[str, Any]) -> StoredModel:
    region, columns = StudyRegion.of(catalog), "quantity, longitude, latitude, depth_km, value"
    rows = catalog.query(f"SELECT {columns} FROM {catalog.written(run, 'model_nodes')}")
    if geometry.get("interpolation") == "constant":  # which takes many levels to hold
        rows = rows_near(region, rows)
    grid, marched, water_km = PublishedModel.read(catalog, run, geometry, rows).on_study(region)
    damping = np.ones((2, len(grid.background)))
    return StoredModel(run, grid.background, grid, damping, water_km=water_km, marched=marched)


def _read_curved(catalog: Store, run: StoredRun, geometry: dict[str, Any]) -> StoredModel:
    lender = layers_for(catalog, run)
    if lender is not run:
        log.info("The interfaces of %s bound the layers of %s.", run.id, lender.id)
    elif "model_layers" not in run.tables:
        log.warning(
            "%s is a Moho map with no layers, so the crust and mantle of iasp91 stand in. To use "
            "your own, import them together with the map.",
            run.id,
        )
    if read_geometry(catalog, lender).get("interpolation") == "linear":
        raise SeisdbError(
            f"Interfaces bound layers of constant velocity, but {lender.id} has nodes joined "
            "linearly. Import a model with depth_top_km together with the interfaces."
        )
    layers, damping = _bounded_layers(catalog, lender)
    rows = catalog.read(run, "model_interfaces")
    if geometry.get("moho_map"):
        if not layers.moho and len(layers) != 2:
            raise SeisdbError(
                f"{run.id} is a Moho map, but the layers of {lender.id} have no crust above a "
                f"mantle, whose Vp is at least {MANTLE_VP} km/s. Import such layers with the map."
            )
        rows = rows_near(StudyRegion.of(catalog), rows)
        rows["interface"] = np.full_like(rows["interface"], moho_interface(catalog, run))
        log.info(
            "The Moho of %s is interface %d. Beyond the map, the depth at its edge continues.",
            *(run.id, rows["interface"][0]),
        )
    if from_ground(geometry):
        ground = Ground.of(catalog)
        log.warning("The depths of %s count from the ground. %s", run.id, ground)
        rows["depth_km"] = rows["depth_km"] + ground.at(rows["longitude"], rows["latitude"])
    model, solved = read_interfaces(run, layers, geometry, rows), "sampled" in rows["status"]
    return StoredModel(run, model.layers, None, damping, None, model, solved)


def _bounded_layers(catalog: Store, lender: StoredRun) -> tuple[Layers, Floats]:
    if "model_layers" not in lender.tables:
        return STANDARD_CRUST, np.ones((2, len(STANDARD_CRUST)))
    return _read_layers(lender, catalog.read(lender, "model_layers"), linear=False)


def _read_layers(run: StoredRun, rows: Columns, linear: bool) -> tuple[Layers, Floats]:
    order = np.argsort(rows["depth_top_km"], kind="stable")
    order = order[min(np.cumprod(rows["vs_km_s"][order] == 0).sum(), order.size - 1) :]
    tops, vp, vs = (rows[key][order] for key in ("depth_top_km", "vp_km_s", "vs_km_s"))
    if np.isnan(vs).any():
        log.warning("%s lacks Vs, which is taken as Vp / %.3f.", run.id, POISSON_VP_VS)
        vs = np.where(np.isnan(vs), vp / POISSON_VP_VS, vs)
    speeds = np.array([vp, vs])
    if not np.all(speeds > 0):
        raise SeisdbError(f"Every layer of {run.id} needs a Vp and a Vs above zero.")
    layers = Layers.from_nodes(tops, speeds) if linear else Layers(tops, speeds)
    if len(layers) > MAX_LAYERS:
        raise SeisdbError(f"{run.id} has {len(layers)} layers; the most is {MAX_LAYERS}.")
    damping = np.array([rows["damping_p"][order], rows["damping_s"][order]])
    damping = np.where(damping > 0, damping, 1)[:, Layers(tops, speeds).index_at(layers.tops_km)]
    return layers, damping


def layer_tables(layers: Layers, **columns: Any) -> Tables:
    """The `models` and `model_layers` tables of a layered model."""
    vp, vs = layers.speeds_km_s
    return {
        "models": {"kind": ["layers"], "geometry": [json.dumps({"interpolation": "constant"})]},
        "model_layers": {"depth_top_km": layers.tops_km, "vp_km_s": vp, "vs_km_s": vs, **columns},
    }
