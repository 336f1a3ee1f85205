"""Locate events in a fixed model."""

import numpy as np

from seisdb.arrays import Floats
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Weights
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledState
from seisdb.methods.local.global_search import coarse_starts
from seisdb.methods.local.hypocentre_fit import EventPrior
from seisdb.methods.local.station_terms import StationTerms
from seisdb.methods.traveltimes.arrivals import Arrivals
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.models import Layers


def locate(
    problem: CoupledProblem, hypocentres: Floats, weights: Weights
) -> Inversion[CoupledState]:
    """Search globally for each event. A starting hypocentre is only one more place to try."""
    given = ~np.isnan(hypocentres).any(axis=1, keepdims=True)
    model, events = problem.start()
    starts = coarse_starts(events, problem.structure.layers(problem.split(model)[0]))
    state = problem.starting_at(model, events, np.where(given, hypocentres, starts[0]))
    inversion = Inversion(problem, state, weights, Settings(iterations=0, tolerance=0, quiet=True))
    inversion.run()  # which finds the noise level, and with it what counts as an outlier
    for _ in range(3):
        before = inversion.weights
        searched = inversion.state = problem.search(inversion.state, before, starts)
        inversion.reweight()
        if np.all(inversion.weights.sigma > 0.7 * before.sigma):  # else bad starts had inflated it
            break
    if inversion.state is not searched:  # some picks have changed their branch since
        inversion.state = problem.predict(state.model, inversion.state, inversion.weights)
    inversion.history.append(Iteration.of(inversion.state.residual, weights, np.nan))
    return inversion


def locate_in_layers(
    arrivals: Arrivals, layers: Layers, terms_s: Floats | None = None
) -> CoupledState:
    unknown = np.full((arrivals.n_events, 4), np.nan)
    terms_s = np.zeros((2, arrivals.sites.n_stations)) if terms_s is None else terms_s
    structure, terms = LayeredStructure(layers, arrivals.sites), StationTerms(arrivals, terms_s)
    problem = CoupledProblem(arrivals, structure, terms, EventPrior.free(unknown))
    return locate(problem, unknown, arrivals.weights("huber")).state
