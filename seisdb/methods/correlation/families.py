"""Families of repeating events: alike in their waveforms, and in their S-P times."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from seisdb.arrays import Floats, Integers

_FEWEST_STATIONS = 2
_S_MINUS_P = 0.05  # of a period: about a tenth of a wavelength between the sources


def find_families(
    pairs: Integers,
    pair: Integers,
    station: Integers,
    s_minus_p: Floats,
    n_events: int,
) -> Integers:
    """Number the families from 1, the largest first; 0 is for an event in none.

    `pairs` is (2, pairs). The other arrays have an element for each time whose coefficient is
    high enough. `s_minus_p` is the difference of the two S-P times at its station, in periods, or
    NaN. Two events repeat one another if they are alike at two stations, and their S-P times, if
    any are known, agree at three in four of those.
    """
    count, width = pairs.shape[1], station.max(initial=0) + 1
    visits = np.unique(pair.astype(np.int64) * width + station)
    alike = np.bincount(visits // width, minlength=count) >= _FEWEST_STATIONS
    agreeing, differing = (
        np.bincount(pair, flags, count)
        for flags in (np.abs(s_minus_p) <= _S_MINUS_P, np.abs(s_minus_p) > _S_MINUS_P)
    )
    first, second = pairs[:, alike & (agreeing >= 3 * differing)]
    graph = sparse.csr_array((np.ones(first.size), (first, second)), (n_events, n_events))
    group = connected_components(graph, directed=False)[1]
    sizes = np.bincount(group)
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.where(sizes[group] > 1, rank[group] + 1, 0)
