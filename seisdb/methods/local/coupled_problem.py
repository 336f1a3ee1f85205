"""The coupled problem of structure, station terms and hypocentres, for any kind of structure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats
from seisdb.methods import search
from seisdb.methods.arrivals import DEPTH, Arrivals, Rays, Sites
from seisdb.methods.engine.checkpoint import Arrays
from seisdb.methods.engine.local import Local
from seisdb.methods.engine.prior import Block, Limits, Prior
from seisdb.methods.engine.weights import Weights
from seisdb.methods.events import EventPrior, Events
from seisdb.methods.station_terms import StationTerms
from seisdb.models import Layers
from solvers_cython.layered import LayeredMedium, Stack
from solvers_cython.medium import Medium


class Structure(Protocol):
    """A velocity model's unknowns, and the forward problem in them."""

    @property
    def block(self) -> Block: ...
    @property
    def limits(self) -> Limits | None: ...
    @property
    def start(self) -> Floats: ...

    def layers(self, unknowns: Floats) -> Layers:
        """A layered model close enough for a coarse search."""

    def medium(self, unknowns: Floats, hypocentres: Floats | None) -> Medium:
        """Travel times that are accurate near the hypocentres, or everywhere without them."""

    def rows(self, medium: Medium, hypocentres: Floats, rays: Rays) -> sparse.csr_array:
        """Derivatives of the rays' times by the unknowns."""


class FlatMedium(LayeredMedium):
    """Layers under some sites. Like every medium here, it can be sent to a cluster's workers."""

    def __init__(self, layers: Layers, sites: Sites) -> None:
        p, s = (Stack(layers.tops_km, speeds) for speeds in layers.speeds_km_s)
        super().__init__(sites.longitude, sites.latitude, sites.depth_km, p, s)
        self._made_from = layers, sites

    def __reduce__(self) -> tuple[type, tuple[Layers, Sites]]:
        return FlatMedium, self._made_from


@dataclass(frozen=True)
class Fit:
    """A model with its events: the engine's `State`."""

    model: Floats
    events: Events
    hypocentres: Floats
    residual: Floats
    local: Local

    @classmethod
    def at(cls, model: Floats, events: Events, hypocentres: Floats) -> "Fit":
        residual, local = events.linearise(hypocentres)
        # An event pressed against the ceiling can't give way in depth when the model changes.
        stiffness = local.stiffness.copy()
        pressed = events.at_ceiling(hypocentres) & (stiffness[:, DEPTH] == 0)
        stiffness[pressed, DEPTH] = np.inf
        local = Local(local.offsets, local.jacobian, stiffness, local.departure)
        return cls(model, events, hypocentres, residual, local)


class JointProblem:
    """The engine's `Problem` for local earthquakes."""

    def __init__(
        self, arrivals: Arrivals, structure: Structure, terms: StationTerms, events: EventPrior
    ) -> None:
        self.arrivals, self.structure, self.terms, self.events = arrivals, structure, terms, events
        blocks, limits = [structure.block, terms.block], structure.limits
        if limits:
            limits = Limits(np.pad(limits.matrix, [(0, 0), (0, blocks[1].count)]), limits.floor)
        self.prior = Prior(blocks, limits)

    def split(self, model: Floats) -> tuple[Floats, Floats]:
        """The structure's part of a model vector, and the station terms'."""
        count = self.prior.blocks[0].count
        return model[:count], model[count:]

    def begin(self, hypocentres: Floats, model: Floats | None = None) -> Fit:
        """The state in a model, by default the start. Missing hypocentres get a coarse search."""
        if model is None:
            model = np.concatenate([self.structure.start, self.terms.start_s[self.terms.free]])
        unknowns = self.split(model)[0]
        events = self.events_in(model, self.structure.medium(unknowns, None))
        hypocentres = search.fill_missing(events, self.structure.layers(unknowns), hypocentres)
        return Fit.at(model, events, hypocentres)

    def predict(self, model: Floats, previous: Fit, weights: Weights) -> Fit:
        medium, unknowns = previous.events.medium, self.split(model)[0]
        if not np.array_equal(unknowns, self.split(previous.model)[0]):
            medium = self.structure.medium(unknowns, previous.hypocentres)
        events = self.events_in(model, medium)
        return Fit.at(model, events, events.refine(previous.hypocentres, weights)[0])

    def derivatives(self, state: Fit) -> sparse.csr_array:
        return self.rows(state, slice(None))

    def rows(self, state: Fit, run: slice) -> sparse.csr_array:
        """The derivatives of some of the data."""
        terms = self.terms.rows if run == slice(None) else self.terms.rows[run]
        if not self.prior.blocks[0].count:
            return terms
        medium, hypocentres = state.events.medium, state.hypocentres
        rows = self.arrivals.take(run).rows(
            lambda rays: self.structure.rows(medium, hypocentres, rays)
        )
        return sparse.hstack([rows, terms], format="csr")

    def keep(self, state: Fit) -> Arrays:
        marched_for = getattr(state.events.medium, "marched_for", None)
        reach = {} if marched_for is None else {"marched_for": marched_for}
        return {"hypocentres": state.hypocentres, **reach}

    def restore(self, model: Floats, kept: Arrays, start: Fit) -> Fit:
        medium = self.structure.medium(self.split(model)[0], kept.get("marched_for"))
        return Fit.at(model, self.events_in(model, medium), kept["hypocentres"])

    def coarse_starts(self, state: Fit) -> Floats:
        return search.coarse_starts(state.events, self.structure.layers(self.split(state.model)[0]))

    def search(self, state: Fit, weights: Weights, starts: Floats | None = None) -> Fit:
        """Move each event to a better minimum, if it has one elsewhere."""
        if not self.events.movable.any():
            return state
        starts = self.coarse_starts(state) if starts is None else starts
        starts = np.concatenate([state.hypocentres[None], starts])
        return Fit.at(state.model, state.events, search.best_minimum(state.events, starts, weights))

    def terms_s(self, state: Fit) -> Floats:
        return self.terms.terms_s(self.split(state.model)[1])

    def events_in(self, model: Floats, medium: Medium) -> Events:
        return Events(self.arrivals, self.events, medium, self.terms.delays_s(self.split(model)[1]))


@dataclass(frozen=True)
class JointSetup:
    """All of a joint problem but its structure. `weigh` gives any arrivals their first weights."""

    terms: StationTerms
    events: EventPrior
    weigh: Callable[[Arrivals], Weights]

    @property
    def arrivals(self) -> Arrivals:
        return self.terms.arrivals

    def on(self, arrivals: Arrivals) -> "JointSetup":
        return replace(self, terms=replace(self.terms, arrivals=arrivals))

    def problem(
        self, structure: Structure, kind: type[JointProblem] = JointProblem
    ) -> JointProblem:
        return kind(self.arrivals, structure, self.terms, self.events)

    def weights(self) -> Weights:
        return self.weigh(self.arrivals)
