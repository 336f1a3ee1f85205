"""An inversion for Q, posed: its data, rays, grid and start."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.parallel import spread
from seisdb.datasets.selection import Selected, select_events
from seisdb.engine.local import Local
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.problem import Settings
from seisdb.engine.weights import LOSSES, Data, Weights, draw_lots
from seisdb.errors import SeisdbError
from seisdb.methods.attenuation.problem import (
    AttenuationProblem,
    AttenuationState,
    source_terms,
    uniform_inverse_q,
)
from seisdb.methods.spectra.channel_faults import OK
from seisdb.methods.traveltimes.grid_planning import RayExtent, plan_nodes
from seisdb.models import Layers
from seisdb.options.spectra import InvertQ
from seisdb.progress import log, tally
from seisdb.store.catalog import Store
from seisdb.studies.attenuation.data import QData, Series, read_q_data
from seisdb.studies.attenuation.rays import QRays, trace_records

_TOLERANCE = 0.01
_AGREEMENT = 0.0  # most of a record's error is its own, so prediction alone is a fair judge
_SITE_DEVIATION, _UNKNOWN_SITE_DEVIATION = 0.3, 1.5  # of a log site term, with a start and without
_LEAST_TERMS = 0.02  # of the spread of t*
_FEWEST_DATA = 4


class ImageSettings(NamedTuple):
    """What an image settled, for a test to repeat it."""

    scale: float  # on the starting 1/Q
    damping: float | None
    smoothing: float | None
    noise: float
    slack: float = 1.0


@dataclass(frozen=True)
class QImage:
    series: Series
    records: Integers  # those that have a prediction
    problem: AttenuationProblem
    inversion: Inversion[AttenuationState]
    scale: float
    start: Floats  # Q at the nodes

    @property
    def change(self) -> Floats:
        """The logarithm of Q over the start's."""
        return -self.problem.change(self.inversion.state.model)

    @property
    def fitted(self) -> Flags:
        return ~self.inversion.weights.data.held_out

    @property
    def rays(self) -> Integers:
        return np.bincount(self.problem.kernel[self.fitted].indices, minlength=self.start.size)

    def earlier(self) -> ImageSettings:
        noise = float(np.median(np.abs(self.inversion.state.residual[self.fitted])) / 0.6745)
        return ImageSettings(self.scale, *self.inversion.strength, noise, self.inversion.slack)


@dataclass(frozen=True)
class QStudy:
    options: InvertQ
    selected: Selected
    data: QData
    rays: QRays
    nodes: NodeGrid
    start: Layers  # of 1/Q; all ones where the data are to give a uniform start
    kernel: sparse.csr_array  # (rays, nodes): t* in that start
    held_out: Flags  # for each record

    @classmethod
    def of(cls, catalog: Store, options: InvertQ) -> "QStudy":
        """`options` must name its runs by id."""
        selected = select_events(catalog, options)
        data = read_q_data(catalog, options, selected)
        start = _read_start(catalog, options.q_start, data.series)
        data, rays = trace_records(catalog, options, selected, data)
        survey = RayExtent.of(rays.arrivals, rays.hypocentres, rays.integrals.layers)
        nodes = plan_nodes(
            survey, len(rays.arrivals), options.spacing_km, options.depths_km or None
        )
        log.info("Records: %s. Grid: %s.", tally(data.status), nodes)
        held_out = draw_lots(data.records["datum_id"], options.seed) < options.holdout
        kernel = rays.integrals.matrix(nodes, start)
        study = cls(options, selected, data, rays, nodes, start, kernel, held_out)
        for series in data.series:
            study.usable(series)
        return study

    def usable(self, series: Series) -> Integers:
        """The records that can be predicted. A source term needs two fitted records."""
        good = series.member & np.isfinite(series.observed) & (self.data.status == OK)
        if series.frequency_hz:
            event = self.data.records["event"]
            good &= np.bincount(event, good & ~self.held_out)[event] > 1
        if np.sum(good & ~self.held_out) < _FEWEST_DATA:
            advice = " Choose other --frequencies." if series.frequency_hz else ""
            raise SeisdbError(f"{series} has fewer than {_FEWEST_DATA} usable records.{advice}")
        return np.flatnonzero(good)

    def ray_of(self, records: Integers) -> Integers:
        return np.searchsorted(self.rays.records, records)

    def solve(self, earlier: list[ImageSettings] | None = None) -> list[QImage]:
        """One image for each series; with `earlier`, from the same start and regularisation."""
        series = self.data.series
        return spread(
            lambda n: self._solve(series[n], (earlier and earlier[n]) or None), range(len(series))
        )

    def _solve(self, series: Series, earlier: ImageSettings | None) -> QImage:
        options, records = self.options, self.usable(series)
        ray, observed = self.ray_of(records), series.observed[records]
        kernel = self.kernel[ray] * per_tstar(series)
        event, ids = (self.data.records[key][records] for key in ("event", "datum_id"))
        local = source_terms(event) if series.frequency_hz else Local.none(records.size)
        data = Data(
            ids, self.data.weight[records], np.zeros(records.size, int), self.held_out[records]
        )
        fitted = (~data.held_out).astype(float)
        scale = 1.0
        if not options.q_start:
            scale = (
                earlier.scale
                if earlier
                else uniform_inverse_q(kernel.sum(axis=1), observed, local, fitted)
            )
        deviation = _SITE_DEVIATION if options.sites else _UNKNOWN_SITE_DEVIATION
        station = self.rays.arrivals.sites.station[self.rays.arrivals.site[ray]]
        refined = not options.fix_sites
        slack: float | None = earlier.slack if earlier else 1.0
        if not series.frequency_hz:  # cross-validation widens the terms of t* as far as it helps
            deviation, slack = (
                _LEAST_TERMS * float(np.std(observed)) + 1e-9,
                slack if earlier else None,
            )
        problem = AttenuationProblem(
            self.nodes, kernel * scale, observed, local, station, deviation if refined else 0
        )
        state = problem.at(np.zeros(problem.prior.count), fitted)
        sigma = np.array([max(0.3 * float(np.std(state.residual[~data.held_out])), 1e-9)])
        strength = earlier[1:3] if earlier else (options.damping, options.smoothing)
        settings = Settings(options.iterations, _TOLERANCE, *strength, _AGREEMENT)
        settings = replace(
            settings, slack=slack, seed=options.seed, quiet=len(self.data.series) > 1
        )
        inversion = Inversion(
            problem, state, Weights(data, LOSSES[options.loss], sigma, sigma), settings
        ).run()
        log.info(
            "%s: RMS %.3g to %.3g", series, inversion.history[0].rms, inversion.history[-1].rms
        )
        start = self.start.at(self.nodes.places[2])[int(series.quantity == "qs")]
        return QImage(series, records, problem, inversion, scale, 1 / (scale * start))


def per_tstar(series: Series) -> float:
    """The change in a datum for each second of t*."""
    return -np.pi * series.frequency_hz if series.frequency_hz else 1.0


def _read_start(catalog: Store, run: str | None, series: list[Series]) -> Layers:
    if run is None:
        return Layers(np.zeros(1), np.ones((2, 1)))
    rows = catalog.read(run, "q_layers")
    q = np.array([rows["qp"], rows["qs"]])
    if any(np.isnan(rows[one.quantity]).any() for one in series):
        log.warning("%s lacks the Q of this wave, so Qp is taken as 9/4 of Qs.", run)
    # That ratio holds in a Poisson solid that loses energy only in shear.
    return Layers(rows["depth_top_km"], 1 / np.where(np.isnan(q), q[::-1] * [[9 / 4], [4 / 9]], q))
