"""Gridded models as tables."""

import json
from typing import Any, Protocol

import numpy as np

from seisdb.arrays import Floats
from seisdb.columns import Coded
from seisdb.datasets.results import Tables
from seisdb.datasets.velocity_models import layer_tables
from seisdb.engine.nodes import NodeGrid
from seisdb.methods.local.tomography import NodeAppraisal
from seisdb.methods.traveltimes.gridded import GridModel


class Image(Protocol):
    """An inversion's model of Vp and Vs, and what its data say of each node."""

    @property
    def model(self) -> GridModel: ...
    @property
    def appraisal(self) -> NodeAppraisal: ...
    @property
    def march_km(self) -> float | None: ...


def node_rows(nodes: NodeGrid, quantities: tuple[str, ...], **fields: Any) -> dict[str, Any]:
    """One row for each quantity and node, with its place. Each field is (quantities, nodes)."""
    longitude, latitude, depth = nodes.places
    across, along, _ = np.meshgrid(nodes.across_km, nodes.along_km, nodes.depths_km, indexing="ij")
    if nodes.across_km.size == 1:  # a section is measured from its start
        along = along - nodes.along_km[0]
    places = {
        "latitude": latitude,
        "longitude": longitude,
        "depth_km": depth,
        "across_km": across.ravel(),
        "along_km": along.ravel(),
    }
    if "resolution" in fields and "resolved" not in fields:
        fields["resolved"] = nodes.resolved(fields["resolution"], fields["n_rays"])
    codes = np.repeat(np.arange(len(quantities)), nodes.count)
    return {
        "quantity": Coded(codes, np.array(quantities, object)),
        **{name: np.tile(values, len(quantities)) for name, values in places.items()},
        **{name: np.ravel(values) for name, values in fields.items()},
    }


def resolved_share(rows: dict[str, Any]) -> str:
    """For a summary, from the rows of `model_nodes`. Resolutions add up to a count of unknowns."""
    resolved, sampled = rows["resolved"].sum(), np.sum(rows["status"] == "sampled")
    independent = np.nansum(rows["resolution"])
    return f"{resolved:,} of {sampled:,} sampled values, worth {independent:,.0f} independent ones"


def image_tables(image: Image, solved: tuple[str, ...]) -> Tables:
    """`model_nodes` for Vp, Vs and whatever else was solved for, and the layers behind them."""
    model, found = image.model, image.appraisal
    quantities = tuple(dict.fromkeys(("vp", "vs", *solved)))
    reference = np.array([model.reference(quantity) for quantity in quantities])
    value = reference * np.exp([model.change(quantity) for quantity in quantities])

    def rows(field: Floats, sampling: bool = False) -> Floats:
        """NaN for a quantity that was not solved for; but Vs shares the rays of Vp/Vs."""
        own = dict(zip(solved, field, strict=True))
        absent = np.full(model.nodes.count, np.nan)
        shared = own.get("vp_vs", absent) if sampling else absent
        return np.array([own.get(name, shared if name == "vs" else absent) for name in quantities])

    rays = np.ceil(np.nan_to_num(rows(found.rays, sampling=True))).astype(int)
    speed = np.array([model.reference("vp" if name == "vp" else "vs") for name in quantities])
    nodes = node_rows(
        model.nodes,
        quantities,
        value=value,
        reference=reference,
        coverage=np.nan_to_num(rows(found.seconds, sampling=True)) * speed,
        resolution=rows(found.resolution),
        resolved=model.nodes.resolved(rows(found.resolution, sampling=True), rays),
        standard_error=np.where(rays > 0, rows(found.relative_error) * value, np.nan),
        n_rays=rays,
        status=np.where(rays > 0, "sampled", "unsampled"),
    )
    geometry = {**model.nodes.describe(), "march_km": image.march_km}
    return {
        **layer_tables(model.background),
        "models": {"kind": ["grid"], "geometry": [json.dumps(geometry)]},
        "model_nodes": nodes,
    }
