"""seisdb test, for any inversion whose kind says how to repeat it."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from scipy import ndimage

from seisdb.arrays import Flags, Floats
from seisdb.commands import kind_named, kinds
from seisdb.compute.parallel import threads
from seisdb.datasets.event_filters import in_polygons
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.repeatable import Anisotropic, Recovered, Repeatable
from seisdb.datasets.results import Summary, figures, recorded, stacked
from seisdb.engine import patterns
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.patterns import ENOUGH_RAYS, WINDOW
from seisdb.engine.tuning import correlation
from seisdb.errors import SeisdbError
from seisdb.fast_axes import to_terms
from seisdb.kinds import load
from seisdb.methods.anisotropy import heading_deg, turned
from seisdb.options.resolution import Body, Checkerboard, Placed, Shift, Spike, Split, Synthetic
from seisdb.progress import log
from seisdb.resolution import anisotropy
from seisdb.store.catalog import Store
from seisdb.store.runs import Finding, StoredRun

_FINER = 3  # the true model has this many cells to each of the inversion's, each way
_ANISOTROPY = 0.02  # the usual amplitude of its patterns

# From the inversion's grid and a finer one: the pattern on the finer, and the sizes chosen for it.
Drawing = Callable[[NodeGrid, NodeGrid], tuple[Floats, dict[str, Any]]]


def test_checkerboard(catalog: Store, options: Checkerboard) -> StoredRun:
    """Recover boxes of alternating sign."""

    def draw(nodes: NodeGrid, fine: NodeGrid) -> tuple[Floats, dict[str, Any]]:
        level = float(min(np.diff(nodes.depths_km), default=0))
        cell = options.cell_km or 4 * nodes.spacing_km
        height = round(4 * level, 6) if options.cell_depth_km is None else options.cell_depth_km
        # Start the cells midway between nodes, where the grid can best place an edge.
        corner = np.array([nodes.across_km[0], nodes.along_km[0], nodes.depths_km[0]])
        corner -= np.array([nodes.spacing_km, nodes.spacing_km, level]) / 2
        return patterns.checkerboard(fine, cell, height, corner), {
            "cell_km": cell,
            "cell_depth_km": height,
        }

    return _recover(catalog, options, "test-checkerboard", draw)


def test_spike(catalog: Store, options: Spike) -> StoredRun:
    """Recover anomalies of a single node, to see how they smear."""

    def draw(nodes: NodeGrid, fine: NodeGrid) -> tuple[Floats, dict[str, Any]]:
        centre = _centre(catalog, options, nodes)
        nearest = int(np.linalg.norm(patterns.offsets_km(nodes, centre), axis=1).argmin())
        every = options.every or (None if options.at else 5)
        spikes = nodes.on_axes(patterns.spikes(nodes, nearest, every), fine.axes).ravel()
        return spikes, {"at": centre, "every": every}

    return _recover(catalog, options, "test-spike", draw)


def test_body(catalog: Store, options: Body) -> StoredRun:
    """Recover a sphere, a slab or an upright prism."""

    def draw(nodes: NodeGrid, fine: NodeGrid) -> tuple[Floats, dict[str, Any]]:
        longitude, latitude, depth = fine.places
        chosen: dict[str, Any]
        if options.polygon:
            columns = slice(None, None, fine.depths_km.size)
            places = {"longitude": longitude[columns], "latitude": latitude[columns]}
            query = f"SELECT ({in_polygons(options.polygon)})::DOUBLE AS inside FROM places"
            inside = np.repeat(catalog.query(query, places=places)["inside"], fine.depths_km.size)
            chosen = {"shape": "polygon"}
        elif options.shape == "slab":
            centre = _centre(catalog, options, nodes)
            thickness = options.thickness_km or 3 * nodes.spacing_km
            inside = patterns.slab(fine, centre, options.strike, options.dip, thickness)
            chosen = {"at": centre, "thickness_km": thickness}
        else:
            centre, radius = (
                _centre(catalog, options, nodes),
                options.radius_km or 2.5 * nodes.spacing_km,
            )
            inside = patterns.sphere(fine, centre, radius)
            chosen = {"shape": "sphere", "at": centre, "radius_km": radius}
        if _has_surfaces(catalog.run(options.run)) and {options.top_km, options.bottom_km} != {
            None
        }:
            raise SeisdbError("--top-km and --bottom-km cut a body in a grid, not in interfaces.")
        top = -np.inf if options.top_km is None else options.top_km
        bottom = np.inf if options.bottom_km is None else options.bottom_km
        return inside * (depth >= top) * (depth <= bottom), chosen

    return _recover(catalog, options, "test-body", draw)


def test_split(catalog: Store, options: Split) -> StoredRun:
    """Invert separate subsets of the real data, and see where their models agree."""
    run = catalog.run(options.run)
    with threads(options.threads):
        whole = _with_unknowns(catalog, run)
        number, names = np.arange(whole.n_sources), ["odd", "even"]
        if options.subsets:
            number = np.random.default_rng(options.seed).permutation(number)
            names = [f"subset {n + 1}" for n in range(options.subsets)]
        parts = []
        for index, name in enumerate(names):
            log.info("Inverting the events of %s:", name if options.subsets else f"{name} number")
            parts.append(whole.of_sources(number % len(names) == index).recover())

    nodes, quantities = whole.nodes, whole.quantities
    changes, rays = np.array([p.change for p in parts]), np.min([p.rays for p in parts], axis=0)
    score = np.array(
        [patterns.local_score(nodes, models, WINDOW) for models in changes.swapaxes(0, 1)]
    )
    status = patterns.status(score, rays, np.ones(nodes.count, bool))
    stored = catalog.read(run, "model_interfaces" if _has_surfaces(run) else "model_nodes")
    full = whole.stored_values(stored)
    rows = [
        node_rows(
            nodes,
            quantities,
            part=np.full(score.shape, name, object),
            true_value=full,
            recovered_value=part.values(part.change),
            **_reference(run, part),
            n_rays=np.ceil(part.rays).astype(int),
            score=score,
            status=status,
        )
        for name, part in zip(names, parts, strict=True)
    ]
    summary: Summary = {"tested": run.id}
    for name, part in zip(names, parts, strict=True):
        summary |= {
            f"{name}: {key}": value for key, value in part.summary.items() if key.startswith("RMS,")
        }
    summary |= _verdict(nodes, quantities, changes, rays, status)
    of_parts = dict(zip(names, map(anisotropy.recovered_axes, parts), strict=True))
    axes, said = anisotropy.of_split(nodes, anisotropy.stored_axes(catalog, run), of_parts)
    table, summary = stacked("recovery", *rows, *axes), summary | said
    return catalog.commit(
        "test-split", options.name, options, {"tested": run.id}, {"recovery": table}, summary
    )


def _recover(catalog: Store, options: Synthetic, kind: str, draw: Drawing) -> StoredRun:
    run = catalog.run(options.run)
    with threads(options.threads):
        real = _with_unknowns(catalog, run)
        nodes, quantities, fine = real.nodes, real.quantities, real.nodes.refined(_FINER, _FINER)
        pattern, chosen = draw(nodes, fine)
        if _has_surfaces(run) and not isinstance(options, Spike):
            # A cliff would cast shadows and reflections that no smooth surface can explain.
            pattern = ndimage.gaussian_filter(pattern.reshape(fine.shape), _FINER / 2).ravel()
        usual = kind_named(run.kind).amplitude if options.fast_azimuth is None else _ANISOTROPY
        chosen["amplitude"] = usual if options.amplitude is None else options.amplitude
        change = np.log1p(chosen["amplitude"] * pattern)
        truth = fine.on_axes(change, nodes.axes).ravel()
        if chosen["amplitude"] and not truth.any():
            raise SeisdbError(f"The anomaly misses every node of {run.id}, which has {nodes}.")
        axes = anisotropy.stored_axes(catalog, run)
        findings: list[Finding] = []
        if options.fast_azimuth is None:
            found = real.simulated(fine, change, options).recover()
            rows, said = _of_values(run, nodes, quantities, truth, found)
            findings, leak = anisotropy.false_anisotropy(axes, anisotropy.recovered_axes(found))
            said |= leak
        elif isinstance(real, Anisotropic) and axes:
            terms = np.outer(to_terms(100 * chosen["amplitude"], options.fast_azimuth), pattern)
            on_grid = turned(terms, -heading_deg(fine))
            found = real.simulated_anisotropy(fine, on_grid, options).recover()
            a, b = (fine.on_axes(term, nodes.axes).ravel() for term in terms)
            rows, said = anisotropy.of_pattern(nodes, a + 1j * b, anisotropy.recovered_axes(found))
        else:
            raise SeisdbError(
                "--fast-azimuth tests a run of `invert surface` or `invert 3d` that was made with "
                f"--anisotropy, which {run.id} is not."
            )
    summary = {"tested": f"{run.id}, with simulated data", **found.summary, **said}
    codes = {one.code for one in findings}
    findings += [one for one in found.tables.get("findings", ()) if one.code not in codes]
    tables = {**found.tables, "findings": findings, "recovery": stacked("recovery", *rows)}
    return catalog.commit(
        kind, options.name, recorded(options, **chosen), {"tested": run.id}, tables, summary
    )


def _of_values(
    run: StoredRun, nodes: NodeGrid, quantities: tuple[str, ...], truth: Floats, found: Recovered
) -> tuple[anisotropy.Rows, Summary]:
    """`recovery` and the verdict, for the same change in every quantity."""
    truths = np.broadcast_to(truth, found.change.shape)
    score = np.array(
        [patterns.local_score(nodes, np.array([truth, one]), WINDOW) for one in found.change]
    )
    status = patterns.status(score, found.rays, patterns.tested(nodes, truth, WINDOW))
    table = node_rows(
        nodes,
        quantities,
        true_value=found.values(truths),
        recovered_value=found.values(found.change),
        **_reference(run, found),
        n_rays=np.ceil(found.rays).astype(int),
        score=np.where(status == "untested", np.nan, score),
        status=status,
    )
    return [table], _verdict(
        nodes, quantities, np.array([truths, found.change]), found.rays, status
    )


def _with_unknowns(catalog: Store, run: StoredRun) -> Repeatable:
    inversion: Repeatable = _offered(run, "repeat")(catalog.before(run), run)
    if not inversion.quantities:
        raise SeisdbError(f"{run.id} solved for nothing on its grid, so there is nothing to test.")
    return inversion


def test_shift(catalog: Store, options: Shift) -> StoredRun:
    """Displace a run's hypocentres, invert again, and see how far they and the model return."""
    run = catalog.run(options.run)
    with threads(options.threads):
        tables, summary, chosen = _offered(run, "shift")(catalog, run, options)
    parameters, summary = recorded(options, **chosen), {"tested": run.id, **summary}
    return catalog.commit(
        "test-shift", options.name, parameters, {"tested": run.id}, tables, summary
    )


