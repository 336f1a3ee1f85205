"""seisdb invert joint"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdb.arrays import Flags
from seisdb.columns import by_column
from seisdb.compute.memory import return_freed_memory
from seisdb.compute.parallel import threads
from seisdb.datasets.findings import commit
from seisdb.datasets.grid_tables import image_tables, resolved_share
from seisdb.datasets.results import Summary, Tables, engine_tables, figures, recorded, stacked
from seisdb.datasets.velocity_models import resolve_inputs
from seisdb.engine.appraisal import PROBES
from seisdb.engine.loop import Inversion
from seisdb.engine.problem import Settings
from seisdb.engine.stack import Stack, StackState
from seisdb.methods.local.tomography import NodeAppraisal
from seisdb.methods.surface.direct import P_WITH_S
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.options.joint import InvertJoint
from seisdb.progress import listed, log
from seisdb.store.catalog import Store
from seisdb.store.runs import UNRELIABLE, WARNING, Finding, StoredRun
from seisdb.studies.joint.kinds import JOINT
from seisdb.studies.joint.parts import Alone, Part
from seisdb.studies.joint.plan import plan_parts

QUANTITIES = ("vp", "vs")
_TOLERANCE, _STEP_TOLERANCE = 0.005, 1e-3
_CONTRADICTED, _IRRECONCILABLE = 1.1, 1.5  # times a kind's own misfit


def invert_joint(catalog: Store, options: InvertJoint) -> StoredRun:
    """Invert each kind of data alone, and then all of them for one model."""
    options = resolve_inputs(catalog, options, JOINT)
    with threads(options.threads):
        plan = JointStudy(options, *plan_parts(catalog, options))
        image = plan.solve()
        tables, summary = image.results()
    nodes = plan.start.nodes
    parameters = recorded(options, spacing_km=nodes.spacing_km, depths_km=nodes.depths_km.tolist())
    inputs: dict[str, list[str]] = {"model": [options.model] if options.model else []}
    for part in plan.parts.values():
        for role, ids in part.inputs.items():
            inputs[role] = list(dict.fromkeys([*inputs.get(role, ()), *ids]))
    strengths = {name: one.image.inversion.strength._asdict() for name, one in image.alone.items()}
    return commit(
        catalog, JOINT, options.name, parameters, inputs, tables, summary, {"alone": strengths}
    )


@dataclass(frozen=True)
class JointStudy:
    options: InvertJoint
    parts: dict[str, Part]
    start: GridModel

    def solve(self, with_errors: bool = True) -> "JointImage":
        alone, nodes = {}, self.start.nodes
        for name, part in self.parts.items():
            log.info("Inverting the %s alone:", name)
            alone[name] = part.solve(with_errors)
            return_freed_memory()
        log.info("Inverting them together.")
        stack = Stack(
            [one.inversion for one in alone.values()], nodes.coupled_block("velocities", P_WITH_S)
        )
        settings = Settings(
            self.options.iterations,
            _TOLERANCE,
            step_tolerance=_STEP_TOLERANCE,
            seed=self.options.seed,
        )
        inversion = stack.inversion(settings).run()

        appraised = np.full((2, 2, nodes.count), np.nan)
        if with_errors:
            colours = np.full(stack.prior.count, -1)
            colours[: 2 * nodes.count] = np.append(nodes.colours(), nodes.colours() + 16) % PROBES
            found = inversion.appraise(inversion.derivatives(), colours)
            both = np.array([found.resolution, found.standard_error])
            appraised = both[:, : 2 * nodes.count].reshape(appraised.shape)
        sampling = np.sum(
            [(one.appraisal.rays, one.appraisal.seconds) for one in alone.values()], axis=0
        )
        return JointImage(
            self, alone, inversion, stack.emphasis, NodeAppraisal(*sampling, *appraised)
        )


@dataclass(frozen=True)
class JointImage:
    study: JointStudy
    alone: dict[str, Alone]
    inversion: Inversion[StackState]
    emphasis: list[float]
    appraisal: NodeAppraisal

    @property
    def model(self) -> GridModel:
        start = self.study.start
        change = self.inversion.state.model[: start.anomaly.size].reshape(2, -1)
        return replace(start, anomaly=start.anomaly + change)

    @property
    def march_km(self) -> float | None:
        return self.alone["picks"].image.march_km if "picks" in self.alone else None

    def results(self) -> tuple[Tables, Summary]:
        own = zip(
            self.study.parts.values(), self.alone.values(), self.inversion.state.parts, strict=True
        )
        parts, fits = [part.tables(alone, state) for part, alone, state in own], list(self._fits())
        tables = {name: rows for part in parts for name, rows in part.items()}
        tables |= image_tables(self, QUANTITIES) | engine_tables(self.inversion)
        tables["model_nodes"]["resolved_by"] = self._resolved_by(tables["model_nodes"]["resolved"])
        tables["residuals"] = stacked("residuals", *(part["residuals"] for part in parts))
        tables["joint_fits"] = by_column(fits)
        tables["findings"] = [
            *(one for part in parts for one in part["findings"]),
            *_contradictions(fits),
        ]
        return tables, self._summary(tables, fits)

    def _fits(self) -> Iterator[dict[str, Any]]:
        """The rows of `joint_fits`."""
        for (name, alone), state, emphasis in zip(
            self.alone.items(), self.inversion.state.parts, self.emphasis, strict=True
        ):
            part = self.study.parts[name]
            before, after = (part.misfits(alone, one) for one in (alone.inversion.state, state))
            for kind in after:
                misfits = {
                    f"{key}{which}_s": getattr(fit[kind], key)
                    for key in ("rms", "mean_absolute", "held_out_rms", "held_out_mean_absolute")
                    for which, fit in (("", after), ("_alone", before))
                }
                yield {"kind": kind, "n_used": after[kind].n_used, "weight": emphasis, **misfits}

    def _resolved_by(self, resolved: Flags) -> np.ndarray:
        """The kinds that resolve each node alone; "joint" where only all together do."""
        names, nodes = np.full(resolved.size, "", object), self.study.start.nodes
        for name, one in self.alone.items():
            own = nodes.resolved(one.appraisal.resolution, one.appraisal.rays).ravel()
            names[own] = np.where(names[own] == "", name, names[own] + f"+{name}")
        names[names == ""], names[~resolved] = "joint", None
        return names

    def _summary(self, tables: Tables, fits: list[dict[str, Any]]) -> Summary:
        summary: Summary = {}
        if "origins" in tables:
            summary["events located"] = int(np.sum(tables["origins"]["status"] == "located"))
        for fit in fits:
            summary[f"{fit['kind']}: fitted, and their weight"] = (
                fit["n_used"],
                figures(fit["weight"], 2),
            )
            held_out = "held-out " * np.isfinite(fit["held_out_rms_s"]).item()
            for label, key in (("RMS", "rms"), ("mean absolute residual", "mean_absolute")):
                joint, alone = (
                    fit[f"{'held_out_' * bool(held_out)}{key}{end}_s"] for end in ("", "_alone")
                )
                summary[f"{fit['kind']}: {held_out}{label}, s"] = (
                    f"{joint:.4g} (alone: {alone:.4g})"
                )
        summary["grid"] = str(self.study.start.nodes)
        rows = tables["model_nodes"]
        if rows["resolved"].any():
            names, counts = np.unique(
                rows["resolved_by"][rows["resolved"]].astype(str), return_counts=True
            )
            summary["resolved"] = resolved_share(rows)
            summary["resolved by"] = ", ".join(
                f"{name} {count:,}" for name, count in zip(names, counts, strict=True)
            )
            (vp, vs), both = (
                rows["value"].reshape(2, -1),
                rows["resolved"].reshape(2, -1).all(axis=0),
            )
            if both.any():
                summary["resolved Vp/Vs"] = (
                    f"{(vp / vs)[both].min():.2f} to {(vp / vs)[both].max():.2f}"
                )
        return summary


def _contradictions(fits: list[dict[str, Any]]) -> Iterator[Finding]:
    """A kind that the joint model predicts clearly worse than its own model did."""
    losses = {}
    for fit in fits:
        key = "held_out_mean_absolute" if np.isfinite(fit["held_out_rms_s"]) else "mean_absolute"
        losses[fit["kind"]] = fit[f"{key}_s"] / max(fit[f"{key}_alone_s"], 1e-300)
    if worse := {kind: ratio for kind, ratio in losses.items() if ratio > _CONTRADICTED}:
        told = listed([f"the {kind} {ratio - 1:.0%} worse" for kind, ratio in worse.items()])
        yield Finding(
            UNRELIABLE if max(worse.values()) > _IRRECONCILABLE else WARNING,
            "data_contradict",
            f"The kinds of data contradict one another: one model for all fits {told} than a model "
            "of their own. Look for anisotropy, wrong periods or units, group velocities called "
            "phase, or wrong elevations, and compare the inversions of each kind alone.",
            value=max(worse.values()),
        )
