"""Azimuthal anisotropy as rows of `model_nodes`, and the findings about it.

The velocity is v₀ (1 + a cos 2ψ + b sin 2ψ), with ψ the azimuth from true north. `terms` are the
fractions a and b, as (2, nodes).
"""

from typing import Any

import numpy as np
from scipy import ndimage

from seisdb.arrays import Flags, Floats
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.results import Summary, figures
from seisdb.engine.history import Iteration
from seisdb.engine.nodes import NodeGrid
from seisdb.fast_axes import QUANTITIES, from_terms
from seisdb.methods.anisotropy import LEAST_GAIN, Anisotropy
from seisdb.progress import listed
from seisdb.store.runs import NOTE, WARNING, Finding

_FEWEST_RAYS = 10
_LEAST_SPREAD = 0.15  # of the azimuths: a fan of 90° has 0.19
# Anisotropy is imaged at about twice the length of the velocity, whose window is three nodes.
_WINDOW, _RESOLVED_AROUND = (7, 7, 3), 0.6
_CLEAR = 3.0  # standard errors
_RANDOM_AXIS_DEG = 180 / np.sqrt(12)
_MUCH_LEAKED, _NEGLIGIBLE_PERCENT = 1 / 3, 0.25


def anisotropy_rows(
    nodes: NodeGrid,
    terms: Floats,
    errors: Floats,
    resolution: Floats,
    rays: Floats,
    spread: Floats | None = None,
) -> dict[str, Any]:
    """The rows of `anisotropy_percent`, then those of `fast_azimuth_deg`.

    `spread` is `methods.anisotropy.azimuth_spread`. Give it: rays along two directions that are
    oblique to north leave a and b each half resolved, although they decide no axis.
    """
    percent, azimuth = from_terms(terms)
    rays, least = np.ceil(rays).astype(int), np.min(resolution, axis=0)
    along = np.where(percent > 0, (100 * terms) ** 2 / np.maximum(percent, 1e-100) ** 2, 0.5)
    error, across = 100 * np.sqrt([np.sum(own * errors**2, axis=0) for own in (along, 1 - along)])
    turn = np.minimum(np.degrees(across / np.maximum(2 * percent, 1e-100)), _RANDOM_AXIS_DEG)

    window = np.ones((1, *np.minimum(_WINDOW, nodes.shape)))
    own = np.nan_to_num(resolution).reshape(2, *nodes.shape)
    around = ndimage.correlate(own, window, mode="constant").min(axis=0).ravel()
    # The prior draws towards zero, so a value far from zero is the data's, however smooth it is.
    decided = (around >= _RESOLVED_AROUND) | (percent > _CLEAR * np.maximum(error, across))
    resolved = decided & (rays >= _FEWEST_RAYS) & (percent > 0)
    if spread is not None:
        resolved &= spread >= _LEAST_SPREAD
    return node_rows(
        nodes,
        QUANTITIES,
        value=np.array([percent, azimuth]),
        reference=np.full((2, nodes.count), np.nan),
        coverage=np.full((2, nodes.count), np.nan),
        resolution=np.array([least, least]),
        standard_error=np.where((rays > 0) & (percent > 0), [error, turn], np.nan),
        n_rays=np.array([rays, rays]),
        status=np.where([rays > 0] * 2, "sampled", "unsampled"),
        resolved=np.array([resolved, resolved & (percent > across)]),
    )


def earns_its_place(isotropic_loss: float, anisotropic_loss: float) -> bool:
    """Whether anisotropy lowers the loss on unseen data enough to be kept."""
    return anisotropic_loss < (1 - LEAST_GAIN) * isotropic_loss


def gain_findings(
    isotropic_loss: float, anisotropic_loss: float, where: str = "", kept: bool | None = None
) -> list[Finding]:
    """A note if anisotropy earned nothing on unseen data. The caller then sets it to zero.

    `where` is such as " at 5 s". `kept` overrules `earns_its_place`, for a stricter test.
    """
    if earns_its_place(isotropic_loss, anisotropic_loss) if kept is None else kept:
        return []
    gain = 1 - anisotropic_loss / max(isotropic_loss, 1e-300)
    message = (
        f"Anisotropy does not clearly improve the prediction of unseen data{where} (the loss "
        f"changes by {round(-gain, 3) + 0.0:+.1%}), so it is set to zero. These data give no "
        "evidence for it, which does not show that there is none."
    )
    return [Finding(NOTE, "no_anisotropy", message, value=gain)]


