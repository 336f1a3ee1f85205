"""Locate candidates, take in the picks that fit, drop those that do not, and join split events."""

from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.weights import LOSSES, Data, Weights
from seisdb.methods.association.setting import DEVIATIONS, Groups, Setting, Stream
from seisdb.methods.local.global_search import best_minimum
from seisdb.methods.local.hypocentre_fit import EventPrior, Events, Region
from seisdb.methods.traveltimes.arrivals import TIME, Arrivals, travel_times
from seisdb.methods.traveltimes.layered import LayeredTimes

_WIDENINGS = (1.5, 1.0)  # the first locations lack picks, and so predict them less well
_EVEN_COST = float(LOSSES["huber"].cost(np.linspace(0, DEVIATIONS)).mean())
_FEWEST_SITES = 3
_OF_NEARER_SITES = 0.25


class Predicted(NamedTuple):
    """For every event and slot, the travel time and the time at which a pick is expected."""

    travel_s: Floats
    time_s: Floats

    @classmethod
    def at(cls, setting: Setting, hypocentres: Floats) -> "Predicted":
        shape = len(hypocentres), 2 * len(setting.sites)
        event, slot = np.indices(shape, np.int32).reshape(2, -1)
        site, wave = slot // 2, (slot % 2).astype(np.int8)
        medium = LayeredTimes(setting.layers, setting.sites)
        travel = medium.travel_times(np.ascontiguousarray(hypocentres), event, site, wave)[0]
        time = hypocentres[event, TIME] + travel + setting.delays_s(site, wave)
        return cls(travel.reshape(shape), time.reshape(shape))


def refined(
    setting: Setting, stream: Stream, groups: Groups, widenings: tuple[float, ...] = _WIDENINGS
) -> Groups:
    """Events that share no pick, each with picks that fit it."""
    groups = located(setting, stream, groups, search=True)
    for widening in widenings:
        fitting = _fitting(setting, stream, groups.hypocentres, widening)
        fitting = fitting.with_events(~_split_off(groups, fitting))
        groups = located(
            setting, stream, _enough(setting, stream, _shared_out(setting, stream, fitting))
        )
    deviation = setting.deviation_s(stream.wave[groups.pick], groups.travel_s)
    fits = np.abs(groups.residual_s) <= DEVIATIONS * deviation
    groups = _enough(setting, stream, groups.with_picks(fits))
    return groups.with_events(~_scattered(setting, stream, groups))


def as_arrivals(setting: Setting, stream: Stream, groups: Groups) -> Arrivals:
    """The picks of groups that are sorted by event, with times after the groups' origins."""
    own = stream.take(groups.pick)
    return Arrivals(
        sites=setting.sites,
        n_events=len(groups.hypocentres),
        ids=own.row,
        event=groups.event.astype(np.int32),
        site=own.site.astype(np.int32),
        phase=own.wave.astype(np.int8),
        time_s=own.time_s - groups.hypocentres[groups.event, TIME],
        variance=np.ones(own.row.size),
        held_out=np.zeros(own.row.size, bool),
    )


def located(setting: Setting, stream: Stream, groups: Groups, search: bool = False) -> Groups:
    """With `search`, other depths are tried too."""
    if not groups.pick.size:
        return groups
    groups = groups.with_picks(np.argsort(groups.event, kind="stable"))
    arrivals, start = as_arrivals(setting, stream, groups), groups.hypocentres.copy()
    start[:, TIME] = 0
    delays = setting.delays_s(arrivals.site, arrivals.phase)
    deviation = setting.deviation_s(arrivals.phase, np.maximum(arrivals.time_s - delays, 0))
    data = Data(arrivals.ids, deviation**-2, np.zeros_like(arrivals.phase), arrivals.held_out)
    weights = Weights(data, LOSSES["huber"], np.ones(1), np.ones(1), fixed=True)
    # The region is the setting's, so that no event depends on the others in its span.
    frame, height = setting.frame, setting.max_depth_km - setting.top_km
    region = Region(frame.longitude, frame.latitude, setting.reach_km, setting.max_depth_km, height)
    prior = EventPrior(start, np.zeros_like(start), region=region)
    events = Events(arrivals, prior, LayeredTimes(setting.layers, setting.sites), delays)
    found = (
        best_minimum(events, start[None], weights) if search else events.refine(start, weights)[0]
    )
    travel = travel_times(events.medium, arrivals, found)[0]
    residual = events.observed_s - travel - found[groups.event, TIME]
    found[:, TIME] += groups.hypocentres[:, TIME]
    return Groups(found, groups.event, groups.pick, residual, travel)


