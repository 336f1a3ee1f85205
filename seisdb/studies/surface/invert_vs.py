"""seisdb invert vs"""

import json
from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.compute.parallel import spread, threads
from seisdb.datasets.dispersion import read_measurements, station_places, wanted
from seisdb.datasets.findings import commit
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.results import (
    Summary,
    Tables,
    figures,
    misfit_summary,
)
from seisdb.engine.history import Iteration
from seisdb.engine.nodes import NodeGrid
from seisdb.errors import SeisdbError
from seisdb.methods.surface.modes import DispersionPoints
from seisdb.methods.surface.shear_profile import (
    ProfileProblem,
)
from seisdb.methods.traveltimes.layering import middles_km
from seisdb.options.surface import InvertVs
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.surface.direct import invert_direct
from seisdb.studies.surface.ground import Ground, sea_km
from seisdb.studies.surface.kinds import VS
from seisdb.studies.surface.vs_column import (
    FEWEST_PERIODS,
    RESOLVED,
    VsColumn,
    column_findings,
    median_curve,
)


def invert_vs(catalog: Store, options: InvertVs) -> StoredRun:
    """Invert one dispersion curve for layers, or the curves under a run's maps for a 3-D model."""
    if options.direct:
        with threads(options.threads):
            return invert_direct(catalog, options)
    maps = catalog.runs(kinds=VS.follows)
    source = catalog.run(options.from_) if options.from_ else None
    if source is None and maps and not options.pair:
        source = maps[-1]
    with threads(options.threads):
        if source is not None and source in maps:
            if options.pair:
                raise SeisdbError(f"{source.id} holds maps; --pair needs dispersion data.")
            inputs = {"maps": [source.id]}
            tables, summary = _under_maps(catalog, options, source)
        else:
            curves, velocity, deviation, water_km, inputs = _one_curve(catalog, options)
            tables, summary = VsColumn.first(
                catalog, options, curves, velocity, deviation, water_km
            ).results()
    inputs["model"] = [catalog.run(options.model).id] if options.model else []
    damping, smoothing = options.column_strength
    chosen = {"from": source.id if source else None, "damping": damping, "smoothing": smoothing}
    parameters = options.parameters() | chosen
    return commit(catalog, VS, options.name, parameters, inputs, tables, summary)


def _one_curve(
    catalog: Store, options: InvertVs
) -> tuple[DispersionPoints, Floats, Floats, float, dict[str, list[str]]]:
    """A pair's curve, or the median over all pairs with the standard error of that."""
    data = read_measurements(catalog, options, options.from_)
    if options.pair:
        ends = zip(data.rows["station_a"], data.rows["station_b"], strict=True)
        others = np.array([set(pair) != set(options.pair) for pair in ends])
        if others.all():
            raise SeisdbError(f"There is no dispersion between {' and '.join(options.pair)}.")
        data = data.without(others, "other_pair")
    curve = median_curve(data)
    water_km = float(np.median(sea_km(data.elevation_m)[data.ends[data.usable]].mean(axis=1)))
    return *curve, water_km, data.inputs


