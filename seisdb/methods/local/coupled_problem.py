"""The coupled problem of structure, station terms and hypocentres, for any kind of structure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats
from seisdb.compute.checkpoint import Arrays
from seisdb.engine.local import Local
from seisdb.engine.prior import Limits, Prior
from seisdb.engine.sparse_rows import Piece, assembled
from seisdb.engine.weights import Weights
from seisdb.methods.local import global_search
from seisdb.methods.local.branches import likeliest_branches
from seisdb.methods.local.hypocentre_fit import EventPrior, Events, Region
from seisdb.methods.local.station_terms import StationTerms
from seisdb.methods.traveltimes.arrivals import DEPTH, Arrivals
from seisdb.methods.traveltimes.structure import Structure
from seisdb.models import Layers
from solvers_cython.medium import Medium


@dataclass(frozen=True)
class CoupledState:
    """A model with its events: the engine's `State`."""

    model: Floats
    events: Events
    hypocentres: Floats
    residual: Floats
    local: Local

    @classmethod
    def at(
        cls, model: Floats, events: Events, hypocentres: Floats, before: Self | None = None
    ) -> "CoupledState":
        """`before` is a state in the same model, whose rays serve the events that stay."""
        known = (before.hypocentres, before.residual, before.local) if before else None
        residual, local = events.linearise(hypocentres, known)
        # An event pressed against the ceiling can't give way in depth when the model changes.
        stiffness = local.stiffness.copy()
        pressed = events.at_ceiling(hypocentres) & (stiffness[:, DEPTH] == 0)
        stiffness[pressed, DEPTH] = np.inf
        return cls(model, events, hypocentres, residual, replace(local, stiffness=stiffness))


class CoupledProblem:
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

    def start(self, model: Floats | None = None) -> tuple[Floats, Events]:
        """A model, by default the starting one, and the events in it."""
        if model is None:
            model = np.concatenate([self.structure.start, self.terms.start_s[self.terms.free]])
        return model, self.events_in(model, self.structure.medium(self.split(model)[0], None))

    def begin(self, hypocentres: Floats, model: Floats | None = None) -> CoupledState:
        """The first state in a model. Missing hypocentres get a coarse search."""
        model, events = self.start(model)
        layers = self.structure.layers(self.split(model)[0])
        return self.starting_at(
            model, events, global_search.fill_missing(events, layers, hypocentres)
        )

    def starting_at(self, model: Floats, events: Events, hypocentres: Floats) -> CoupledState:
        """A first state. Its hypocentres show where events are to be expected."""
        prior = replace(self.events, region=Region.around(self.arrivals, hypocentres))
        return CoupledState.at(model, replace(events, prior=prior), hypocentres)

    def revise(self, state: CoupledState, weights: Weights) -> CoupledState:
        """Give each pick the branch that it fits."""
        events = state.events
        branch = likeliest_branches(events, state.hypocentres, self.layers(state), weights)
        if np.array_equal(branch, events.arrivals.predicted):
            return state
        events = replace(events, arrivals=replace(events.arrivals, branch=branch))
        return CoupledState.at(state.model, events, state.hypocentres)

    def layers(self, state: CoupledState) -> Layers:
        return self.structure.layers(self.split(state.model)[0])

    def predict(self, model: Floats, previous: CoupledState, weights: Weights) -> CoupledState:
        medium, unknowns = previous.events.medium, self.split(model)[0]
        if not np.array_equal(unknowns, self.split(previous.model)[0]):
            medium = self.structure.medium(unknowns, previous.hypocentres)
        events = self.events_in(model, medium, previous.events)
        hypocentres = events.refine(previous.hypocentres, weights)[0]
        same = medium is previous.events.medium and np.array_equal(
            events.terms_s, previous.events.terms_s
        )
        return CoupledState.at(model, events, hypocentres, previous if same else None)

    def derivatives(self, state: CoupledState) -> sparse.csr_array:
        if not self.prior.blocks[0].count:
            return self.terms.rows
        shared = self.structure, state.events.medium, state.hypocentres
        return coupled_rows(shared, (state.events.arrivals, self.terms.rows))

    def keep(self, state: CoupledState) -> Arrays:
        marched_for = getattr(state.events.medium, "marched_for", None)
        reach = {} if marched_for is None else {"marched_for": marched_for}
        return {
            "hypocentres": state.hypocentres,
            "branch": state.events.arrivals.predicted,
            **reach,
        }

    def restore(self, model: Floats, kept: Arrays, start: CoupledState) -> CoupledState:
        medium = self.structure.medium(self.split(model)[0], kept.get("marched_for"))
        events = replace(start.events, arrivals=replace(self.arrivals, branch=kept["branch"]))
        return CoupledState.at(model, self.events_in(model, medium, events), kept["hypocentres"])

    def coarse_starts(self, state: CoupledState) -> Floats:
        return global_search.coarse_starts(state.events, self.layers(state))

    def search(
        self, state: CoupledState, weights: Weights, starts: Floats | None = None
    ) -> CoupledState:
        """Move each event to a better minimum, if it has one elsewhere."""
        if not self.events.movable.any():
            return state
        starts = self.coarse_starts(state) if starts is None else starts
        starts = np.concatenate([state.hypocentres[None], starts])
        events = state.events.stand_in(self.layers(state), state.hypocentres, state.residual)
        found = global_search.best_minimum(events, starts, weights)
        if events is not state.events:
            found = global_search.confirmed(state.events, state.hypocentres, found, weights)
        return CoupledState.at(state.model, state.events, found, state)

    def terms_s(self, state: CoupledState) -> Floats:
        return self.terms.terms_s(self.split(state.model)[1])

    def events_in(self, model: Floats, medium: Medium, earlier: Events | None = None) -> Events:
        """With the branches and the region of `earlier` events, if there are any."""
        own = earlier or Events(self.arrivals, self.events, medium, np.empty(0))
        return replace(own, medium=medium, terms_s=self.terms.delays_s(self.split(model)[1]))


def coupled_rows(
    shared: tuple[Structure, Medium, Floats], part: tuple[Arrivals, sparse.csr_array]
) -> sparse.csr_array:
    """The derivatives of some arrivals, given those by the station terms."""
    (structure, medium, hypocentres), (arrivals, terms) = shared, part
    rows = arrivals.rows(lambda rays: structure.rows(medium, hypocentres, rays))
    pieces = Piece(rows), Piece(terms, first_column=rows.shape[1])
    return assembled(pieces, (len(arrivals), rows.shape[1] + terms.shape[1]))


@dataclass(frozen=True)
class CoupledSetup:
    """All of a joint problem but its structure. `weigh` gives any arrivals their first weights."""

    terms: StationTerms
    events: EventPrior
    weigh: Callable[[Arrivals], Weights]

    @property
    def arrivals(self) -> Arrivals:
        return self.terms.arrivals

    def on(self, arrivals: Arrivals) -> "CoupledSetup":
        return replace(self, terms=replace(self.terms, arrivals=arrivals))

    def problem(
        self, structure: Structure, kind: type[CoupledProblem] = CoupledProblem
    ) -> CoupledProblem:
        return kind(self.arrivals, structure, self.terms, self.events)

    def weights(self) -> Weights:
        return self.weigh(self.arrivals)
