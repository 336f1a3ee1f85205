"""Which kinds of data a joint inversion has, and the grid and starting model that they share."""

import numpy as np

from seisdb.compute.memory import require_memory
from seisdb.datasets.differential_times import supplying_runs
from seisdb.datasets.velocity_models import read_model
from seisdb.engine.nodes import NodeGrid
from seisdb.errors import SeisdbError
from seisdb.geometry import Frame
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.options.joint import InvertJoint
from seisdb.options.local import Invert3D
from seisdb.options.surface import InvertVs
from seisdb.options.teleseismic import InvertTeleseismic
from seisdb.progress import listed, log
from seisdb.store.catalog import Store
from seisdb.studies.joint.parts import DelayPart, DispersionPart, Part, PickPart
from seisdb.studies.local.tomography import TomographyStudy
from seisdb.studies.surface.direct import DirectStudy, starting_grid
from seisdb.studies.teleseismic.invert import TeleseismicStudy

_DISTANT_KM = 1700  # beyond the network: 15°, where teleseismic studies begin
_MOST_NODES = 150_000
_WIDENING = 1.4  # of the levels, from those of one kind of data to the coarser ones of the next


def plan_parts(catalog: Store, options: InvertJoint) -> tuple[dict[str, Part], GridModel]:
    """Each kind's study on the common grid, and the starting model there."""
    if not catalog.runs("stations"):
        raise SeisdbError("The catalog has no stations. Add them with `seisdb import FILE...`.")
    distant = _distant(catalog)
    kinds, parts = _kinds(catalog, options, distant), dict[str, Part]()
    shared = {
        key: getattr(options, key) for key in ("holdout", "seed", "loss", "damping", "smoothing")
    }
    if "picks" in kinds:
        conditions = distant and f"({distant}) IS NOT TRUE", options.where and f"({options.where})"
        near = " AND ".join(filter(None, conditions)) or None
        own = options.as_options(Invert3D, differential="differential" in kinds, where=near)
        parts["picks"] = PickPart(TomographyStudy.of(catalog, own))
    if "dispersion" in kinds:
        of_paths = InvertVs(direct=True, model=options.model, **shared)
        parts["dispersion"] = DispersionPart(DirectStudy.of(catalog, of_paths))
    if "delays" in kinds:
        depths = (0.0, *(depth for depth in options.depths_km if depth > 0))
        depths = depths if depths[1:] else ()
        of_delays = InvertTeleseismic(where=distant, depths_km=depths, **shared)
        parts["delays"] = DelayPart(TeleseismicStudy.of(catalog, of_delays))
    nodes = common_grid([part.nodes for part in parts.values()], options)
    if options.model:
        start = starting_grid(read_model(catalog, options.model), nodes)
    else:
        start = GridModel.plain(parts["dispersion"].plan.start.background, nodes)
    log.info("Common grid: %s.", nodes)
    return {name: part.on(start) for name, part in parts.items()}, start


def common_grid(grids: list[NodeGrid], options: InvertJoint) -> NodeGrid:
    """As wide and deep as all the grids together, and as fine as the finest."""
    corners = [
        grid.frame.unproject(np.stack(np.meshgrid(*(axis[[0, -1]] for axis in grid.axes[:2])), -1))
        for grid in grids
    ]
    longitude, latitude = np.reshape(np.swapaxes(corners, 0, 1), (2, -1))
    frame = Frame.around(longitude, latitude)
    places = frame.project(longitude, latitude)
    finest, *others = sorted(grids, key=lambda grid: np.diff(grid.depths_km).min())
    levels = finest.depths_km.tolist()
    for own in (grid.depths_km for grid in others):
        while levels[-1] < own[-1]:
            usual = np.interp(levels[-1], own[:-1], np.diff(own))
            levels.append(
                levels[-1] + float(f"{min(usual, _WIDENING * (levels[-1] - levels[-2])):.2g}")
            )
        if own[0] < levels[0]:
            levels.insert(0, min(own[0], 2 * levels[0] - levels[1]))
    depths = np.array(options.depths_km or levels).round(6)
    least = np.sqrt(np.ptp(places, axis=0).prod() * depths.size / _MOST_NODES)
    spacing = options.spacing_km or float(f"{max(min(one.spacing_km for one in grids), least):.2g}")
    low, high = np.floor(places.min(axis=0) / spacing), np.ceil(places.max(axis=0) / spacing)
    require_memory(4000 * np.prod(high - low + 1) * depths.size, "Raise --spacing-km.")
    across, along = (spacing * np.arange(low[axis], high[axis] + 1) for axis in range(2))
    return NodeGrid(frame, across, along, depths)


def _distant(catalog: Store) -> str | None:
    """The condition on an origin that lies far beyond the stations; None if none does."""
    longitude, latitude = catalog.query(
        "SELECT DISTINCT longitude, latitude FROM stations"
    ).values()
    frame = Frame.around(longitude, latitude)
    reach_km = np.linalg.norm(frame.project(longitude, latitude), axis=1).max() + _DISTANT_KM
    centre = f"{frame.latitude:.1f}, {frame.longitude:.1f}"
    condition = f"great_circle_km(latitude, longitude, {centre}) > {reach_km:.0f}"
    return condition if catalog.rows(f"FROM origins WHERE {condition} LIMIT 1") else None


def _kinds(catalog: Store, options: InvertJoint, distant: str | None) -> list[str]:
    ((local, teleseismic),) = catalog.rows(
        f"""SELECT count(*) FILTER (NOT far), count(*) FILTER (far) FROM (
            SELECT event_id IN (SELECT event_id FROM origins WHERE {distant or "false"}) AS far
            FROM picks WHERE event_id IS NOT NULL
        )"""
    )
    held = {
        "picks": local,
        "differential": local and supplying_runs(catalog),
        "delays": teleseismic or catalog.runs("delays"),
        "dispersion": catalog.runs("dispersion"),
    }
    # Differential times can always be formed from picks.
    if lacking := [kind for kind in options.data if not held[kind] and kind != "differential"]:
        raise SeisdbError(f"--data asks for {listed(lacking)}, but the catalog has none.")
    kinds: list[str] = list(options.data) or [kind for kind in held if held[kind]]
    if len(set(kinds) - {"differential"}) < 2:
        raise SeisdbError(
            "A joint inversion needs two of picks, delays and dispersion, but has "
            f"{listed(kinds) or 'none'}. For one kind, use `invert 3d`, `invert teleseismic` or "
            "`invert vs --direct`."
        )
    return kinds
