"""What an association says about its own result."""

from collections.abc import Iterator

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.methods.association.calibration import FEWEST_EVENTS
from seisdb.methods.association.chance import Chance
from seisdb.methods.association.setting import Groups, Setting
from seisdb.methods.association.spans import MISS_TOLERANCES
from seisdb.progress import counted, listed, tally
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding
from seisdb.studies.association.picks import CODE, STATUSES, LoosePicks

_MANY_FALSE, _TOO_MANY_FALSE = 0.05, 0.25
_MANY_LOST, _FEW_ASSOCIATED, _MANY_OUTSIDE = 0.2, 0.2, 0.1
_FEWEST_PICKS = 10  # from which a station is judged
_PEAK, _OF_ASSOCIATED = 5.0, 0.2
_RARELY = 0.1  # of the typical station's share


def false_events(share: float, chance: Chance, fewest: int) -> Iterator[Finding]:
    if share > _MANY_FALSE:
        yield Finding(
            UNRELIABLE if share > _TOO_MANY_FALSE else WARNING,
            "false_events",
            f"About {share:.0%} of the events are chance groupings, mostly the smallest. Raise "
            "--min-picks, or lower --max-false.",
            value=share,
        )
    small = chance.size < fewest
    if count := int(chance.found[small].sum()):
        real = count - int(chance.shifted[small].sum())
        yield Finding(
            WARNING if real > max(_MANY_LOST * chance.found.sum(), _FEWEST_PICKS) else NOTE,
            "small_events",
            f"Left out {counted(count, 'event')} with fewer than {fewest} picks; picks with "
            f"shifted times give {count - real:,} such events. To keep more, at the price of more "
            "false ones, raise --max-false.",
            value=count,
        )


def weak_trial(events: int) -> Iterator[Finding]:
    if events < FEWEST_EVENTS:
        yield Finding(
            WARNING,
            "uncalibrated_association",
            f"The trial found {counted(events, 'clear event')}, too few to learn the scatter of "
            "the picks or a model from, so the tolerances are a guess. Check the residuals, and "
            "add picks from a longer time.",
            value=events,
        )


def picks_not_tried(picks: LoosePicks) -> Iterator[Finding]:
    aside = picks.status > 0
    meant = np.isin(
        picks.status, [CODE[one] for one in ("zero_weight", "unknown_phase", "repeated")]
    )
    if aside.any():
        names = sorted(picks.station.labels[np.unique(picks.station.codes[aside & ~meant])])
        advice = f" Import or correct the coordinates of {listed(names)}." if names else ""
        yield Finding(
            WARNING if names else NOTE,
            "picks_not_tried",
            f"{counted(int(aside.sum()), 'pick')} could not be tried: "
            f"{tally(STATUSES[picks.status[aside]])}.{advice}",
            value=float(aside.sum()),
        )


def few_associated(picks: LoosePicks, groups: Groups) -> Iterator[Finding]:
    if (share := groups.pick.size / picks.tried.size) < _FEW_ASSOCIATED:
        yield Finding(
            WARNING,
            "few_associated",
            f"Only {share:.0%} of the picks found an event. Unless the rest are noise, the model "
            "is wrong, or events lie beyond the search: see --model, --margin-km and --max-depth.",
            value=share,
        )


def beyond_the_search(setting: Setting, groups: Groups) -> Iterator[Finding]:
    outside = setting.outside(groups.hypocentres)
    if outside.mean() > _MANY_OUTSIDE:
        yield Finding(
            WARNING,
            "events_beyond_search",
            f"{outside.sum():,} of {counted(outside.size, 'event')} lie outside the volume that "
            f"was searched, so others there may be missed or split. Raise --margin-km from "
            f"{setting.margin_km:.3g}, or --max-depth from {setting.max_depth_km:.3g}.",
            value=float(outside.mean()),
        )


def faulty_stations(
    picks: LoosePicks, setting: Setting, groups: Groups, misses: Groups
) -> Iterator[Finding]:
    """A wrong clock leaves no large residuals here: its picks just find no event."""
    station, count = setting.sites.station[picks.stream.site], setting.sites.n_stations
    total, used = (np.bincount(own, minlength=count) for own in (station, station[groups.pick]))
    typical, missed_at = np.median(used / total), station[misses.pick]
    for number, code in enumerate(picks.stations.code):
        own = np.flatnonzero(missed_at == number)
        peak = own[_peak(misses.residual_s[own], setting.tolerance_s)]
        if peak.size >= max(_FEWEST_PICKS, _OF_ASSOCIATED * used[number]):
            rows = picks.stream.take(misses.pick[peak])
            late = np.median(misses.residual_s[peak] + setting.delays_s(rows.site, rows.wave))
            ends = picks.instants(np.quantile(rows.time_s, [0, 1])).astype("datetime64[s]")
            yield Finding(
                WARNING,
                "picks_off_time",
                f"{peak.size:,} picks of {code} found no event, but come {abs(late):.2f} s "
                f"{'after' if late > 0 else 'before'} the times that events predict, from "
                f"{ends[0]} to {ends[1]}. If its clock was wrong, correct it with `seisdb edit "
                f"picks --shift-s {-late:.2f}`, and associate again.",
                station=code,
                value=float(late),
            )
        elif typical * total[number] >= 2 * _FEWEST_PICKS and (
            used[number] < _RARELY * typical * total[number]
        ):
            yield Finding(
                WARNING,
                "station_unassociated",
                f"Only {used[number]:,} of the {total[number]:,} picks of {code} found an event, "
                f"against {typical:.0%} at a typical station. Check its clock, its coordinates "
                "and its noise.",
                station=code,
                value=used[number] / total[number],
            )


def _peak(offsets_s: Floats, tolerance_s: float) -> Integers:
    """The offsets in the fullest window, if it stands far above the others."""
    order = np.argsort(offsets_s)
    if not order.size:
        return order
    ends = np.searchsorted(offsets_s[order], offsets_s[order] + tolerance_s)
    first = int(np.argmax(ends - np.arange(order.size)))
    peak = order[first : ends[first]]
    usual = (order.size - peak.size) / (2 * MISS_TOLERANCES - 1)
    return peak if peak.size > _PEAK * usual else peak[:0]