def _offered(run: StoredRun, test: str) -> Callable[..., Any]:
    """The function that the run's kind offers for a test."""
    if function := getattr(kind_named(run.kind), test):
        return load(function)
    able = " or ".join(f"`{kind.words}`" for kind in kinds().values() if getattr(kind, test))
    own, instead = kind_named(run.kind), []
    if own.shift:
        instead.append(f"`seisdb test shift {run.id}`")
    if own.repeat:
        instead.append(f"`seisdb test checkerboard {run.id}`")
    if "ensemble" in run.parameters:
        instead.append(f"`seisdb {own.words} --ensemble 10`, which starts from other models")
    advice = f" Test it with {', or '.join(instead)}." if instead else ""
    raise SeisdbError(f"{run.id} is a run of {run.kind}, but this tests a run of {able}.{advice}")


def _has_surfaces(run: StoredRun) -> bool:
    return "model_interfaces" in run.tables


def _reference(run: StoredRun, found: Recovered) -> dict[str, Floats]:
    """The start's values. A surface's nodes lie at those depths, not on a level."""
    names = ("reference", "depth_km") if _has_surfaces(run) else ("reference",)
    return dict.fromkeys(names, found.values(0))


def _centre(catalog: Store, options: Placed, nodes: NodeGrid) -> patterns.Point:
    """The place asked for, or the sampled nodes' centre, weighted by their resolution."""
    surfaces = _has_surfaces(catalog.run(options.run))  # which all get the same map of relief
    if options.at:
        return options.at[0], options.at[1], nodes.depths_km[0] if surfaces else options.at[2]
    rows = catalog.read(options.run, "model_interfaces" if surfaces else "model_nodes")
    weight = np.nan_to_num(rows["resolution"]).reshape(-1, nodes.count).sum(axis=0) + 1e-12
    longitude, latitude, depth = nodes.places
    middle = nodes.frame.unproject(np.average(nodes.frame.project(longitude, latitude), 0, weight))
    return float(middle[0]), float(middle[1]), float(np.average(depth, weights=weight))


