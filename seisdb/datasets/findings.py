"""The checks that end a run, and those of them that suit any kind of run.

A study lists what it has noticed itself under `tables["findings"]`. The checks of its kind then add
what they see in the finished tables.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdb.columns import Columns, to_columns
from seisdb.datasets.model_fields import strongest_anisotropy
from seisdb.datasets.published_models import outside_model
from seisdb.fast_axes import QUANTITIES
from seisdb.kinds import Kind, load
from seisdb.methods.traveltimes.bounds import Bounds
from seisdb.options.base import Options
from seisdb.store.catalog import Inputs, Store
from seisdb.store.commit import conform
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding, StoredRun

_STILL_FALLING = 0.03  # of the misfit, in the last iteration
_LITTLE_RESOLVED = 0.02  # of the nodes that rays touch
_LEAST_GAIN = 0.005
_HIGHEST_GROUND_KM = -6.0  # some programs close their grids with a level far up in the air


@dataclass(frozen=True)
class Result:
    """A run that is about to be committed."""

    tables: Mapping[str, Any]
    parameters: Mapping[str, Any]

    def read(self, table: str) -> Columns:
        """A table with all its columns, and no rows if the run lacks it."""
        rows = conform(table, self.tables.get(table, {}))
        return to_columns(rows if table in self.tables else rows.slice(0, 0))


def commit(
    catalog: Store,
    kind: Kind,
    name: str | None,
    parameters: Options | Mapping[str, Any],
    inputs: Inputs,
    tables: Mapping[str, Any],
    summary: Mapping[str, Any],
    notes: Mapping[str, Any] | None = None,
) -> StoredRun:
    """Check a result as its kind says, and commit it with the findings."""
    given = parameters.parameters() if isinstance(parameters, Options) else parameters
    checks = [*[stopped_early, little_resolved] * kind.inversion, *map(load, kind.checks)]
    found = [finding for check in checks for finding in check(Result(tables, given))]
    checked = {finding.code for finding in found}
    own = [finding for finding in tables.get("findings", ()) if finding.code not in checked]
    if not given.get("anisotropy"):  # such a run solves for its own
        found += _anisotropy_left_out(catalog, inputs)
    tables = {**tables, "findings": [*own, *found, *_of_the_model(catalog, inputs, tables)]}
    return catalog.commit(kind.name, name, given, inputs, tables, summary, notes)


def _of_the_model(catalog: Store, inputs: Inputs, tables: Mapping[str, Any]) -> Iterator[Finding]:
    models = inputs.get("model") or ()
    for model in [models] if isinstance(models, str) else models:
        yield from outside_model(catalog, model, tables)
        if catalog.run(model).verdict == UNRELIABLE:
            yield Finding(
                NOTE,
                "unreliable_model",
                f"This run used the model of {model}, whose verdict is unreliable. "
                f"`seisdb show {model}` says why.",
            )


def _anisotropy_left_out(catalog: Store, inputs: Inputs) -> Iterator[Finding]:
    given = (inputs.get(role) or () for role in ("model", "maps"))
    for name in (one for own in given for one in ([own] if isinstance(own, str) else own)):
        if percent := strongest_anisotropy(catalog, catalog.run(name)):
            yield Finding(
                NOTE,
                "anisotropy_left_out",
                f"This run used only the isotropic part of {name}, and left out its anisotropy of "
                f"up to {percent:.2g}%.",
                value=percent,
            )


def stopped_early(result: Result) -> Iterator[Finding]:
    rows = result.read("iterations")
    # A row with no step length records a change of the problem, such as a return to great circles.
    is_step = rows["rms"].size > 1 and np.isfinite(rows["step_length"][-1])
    if is_step and rows["iteration"][-1] >= result.parameters.get("iterations", np.inf):
        before, after = rows["mean_absolute"][-2:]
        if (fall := 1 - after / before) > _STILL_FALLING:
            yield Finding(
                WARNING,
                "stopped_early",
                f"The inversion stopped while its last iteration still lowered the misfit by "
                f"{fall:.0%}, so the result depends on the start. Raise --iterations.",
                value=fall,
            )


def little_resolved(result: Result) -> Iterator[Finding]:
    names = {"model_nodes": "nodes", "model_interfaces": "nodes", "model_layers": "layers"}
    table = next((table for table in names if table in result.tables), "model_layers")
    rows = result.read(table)
    solved = [rows[name] for name in rows if name.startswith("resolution")]
    sampled = (rows["status"] == "sampled") & np.isfinite(solved).any(axis=0)
    if table == "model_nodes":  # anisotropy that is not resolved has findings of its own
        sampled &= rows["resolved"] | ~np.isin(rows["quantity"], QUANTITIES)
    if any(one.code == "no_better_than_start" for one in result.tables.get("findings", ())):
        return  # which says as much
    if sampled.any() and (share := rows["resolved"][sampled].mean()) < _LITTLE_RESOLVED:
        yield Finding(
            WARNING if share else UNRELIABLE,
            "little_resolved",
            f"The data resolve {rows['resolved'][sampled].sum():,} of the {sampled.sum():,} "
            f"{names[table]} that rays touch; the rest depend on the starting model. Interpret "
            "only those that are `resolved`, and add data or use fewer unknowns.",
            value=share,
        )


def unphysical_nodes(result: Result) -> Iterator[Finding]:
    """Resolved velocities that rock at their depth does not have."""
    rows = result.read("model_nodes")
    if not rows["value"].size:
        return
    low, high = np.full((2, rows["value"].size), np.nan)
    below = np.maximum(rows["depth_km"] - max(rows["depth_km"].min(), _HIGHEST_GROUND_KM), 0)
    for quantity, limits in Bounds().at(below).items():
        own = rows["quantity"] == quantity
        low[own], high[own] = limits[:, own]
    excess = np.fmax(low / rows["value"], rows["value"] / high)
    wrong = rows["resolved"] & (excess > 1.02)
    if wrong.any():
        worst = int(np.where(wrong, excess, 0).argmax())
        share = wrong.sum() / rows["resolved"].sum()
        yield Finding(
            UNRELIABLE if share > 0.05 else WARNING,
            "unphysical_velocity",
            f"{wrong.sum():,} resolved nodes have values that rock does not have at their depth, "
            f"such as {rows['quantity'][worst]} of {rows['value'][worst]:.2f} at "
            f"{rows['depth_km'][worst]:g} km. Check the starting model and the stations' clocks, "
            "or raise --damping.",
            value=share,
        )


def no_better(gain: float) -> Iterator[Finding]:
    if gain < _LEAST_GAIN:
        yield Finding(
            WARNING,
            "no_better_than_start",
            f"The model predicts events that it has not seen no better than its start does (the "
            f"loss changes by {-gain:+.1%}). These data give no evidence for its anomalies: keep "
            "the starting model, or add stations and events.",
            value=gain,
        )
