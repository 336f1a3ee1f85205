"""The tables and summary of a direct inversion of surface waves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.anisotropy import anisotropy_rows, gain_findings, leakage_findings
from seisdb.datasets.findings import no_better
from seisdb.datasets.grid_tables import image_tables, node_rows, resolved_share
from seisdb.datasets.results import (
    FITTED,
    Summary,
    Tables,
    engine_tables,
    figures,
    fit_status,
    misfit_summary,
    stacked,
)
from seisdb.engine.appraisal import PROBES
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.methods.local.tomography import NodeAppraisal
from seisdb.methods.surface.direct import (
    COSINE,
    RADIAL,
    SINE,
    DirectProblem,
    DirectState,
    ray_lengths,
)
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.progress import listed
from seisdb.store.runs import WARNING, Finding
from seisdb.studies.surface.invert_maps import MapStudy
from seisdb.studies.surface.map_results import FAULTY, station_results

_FELT = 0.1  # of a kernel's peak: a ray counts for the levels where its kernel has this much
_CLEARLY_RADIAL = 0.015
_BIASED = 0.5  # of a curve's scatter


@dataclass(frozen=True)
class DirectImage:
    """A solved problem. `resolution` and `error` are by block of its unknowns."""

    survey: MapStudy
    inversion: Inversion[DirectState]
    resolution: dict[str, Floats]
    error: dict[str, Floats]
    gain: float  # over the start, on unseen pairs
    march_km: float | None = None

    @classmethod
    def of(
        cls, survey: MapStudy, inversion: Inversion[DirectState], with_errors: bool
    ) -> "DirectImage":
        problem = inversion.problem
        assert isinstance(problem, DirectProblem)
        resolution = error = np.full(problem.prior.count, np.nan)
        gain = np.nan
        if with_errors:
            # A node's fields trade off, so each has a probe of its own.
            fields = problem.nodes.colours() + 7 * np.arange(2 + len(problem.anisotropy))[:, None]
            colours, rows = (
                np.append(fields, range(problem.terms.count)) % PROBES,
                inversion.derivatives(),
            )
            found, gain = inversion.appraise(rows, colours), inversion.gain_on_unseen(rows)
            resolution, error = found.resolution, found.standard_error
        return cls(survey, inversion, problem.split(resolution), problem.split(error), gain)

    @property
    def problem(self) -> DirectProblem:
        assert isinstance(self.inversion.problem, DirectProblem)
        return self.inversion.problem

    @property
    def model(self) -> GridModel:
        start, change = self.problem.columns.start, self._found["velocities"]
        return GridModel(start.background, start.nodes, start.anomaly + change.reshape(2, -1))

    @property
    def appraisal(self) -> NodeAppraisal:
        own = (one["velocities"].reshape(2, -1) for one in (self.resolution, self.error))
        return NodeAppraisal(*self._sampling(), *own)

    def results(self) -> tuple[Tables, Summary]:
        tables = (
            image_tables(self, ("vp", "vs")) | engine_tables(self.inversion) | self.data_tables()
        )
        summary = self.misfits() | {
            "grid": str(self.problem.nodes),
            **{
                name: figures(value, 3) for name, value in self.inversion.strength._asdict().items()
            },
        }
        if np.isfinite(self.gain):
            summary["gain over the start on unseen pairs, %"] = round(100 * self.gain, 1)
            summary["resolved"] = resolved_share(tables["model_nodes"])
            tables["findings"] += no_better(self.gain)
            tables["findings"] += self.needs_radial()
        if self.problem.anisotropy:
            self._add_anisotropy(tables, summary)
        return tables, summary

    def misfits(self) -> Summary:
        """Of all the paths, and if there are both waves, of each."""
        history, wave = self.inversion.history, self.survey.data.rows["wave"][self._rows]
        summary = misfit_summary(history[0], history[-1], "paths")
        for name in dict.fromkeys(wave) if len(set(wave)) > 1 else ():
            held_out = self.inversion.weights.data.held_out[wave == name]
            own = Iteration.among(self.inversion.state.residual[wave == name], held_out)
            summary[f"{name} RMS, s"] = figures(own.rms)
            summary |= (
                {f"{name} held-out RMS, s": figures(own.held_out_rms)} if held_out.any() else {}
            )
        return summary

    def data_tables(self) -> Tables:
        """`residuals`, `path_terms` and the findings about the data."""
        data, state, rows = self.survey.data, self.inversion.state, self._rows
        residual, weight, status = (
            np.full(data.status.size, np.nan),
            np.zeros(data.status.size),
            data.status.copy(),
        )
        codes, weight[rows] = fit_status(state.residual, self.inversion.weights)
        residual[rows], status[rows] = (
            state.residual,
            np.where(np.isnan(state.residual), "no_mode", FITTED[codes]),
        )
        free = np.array([self.survey.terms[curve] for curve in data.by_curve()])
        terms_s = np.full((2, *free.shape), np.nan)
        terms_s[:, free] = self._found["terms"], self.error["terms"]
        tables = station_results(
            data, dict(zip(data.by_curve(), terms_s.swapaxes(0, 1), strict=True))
        )
        tables["findings"] += self._unfitted_curves(residual)
        for aside, seconds in self._aside():
            residual[aside] = seconds
        return tables | {"residuals": data.residual_rows(residual, weight, status)}

    @property
    def _rows(self) -> np.ndarray:
        return np.concatenate(list(self.survey.data.by_curve().values()))

    @property
    def _found(self) -> dict[str, Floats]:
        return self.problem.split(self.inversion.state.model)

    def _aside(self) -> Iterator[tuple[np.ndarray, Floats]]:
        """The rows of faulty stations, which were not fitted, and their residuals in its maps."""
        data, maps = self.survey.data, self.inversion.state.slowness
        faulty = data.by_curve(FAULTY)
        for curve, slowness in zip(data.by_curve(), maps, strict=True):
            if (rows := faulty.get(curve)) is not None:
                times = (
                    ray_lengths(self.survey.paths(rows), self.problem.nodes, slowness) @ slowness
                )
                yield rows, data.distance_km[rows] / data.rows["velocity_km_s"][rows] - times

    def _sampling(self, wave: str | None = None) -> tuple[Floats, Floats]:
        """(2, nodes): how many fitted measurements feel each node, and for how many seconds."""
        problem, state = self.problem, self.inversion.state
        sizes = [lengths.shape[0] for lengths in problem.lengths_km]
        fitted = np.split(~self.inversion.weights.data.held_out, np.cumsum(sizes)[:-1])
        rays, km = np.swapaxes(
            [
                (own @ (one > 0).astype(float), own @ one)
                for own, one in zip(fitted, problem.lengths_km, strict=True)
            ],
            0,
            1,
        )
        kernels = (
            np.abs(state.kernels) * ((problem.curves.wave == wave) | (wave is None))[:, None, None]
        )
        felt = kernels > _FELT * kernels.max(axis=(0, 3), keepdims=True)
        seconds = (km * np.nan_to_num(state.slowness))[..., None] * kernels
        return (rays[..., None] * felt).sum(axis=1).reshape(2, -1), seconds.sum(axis=1).reshape(
            2, -1
        )

    def _add_anisotropy(self, tables: Tables, summary: Summary) -> None:
        problem, found, rows = self.problem, self._found, []
        plain, extended = problem.losses
        summary["gain from anisotropy on unseen pairs, %"] = round(100 * (1 - extended / plain), 1)
        tables["findings"] += gain_findings(plain, extended, kept=not problem.is_isotropic)
        if RADIAL in found:
            rows.append(self._radial_rows())
        if COSINE in found:
            terms, errors, resolution = (
                np.array([one[COSINE], one[SINE]]) for one in (found, self.error, self.resolution)
            )
            terms *= not problem.is_isotropic
            spread = problem.azimuth_spread(self.inversion.weights.precision)
            rays = self._sampling("rayleigh")[0][1]
            rows.append(anisotropy_rows(problem.nodes, terms, errors, resolution, rays, spread))
            if terms.any() and np.isfinite(self.gain):
                resolved = rows[-1]["resolved"][: problem.nodes.count]
                tables["findings"] += leakage_findings(
                    terms, problem.leaked(self.inversion), resolved
                )
        tables["model_nodes"] = stacked("model_nodes", tables["model_nodes"], *rows)

    def _radial_rows(self) -> dict[str, Any]:
        rays = np.minimum(*(self._sampling(wave)[0][1] for wave in ("rayleigh", "love"))).astype(
            int
        )
        reference, ratio = self.model.reference("vs"), np.exp(self._found[RADIAL])
        vsv, of_vsv = reference * np.exp(self.model.change("vs")), self.appraisal
        value = np.array([vsv, vsv * ratio, ratio])
        error, of_ratio = of_vsv.relative_error[1], self.error[RADIAL]
        return node_rows(
            self.problem.nodes,
            ("vsv", "vsh", RADIAL),
            value=value,
            reference=np.array([reference, reference, np.ones(ratio.size)]),
            resolution=np.array([of_vsv.resolution[1]] * 2 + [self.resolution[RADIAL]]),
            # The errors of Vsv and of the ratio partly cancel in Vsh, so this is a bound.
            standard_error=np.where(
                rays > 0, [error, np.hypot(error, of_ratio), of_ratio] * value, np.nan
            ),
            n_rays=np.array([rays] * 3),
            status=np.where([rays > 0] * 3, "sampled", "unsampled"),
        )

    def needs_radial(self) -> Iterator[Finding]:
        """An isotropic model can fit both waves with layers that swing from fast to slow."""
        if len(set(self.problem.curves.wave)) < 2 or RADIAL in self._found:
            return
        wanted, felt = self.problem.radial_wanted(self.inversion), self._sampling("love")[1][1]
        if (size := np.sqrt(np.average(wanted**2, weights=felt))) > _CLEARLY_RADIAL:
            yield Finding(
                WARNING,
                "radial_anisotropy",
                f"Rayleigh and Love waves disagree about Vs, by about {size:.1%}, which distorts "
                "an isotropic model. Run `invert vs --direct --radial`, or use one wave.",
                value=size,
            )

    def _unfitted_curves(self, residual: Floats) -> Iterator[Finding]:
        """Curves whose paths are all early or late, which no model of this kind can mend."""
        biases = {}
        for curve, rows in self.survey.data.by_curve().items():
            own = residual[rows][np.isfinite(residual[rows])]
            middle = np.median(own) if own.size else np.inf
            scatter = 1.4826 * np.median(np.abs(own - middle)) if own.size else 0
            if abs(middle) > scatter * (_BIASED + 4 / np.sqrt(rows.size)):
                biases[curve] = middle
        if len(biases) > 0.1 * self.problem.curves.period_s.size:
            told = listed([f"{curve} ({seconds:+.2g} s)" for curve, seconds in biases.items()], 4)
            yield Finding(
                WARNING,
                "poor_fit",
                f"No model fits all the periods: most paths are late (+) or early at {told}. "
                "Check for a wrong 2π branch, a higher mode, or group velocities called phase.",
                value=len(biases) / self.problem.curves.period_s.size,
            )
