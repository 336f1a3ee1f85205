"""What the resolution tests say of anisotropy, for any run whose `model_nodes` hold it."""

from typing import Any, NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.columns import Columns
from seisdb.datasets.anisotropy import leakage, leakage_findings
from seisdb.datasets.findings import Result
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.repeatable import Recovered
from seisdb.datasets.results import Summary, figures
from seisdb.engine import patterns
from seisdb.engine.nodes import NodeGrid
from seisdb.fast_axes import AXIS, QUANTITIES, STRENGTH, from_terms, label, to_terms
from seisdb.store.catalog import Store
from seisdb.store.runs import Finding, StoredRun


class Axes(NamedTuple):
    """The anisotropy of a map or a volume."""

    terms: Floats  # a + ib
    rays: Floats
    resolved: Flags


Label = tuple[str | None, float | None]  # a map's wave and period
Labelled = dict[Label, Axes]
Rows = list[dict[str, Any]]


def _axes_in(rows: Columns) -> Labelled:
    strength, axis = (np.flatnonzero(rows["quantity"] == name) for name in (STRENGTH, AXIS))
    waves, periods = rows["wave"][strength], np.nan_to_num(rows["period_s"][strength])
    found = {}
    for wave, period in dict.fromkeys(zip(waves.tolist(), periods.tolist(), strict=True)):
        own = (waves == wave) & (periods == period)
        a, b = to_terms(rows["value"][strength[own]], rows["value"][axis[own]])
        known = (rows[name][strength[own]] for name in ("n_rays", "resolved"))
        found[wave, period or None] = Axes(a + 1j * b, *known)
    return found


def stored_axes(catalog: Store, run: StoredRun) -> Labelled:
    return _axes_in(catalog.read(run, "model_nodes")) if "model_nodes" in run.tables else {}


def recovered_axes(found: Recovered) -> Labelled:
    return _axes_in(Result(found.tables, {}).read("model_nodes"))


def false_anisotropy(real: Labelled, found: Labelled) -> tuple[list[Finding], Summary]:
    """What an isotropic pattern gave, at the nodes where the real run's anisotropy is resolved."""
    keys = [key for key in found if key in real and real[key].resolved.any()]
    if not keys:
        return [], {}
    terms, leaked = (_parts(np.hstack([own[key].terms for key in keys])) for own in (real, found))
    resolved = np.hstack([real[key].resolved for key in keys])
    said = f"up to {leakage(terms, leaked, resolved)[1]:.2g} at 95% of the run's resolved nodes"
    findings = leakage_findings(terms, leaked, resolved, through="this pattern, with noise,")
    return findings, {"false anisotropy, %": said}


def of_pattern(nodes: NodeGrid, truth: Floats, found: Labelled) -> tuple[Rows, Summary]:
    """`recovery` and the verdict, for a simulated anisotropy whose a + ib is `truth`."""
    summary: Summary = {}
    rows, tested = [], patterns.tested(nodes, np.abs(truth), patterns.WINDOW)
    for key, axes in found.items():
        score = patterns.local_score(nodes, np.array([truth, axes.terms]), patterns.WINDOW)
        status, score = patterns.status(score, axes.rays, tested), np.where(tested, score, np.nan)
        rows.append(_rows(nodes, key, truth, axes, score=score, status=status))
        counted = tested & (axes.rays >= patterns.ENOUGH_RAYS)
        summary |= _agreement(key, truth, axes.terms, counted, status)
    return rows, summary


def of_split(nodes: NodeGrid, real: Labelled, parts: dict[str, Labelled]) -> tuple[Rows, Summary]:
    """The same for the named parts of a split, where the real run has an anisotropy."""
    rows: Rows = []
    summary: Summary = {}
    for key, whole in real.items():
        if not whole.resolved.any() or any(key not in part for part in parts.values()):
            continue
        own = [part[key] for part in parts.values()]
        score = patterns.local_score(nodes, np.array([one.terms for one in own]), patterns.WINDOW)
        status = patterns.status(score, np.min([one.rays for one in own], axis=0), whole.terms != 0)
        for name, one in zip(parts, own, strict=True):
            part = np.full(nodes.count, name, object)
            rows.append(_rows(nodes, key, whole.terms, one, part=part, score=score, status=status))
        summary |= _agreement(key, own[0].terms, own[1].terms, whole.resolved, status)
    return rows, summary


def _parts(terms: Floats) -> Floats:
    return np.array([terms.real, terms.imag])


def _rows(nodes: NodeGrid, key: Label, truth: Floats, found: Axes, **fields: Any) -> dict[str, Any]:
    """Rows of `recovery` for both quantities. `fields` have one value for each node."""
    return node_rows(
        nodes,
        tuple(label(quantity, *key) for quantity in QUANTITIES),
        true_value=np.array(from_terms(_parts(truth))),
        recovered_value=np.array(from_terms(_parts(found.terms))),
        **{name: np.array([own, own]) for name, own in {**fields, "n_rays": found.rays}.items()},
    )


def _agreement(key: Label, one: Floats, other: Floats, counted: Flags, status: Any) -> Summary:
    """How many nodes can be trusted, and the median angle between two sets of axes."""
    name, trusted = label("anisotropy", *key), np.sum(counted & (status == "trusted"))
    summary: Summary = {f"{name}: trusted": f"{trusted:,} of {counted.sum():,} nodes"}
    if (both := counted & (one != 0) & (other != 0)).any():
        apart = np.abs(np.angle(other[both] / one[both], deg=True)) / 2
        summary[f"{name}: axes apart, degrees"] = figures(float(np.median(apart)), 2)
    return summary