def _under_maps(catalog: Store, options: InvertVs, source: StoredRun) -> tuple[Tables, Summary]:
    """Invert the maps' mean curve, and then from its layers the curve under each node."""
    knots = NodeGrid.from_description(json.loads(catalog.read(source, "models")["geometry"][0]))
    rows = {
        key: values.reshape(-1, knots.count)
        for key, values in catalog.read(source, "model_nodes").items()
    }
    is_velocity = [quantity.endswith("_velocity") for quantity in rows["quantity"][:, 0]]
    rows = {key: values[is_velocity] for key, values in rows.items()}
    kind = np.array(
        [quantity.removesuffix("_velocity") for quantity in rows["quantity"][:, 0]], object
    )
    chosen = wanted(options, rows["wave"][:, 0], kind, rows["period_s"][:, 0])
    curves = DispersionPoints(rows["wave"][chosen, 0], kind[chosen], rows["period_s"][chosen, 0])
    velocity = np.where(rows["n_rays"] > 0, rows["value"], np.nan)[chosen]
    deviation, coverage = rows["standard_error"][chosen], rows["coverage"][chosen]
    typical = np.sum(np.nan_to_num(velocity) * coverage, axis=1) / coverage.sum(axis=1)
    water_km = _sea_over(catalog, source, knots)
    usual_km = float(np.median(water_km[coverage.any(axis=0)]))
    mean = VsColumn.first(catalog, options, curves, typical, np.zeros(typical.size), usual_km)
    if mean.problem.water_km != usual_km:  # the model has a sea of its own
        water_km[:] = mean.problem.water_km

    nodes = np.flatnonzero(
        np.sum(~np.isnan(velocity), axis=0) >= max(FEWEST_PERIODS, chosen.sum() / 2)
    )
    if not nodes.size:
        raise SeisdbError(f"No node of {source.id} has rays in half of its maps.")
    log.info("Inverting %s of %s.", counted(nodes.size, "curve"), source.id)

    def under(node: int) -> VsColumn:
        problem = ProfileProblem(
            *(curves, velocity[:, node], mean.layers, water_km[node], not options.model),
            mean.problem if abs(water_km[node] - mean.problem.water_km) < 0.1 else None,
        )
        return VsColumn.solve(options, problem, deviation[:, node])

    columns = spread(under, nodes.tolist(), "columns")
    grid = replace(knots, depths_km=middles_km(mean.below_sea_level))
    return _volume(grid, mean, nodes, columns, coverage.mean(axis=0))


def _sea_over(catalog: Store, maps: StoredRun, knots: NodeGrid) -> Floats:
    """The depth of water at each knot, from the stations of the maps."""
    names = catalog.query(
        f"""SELECT DISTINCT unnest([station, station_b]) AS name
        FROM {catalog.written(maps, "residuals")} WHERE status = 'used'"""
    )["name"]
    longitude, latitude, elevation_m = station_places(catalog, names)
    known = np.isfinite(longitude)
    return Ground(longitude[known], latitude[known], elevation_m[known]).at(*knots.places[:2])[1]


def _volume(
    grid: NodeGrid, mean: VsColumn, nodes: np.ndarray, columns: list[VsColumn], coverage: Floats
) -> tuple[Tables, Summary]:
    reference = np.tile(mean.layers.speeds_km_s[1], (coverage.size, 1))
    value, resolution, error = (
        reference.copy(),
        np.zeros(reference.shape),
        np.full(reference.shape, np.nan),
    )
    value[nodes] = [column.layers.speeds_km_s[1] for column in columns]
    resolution[nodes] = [column.resolution for column in columns]
    error[nodes] = [column.error_km_s for column in columns]
    sampled = np.isin(np.arange(coverage.size), nodes).repeat(len(mean.layers))
    parts = [column.residuals(node) for node, column in zip(nodes, columns, strict=True)]
    residuals = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    geometry = {**grid.describe(), "layer_tops_km": mean.below_sea_level.tops_km.tolist()}
    tables = {
        "models": {"kind": ["grid"], "geometry": [json.dumps(geometry)]},
        "model_nodes": node_rows(
            grid,
            ("vs",),
            value=value,
            reference=reference,
            coverage=coverage.repeat(len(mean.layers)),
            resolution=resolution,
            resolved=resolution >= RESOLVED,
            standard_error=error,
            status=np.where(sampled, "sampled", "unsampled"),
        ),
        "residuals": {**residuals, "unit": "km/s"},
        "findings": list(column_findings(columns)),
    }
    end = Iteration.among(residuals["residual"], np.zeros(residuals["residual"].size, bool))
    before = np.sqrt(np.nanmean([column.inversion.history[0].rms ** 2 for column in columns]))
    resolved = grid.depths_km[np.median(resolution[nodes], axis=0) >= RESOLVED]
    summary = {
        "columns": len(columns),
        **misfit_summary(replace(end, rms=before), end, "velocities", "km/s"),
        "resolved depths, km": f"{resolved[0]:.3g} to {resolved[-1]:.3g}"
        if resolved.size
        else "none",
        "median error of Vs, km/s": figures(np.nanmedian(error), 2),
    }
    return tables, summary