def leakage(terms: Floats, leaked: Floats, resolved: Flags) -> tuple[float, float]:
    """The 95th percentiles, in percent and over the resolved nodes, of `terms` and `leaked`."""
    found, false = (np.percentile(from_terms(one)[0][resolved], 95) for one in (terms, leaked))
    return float(found), float(false)


def leakage_findings(
    terms: Floats,
    leaked: Floats,
    resolved: Flags,
    where: str = "",
    through: str = "the isotropic part",
) -> list[Finding]:
    """A warning if isotropic structure can pass for much of the anisotropy, or none is resolved.

    `leaked` are the terms recovered from times simulated through the run's own isotropic part.
    `resolved` is (nodes,): the first half of that column of `anisotropy_rows`.
    """
    if not resolved.any():
        message = (
            f"Anisotropy improves the fit{where}, but no node has rays from enough directions to "
            "resolve it. Do not interpret its fast axes."
        )
        return [Finding(WARNING, "anisotropy_unresolved", message)] if terms.any() else []
    found, false = leakage(terms, leaked, resolved)
    if false < max(_MUCH_LEAKED * found, _NEGLIGIBLE_PERCENT):
        return []
    message = (
        f"Isotropic structure leaks into the anisotropy{where}: times through {through} give "
        f"up to {false:.2f}%, where the data give up to {found:.2f}%. Beside such structure, trust "
        "only anisotropy that is well above that."
    )
    return [Finding(WARNING, "anisotropy_leakage", message, value=false)]


def rows_of(nodes: NodeGrid, found: Anisotropy) -> dict[str, Any]:
    """`anisotropy_rows` of a result whose azimuths are still from the grid's own axis."""
    found = found.from_north(nodes)
    parts = found.terms, found.errors, found.resolution, found.rays, found.spread
    return anisotropy_rows(nodes, *parts)


def appraisal(nodes: NodeGrid, parts: dict[str, Anisotropy]) -> tuple[list[Finding], Summary]:
    """The findings and summary of several named maps, or of one volume under the name ""."""
    resolved = {name: rows_of(nodes, one)["resolved"][: nodes.count] for name, one in parts.items()}

    def where(names: list[str]) -> str:
        return f" in {listed(names, 4)}" if any(names) else ""

    def joined(names: list[str]) -> tuple[Floats, Floats, Flags]:
        return (
            np.hstack([parts[name].terms for name in names]),
            np.hstack([parts[name].leaked for name in names]),
            np.hstack([resolved[name] for name in names]),
        )

    findings: list[Finding] = []
    kept = [name for name, one in parts.items() if one.choice]
    losses = {name: one.losses for name, one in parts.items() if one.losses}
    if idle := [name for name in losses if name not in kept]:
        without, with_it = np.sum([losses[name] for name in idle], axis=0)
        findings += gain_findings(without, with_it, where(idle), kept=False)
    alike: dict[str, list[tuple[float, str]]] = {}
    for name in kept:
        for finding in leakage_findings(*joined([name])):
            alike.setdefault(finding.code, []).append((finding.value or 0, name))
    for members in alike.values():  # each kind once, with the figures of its worst map
        findings += leakage_findings(*joined([max(members)[1]]), where([n for _, n in members]))

    said = f"kept in {len(kept)} of {len(parts)} maps" if len(parts) > 1 else "kept"
    summary: Summary = {"anisotropy": said if kept else "none that improves prediction"}
    if tried := [losses[name] for name in kept if name in losses]:
        without, with_it = np.sum(tried, axis=0)
        summary["its gain on unseen data, %"] = round(float(100 * (1 - with_it / without)), 1)
    if kept and (every := joined(kept))[2].any():
        found, false = leakage(*every)
        summary["its strength, %"] = (
            f"up to {found:.2g} at 95% of {every[2].sum():,} resolved nodes"
        )
        summary["leak from the isotropic part, %"] = figures(false, 2)
    return findings, summary


def isotropic_misfit(fit: Iteration) -> Summary:
    """For a summary: how the data were fitted before the anisotropy was solved for."""
    summary = {"RMS without anisotropy, s": figures(fit.rms)}
    if not np.isnan(fit.held_out_rms):
        summary["held-out RMS without anisotropy, s"] = figures(fit.held_out_rms)
    return summary