def picks_near(
    stream: Stream, hypocentres: Floats, predicted: Predicted, within_s: Floats
) -> Groups:
    """Every pick that is that close to the time which an event predicts for its slot."""
    event, slot = np.nonzero(np.isfinite(predicted.time_s) & (within_s > 0))
    expected, within = predicted.time_s[event, slot], within_s[event, slot]
    # Complex numbers sort by their real part, and then by their imaginary part.
    order = np.argsort(stream.slot, kind="stable")
    keys = (stream.slot + 1j * stream.time_s)[order]
    low, high = (np.searchsorted(keys, slot + 1j * (expected + side * within)) for side in (-1, 1))
    of = np.repeat(np.arange(low.size), high - low)
    pick = order[low[of] + np.arange(of.size) - np.searchsorted(of, of)]
    travel = predicted.travel_s[event[of], slot[of]]
    return Groups(hypocentres, event[of], pick, stream.time_s[pick] - expected[of], travel)


def _fitting(setting: Setting, stream: Stream, hypocentres: Floats, widening: float) -> Groups:
    predicted = Predicted.at(setting, hypocentres)
    wave = np.arange(predicted.time_s.shape[1]) % 2
    within = widening * DEVIATIONS * setting.deviation_s(wave, predicted.travel_s)
    near = picks_near(stream, hypocentres, predicted, within)
    return near.with_picks(_in_earshot(stream, predicted, near))


def _in_earshot(stream: Stream, predicted: Predicted, near: Groups) -> Flags:
    """A pick fits by chance if few of the working sites that are nearer have picked the event."""
    travel, site = predicted.travel_s[:, ::2], stream.site[near.pick]
    order = np.argsort(travel, axis=1, kind="stable")
    picked = np.zeros(travel.shape, bool)
    picked[near.event, site] = True
    working = np.isin(np.arange(travel.shape[1]), stream.site)[order]
    heard = np.cumsum(np.take_along_axis(picked, order, axis=1), axis=1)
    enough = heard >= _OF_NEARER_SITES * np.cumsum(working, axis=1)
    return np.take_along_axis(enough, np.argsort(order, axis=1), axis=1)[near.event, site]


def _split_off(groups: Groups, fitting: Groups) -> Flags:
    """The events of which a larger one explains at least half the picks."""
    from scipy import sparse

    sizes = groups.sizes
    shape = sizes.size, 1 + max(groups.pick.max(initial=0), fitting.pick.max(initial=0))
    has, fits = (
        sparse.csr_array((np.ones(one.pick.size), (one.event, one.pick)), shape)
        for one in (groups, fitting)
    )
    shared = (has @ fits.T).tocoo()
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    part = (2 * shared.data >= sizes[shared.row]) & (rank[shared.col] < rank[shared.row])
    return np.isin(np.arange(sizes.size), shared.row[part])


def _shared_out(setting: Setting, stream: Stream, fitting: Groups) -> Groups:
    """Give each pick to one event, and each event one pick in a slot, the likeliest first.

    A large event is the likelier to have been picked at any station.
    """
    deviation = setting.deviation_s(stream.wave[fitting.pick], fitting.travel_s)
    misfit = LOSSES["huber"].cost(np.abs(fitting.residual_s) / deviation)
    waiting = np.argsort(misfit + np.log(deviation / fitting.sizes[fitting.event]), kind="stable")
    place = fitting.event * 2 * len(setting.sites) + stream.slot[fitting.pick]
    chosen = np.zeros(waiting.size, bool)
    while waiting.size:
        won = waiting[_is_first(fitting.pick[waiting]) & _is_first(place[waiting])]
        chosen[won] = True
        settled = np.isin(fitting.pick[waiting], fitting.pick[won])
        waiting = waiting[~(settled | np.isin(place[waiting], place[won]))]
    return fitting.with_picks(chosen)


def _scattered(setting: Setting, stream: Stream, groups: Groups) -> Flags:
    """Small events whose picks fit no better than ones spread evenly over the tolerance would.

    Such an event is mostly a compromise between parts of two others, which then go unseen.
    """
    size = np.abs(groups.residual_s) / setting.deviation_s(
        stream.wave[groups.pick], groups.travel_s
    )
    cost = np.bincount(groups.event, LOSSES["huber"].cost(size), len(groups.hypocentres))
    return (cost > _EVEN_COST * (groups.sizes - 4)) & (groups.sizes < 2 * setting.fewest)


def _is_first(values: Integers) -> Flags:
    first = np.zeros(values.size, bool)
    first[np.unique(values, return_index=True)[1]] = True
    return first


def _enough(setting: Setting, stream: Stream, groups: Groups) -> Groups:
    sizes, count = groups.sizes, len(setting.sites)
    visits = np.unique(groups.event * count + stream.site[groups.pick])
    sites = np.bincount(visits // count, minlength=sizes.size)
    return groups.with_events(
        (sizes >= setting.fewest) & (sites >= _FEWEST_SITES) & (sizes - sites >= setting.pairs)
    )
