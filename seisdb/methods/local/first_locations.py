"""Locate events that have no start, for methods that need one before they can begin."""

import numpy as np

from seisdb.arrays import Floats
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledState
from seisdb.methods.local.hypocentre_fit import EventPrior
from seisdb.methods.local.location import locate
from seisdb.methods.local.station_terms import StationTerms
from seisdb.methods.traveltimes.arrivals import Arrivals
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.models import Layers


def locate_in_layers(
    arrivals: Arrivals, layers: Layers, terms_s: Floats | None = None
) -> CoupledState:
    unknown = np.full((arrivals.n_events, 4), np.nan)
    terms_s = np.zeros((2, arrivals.sites.n_stations)) if terms_s is None else terms_s
    structure, terms = LayeredStructure(layers, arrivals.sites), StationTerms(arrivals, terms_s)
    problem = CoupledProblem(arrivals, structure, terms, EventPrior.free(unknown))
    return locate(problem, unknown, arrivals.weights("huber")).state