def _verdict(
    nodes: NodeGrid, quantities: tuple[str, ...], models: Floats, rays: Floats, status: np.ndarray
) -> Summary:
    """For each quantity: how the models correlate, and the area that can be trusted by depth."""
    summary: Summary = {}
    section = nodes.across_km.size == 1
    cell, unit = (nodes.spacing_km, "km of profile") if section else (nodes.spacing_km**2, "km²")
    for index, name in enumerate(quantities):
        counted = (rays[index] >= ENOUGH_RAYS).astype(float)
        pairs = [correlation(a, b, counted) for a, b in combinations(models[:, index], 2)]
        summary[f"{name}: correlation at nodes with {ENOUGH_RAYS} rays"] = figures(
            float(np.mean(pairs)), 3
        )
        trusted = status[index] == "trusted"
        area = cell * trusted.reshape(-1, nodes.depths_km.size).sum(axis=0)
        if not area.any():
            summary[f"{name}: trusted"] = "nowhere"
            continue
        levels = nodes.depths_km[area >= area.max() / 4]
        summary[f"{name}: trusted"] = (
            f"from {levels[0]:g} to {levels[-1]:g} km deep, over up to {area.max():,.0f} {unit} "
            f"(at {nodes.depths_km[area.argmax()]:g} km)"
            if nodes.depths_km.size > 1
            else f"over {area.max():,.0f} {unit}"
        )
        summary[f"{name}: mostly within"] = _region(nodes, trusted)
    return summary


def _region(nodes: NodeGrid, chosen: Flags) -> str:
    """The box about nine tenths of some nodes, as --region takes it."""
    longitude, latitude, _ = (values[chosen] for values in nodes.places)
    east_of_centre = (longitude - nodes.frame.longitude + 180) % 360 - 180
    ends = (np.percentile(east_of_centre, [2.5, 97.5]) + nodes.frame.longitude + 180) % 360 - 180
    return (
        "/".join(f"{edge:.2f}" for edge in (*ends, *np.percentile(latitude, [2.5, 97.5])))
        + " (W/E/S/N)"
    )
