"""Learn the picks' scatter, and any missing model and station terms, from a trial association."""

from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.compute.parallel import farm, slices
from seisdb.methods.association.candidates import candidates
from seisdb.methods.association.refinement import as_arrivals, refined
from seisdb.methods.association.setting import Groups, Setting, Stream
from seisdb.methods.local.starting_model import layers_from_picks
from seisdb.methods.traveltimes.arrivals import P, S

FEWEST_EVENTS = 5
_PIECE, _AT_ONCE, _MOST_PIECES = 750, 2, 40
_ENOUGH_EVENTS = 30
_CLEAR = 1.5  # times the fewest picks: events that chance hardly makes
_ROUNDS = 4
_FEWEST_FOR_TERM, _FEWEST_FOR_SCATTER = 5, 20
_NARROWEST, _WIDEST = 0.1, 3.0  # of the first scatter
_GOLDEN = (5**0.5 - 1) / 2
_MEDIAN_TO_DEVIATION = 1.4826


def calibrated(
    first: Setting, stream: Stream, find_layers: bool, find_terms: bool
) -> tuple[Setting, int]:
    """The setting, and the number of events that it rests on. With too few, it stays as it is."""
    setting = first.above_chance(stream)
    sample, groups = _trial(setting, stream)
    if (count := len(groups.hypocentres)) < FEWEST_EVENTS:
        return setting, count
    for turn in range(_ROUNDS):
        if find_layers and turn % 2 == 0:
            unknown = np.full_like(groups.hypocentres, np.nan)
            layers = layers_from_picks(as_arrivals(setting, sample, groups), unknown)
            setting = replace(setting, layers=layers, terms_s=first.terms_s)
        elif find_terms:
            setting = replace(setting, terms_s=_terms_s(setting, sample, groups))
        again = refined(setting, sample, groups, (1.5,))
        if len(again.hypocentres) < FEWEST_EVENTS:
            break
        groups = again
        setting = replace(setting, scatter=_scatter(first, sample, groups))
    return replace(setting, fewest=first.fewest).above_chance(stream), count


def _trial(setting: Setting, stream: Stream) -> tuple[Stream, Groups]:
    """The clear events of pieces from all over the stream, and those pieces' picks."""
    pieces = slices(stream.row.size, _PIECE)
    # Multiples of the golden ratio cover the range evenly, however few of them are taken.
    order = np.argsort(np.argsort(np.arange(1, len(pieces) + 1) * _GOLDEN % 1))[:_MOST_PIECES]
    found: list[Groups] = []
    rows = []
    for batch in slices(order.size, _AT_ONCE):
        own = [stream.take(pieces[number]) for number in order[batch]]
        found += farm(_clear_events, setting, own)
        rows += [piece.row for piece in own]
        if sum(len(one.hypocentres) for one in found) >= _ENOUGH_EVENTS:
            break
    sample, groups = stream.take(np.sort(np.concatenate(rows))), Groups.joined(found)
    return sample, groups._replace(pick=np.searchsorted(sample.row, groups.pick))


def _clear_events(setting: Setting, piece: Stream) -> Groups:
    most = np.unique(piece.slot).size
    fewest = max(setting.fewest, min(round(_CLEAR * setting.fewest), 2 * most // 3))
    setting = replace(setting, fewest=fewest)
    groups = refined(setting, piece, candidates(setting, piece), (1.0,))
    return groups._replace(pick=piece.row[groups.pick])


def _terms_s(setting: Setting, sample: Stream, groups: Groups) -> Floats:
    own, terms = sample.take(groups.pick), setting.terms_s.copy()
    column = own.wave.astype(int) * terms.shape[1] + setting.sites.station[own.site]
    for one in np.flatnonzero(np.bincount(column) >= _FEWEST_FOR_TERM):
        terms.flat[one] += np.median(groups.residual_s[column == one])
    return terms


def _scatter(first: Setting, sample: Stream, groups: Groups) -> Floats:
    """For each wave, a line through the robust deviations of its nearer and farther halves."""
    sizes, scatter = groups.sizes[groups.event], first.scatter.copy()
    # Fitting four unknowns has made the residuals smaller than the errors.
    size = _MEDIAN_TO_DEVIATION * np.abs(groups.residual_s) * np.sqrt(sizes / (sizes - 4))
    for wave in (P, S):
        own = np.flatnonzero(sample.wave[groups.pick] == wave)
        if own.size < _FEWEST_FOR_SCATTER:
            continue
        halves = np.array_split(own[np.argsort(groups.travel_s[own], kind="stable")], 2)
        limits = first.scatter[wave, 0] * np.array([_NARROWEST, _WIDEST])
        near, far = np.clip([np.median(size[half]) for half in halves], *limits)
        near_s, far_s = (np.median(groups.travel_s[half]) + 1e-6 for half in halves)
        growth = np.clip((far - near) / (far_s - near_s + 1e-6), 0, near / near_s / 2)
        scatter[wave] = (near + far - growth * (near_s + far_s)) / 2, growth
    return scatter
