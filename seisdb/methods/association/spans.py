"""Associate a long stream in overlapping spans of time, and join them without loss."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.parallel import farm
from seisdb.methods.association.candidates import candidates
from seisdb.methods.association.chance import shifted
from seisdb.methods.association.refinement import Predicted, picks_near, refined
from seisdb.methods.association.setting import NO_GROUPS, Groups, Setting, Stream
from seisdb.methods.traveltimes.arrivals import TIME

PICKS_PER_SPAN = 6000
MISS_TOLERANCES = 20  # how far from a prediction a wrong clock is looked for
_NEAR = 0.5  # of the crossing time
_SEAM = 0.25  # of the crossing time: two spans may disagree by this on an origin time


class Found(NamedTuple):
    """`misses` are picks with no event, each near a time that an event lacks a pick for."""

    groups: Groups
    shifted_sizes: Integers
    misses: Groups


class _Span(NamedTuple):
    number: int
    start_s: float
    end_s: float
    stream: Stream

    def holds(self, times_s: Floats, slack_s: float = 0.0) -> Flags:
        return (times_s >= self.start_s - slack_s) & (times_s < self.end_s + slack_s)


def associate(setting: Setting, stream: Stream, seed: int) -> Found:
    """The picks of the results are rows of the whole stream."""
    count = -(-stream.row.size // PICKS_PER_SPAN)
    cuts = stream.time_s[np.arange(1, count) * stream.row.size // count]
    overlap = (1 + _SEAM) * setting.crossing_s
    spans = [
        _Span(number, start, end, stream.between(start - overlap, end + overlap))
        for number, (start, end) in enumerate(pairwise([-np.inf, *cuts, np.inf]))
    ]
    parts = list(farm(_in_span, (setting, seed), spans, "associating"))
    groups = _without_repeats(Groups.joined([part.groups for part in parts]))
    return Found(
        groups.with_events(groups.sizes >= setting.fewest),
        np.concatenate([part.shifted_sizes for part in parts]),
        Groups.joined([part.misses for part in parts]),
    )


def _in_span(shared: tuple[Setting, int], span: _Span) -> Found:
    (setting, seed), stream = shared, span.stream
    groups = _events(setting, stream)
    decoys = shifted(setting, stream, groups, (seed, span.number))
    false = _events(setting, decoys)
    misses = _misses(setting, stream, groups)
    misses = misses.with_picks(span.holds(stream.time_s[misses.pick]))
    # An event at a seam is reported by both spans, so that neither leaves it to the other.
    groups = groups.with_events(span.holds(groups.hypocentres[:, TIME], _SEAM * setting.crossing_s))
    return Found(
        groups._replace(pick=stream.row[groups.pick]),
        false.sizes[span.holds(false.hypocentres[:, TIME])],
        misses._replace(pick=stream.row[misses.pick]),
    )


def _events(setting: Setting, stream: Stream) -> Groups:
    """A candidate may take a neighbour's picks or mislead its search, so look again beside it."""
    rough = candidates(setting, stream)
    groups = refined(setting, stream, rough)
    taken = np.sort(stream.time_s[rough.pick])
    left = np.setdiff1d(np.arange(stream.row.size), groups.pick)
    reach = _NEAR * setting.crossing_s
    before, after = (np.searchsorted(taken, stream.time_s[left] + way) for way in (-reach, reach))
    left = left[after > before]
    more = candidates(setting, stream.take(left), sharp=True)
    return refined(setting, stream, Groups.joined([groups, more._replace(pick=left[more.pick])]))


def _misses(setting: Setting, stream: Stream, groups: Groups) -> Groups:
    if not groups.pick.size:
        return NO_GROUPS
    predicted = Predicted.at(setting, groups.hypocentres)
    within = np.full_like(predicted.time_s, MISS_TOLERANCES * setting.tolerance_s)
    within[groups.event, stream.slot[groups.pick]] = 0
    near = picks_near(stream, groups.hypocentres, predicted, within)
    return near.with_picks(~np.isin(near.pick, groups.pick))


def _without_repeats(groups: Groups) -> Groups:
    """A pick that two spans used stays with the larger event. One that loses half is a copy."""
    sizes = groups.sizes
    order = np.lexsort((groups.event, -sizes[groups.event]))
    own = groups.with_picks(np.sort(order[np.unique(groups.pick[order], return_index=True)[1]]))
    return own.with_events(2 * own.sizes > sizes)
