"""Find the stations whose clocks are wrong, and take their errors off the picks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.datasets.arrivals import PickData
from seisdb.datasets.data_checks import clock_cure
from seisdb.methods.local.clocks import ClockError, clock_errors
from seisdb.methods.local.location import locate_in_layers
from seisdb.methods.traveltimes.arrivals import Arrivals, P, S
from seisdb.models import Layers
from seisdb.progress import listed
from seisdb.store.runs import WARNING, Finding

_TRIED_EVENTS = 60  # for each error
_LEFT_OVER = 0.35  # the most of its offset that the P or the S residuals may show once it is off


class _Span(NamedTuple):
    """A clock's error, between two events."""

    error: ClockError
    first: int
    last: int

    def holds(self, arrivals: Arrivals) -> Flags:
        during = (arrivals.event >= self.first) & (arrivals.event <= self.last)
        own = arrivals.sites.station[arrivals.site] == self.error.station
        return own & arrivals.timed & (during | self.error.always)


@dataclass(frozen=True)
class Clocks:
    """An error that lasts throughout goes into the station's terms; any other into `clock_s`."""

    spans: tuple[_Span, ...] = ()

    @classmethod
    def of(
        cls, arrivals: Arrivals, hypocentres: Floats, layers: Layers, terms_s: Floats
    ) -> "Clocks":
        """Bad S picks can look like a bad clock. So P and S must both fit once it is corrected."""
        suspected = cls(tuple(_suspected(arrivals, hypocentres)))
        if not suspected.spans:
            return suspected
        tried = np.zeros(arrivals.n_events, bool)
        for span in suspected.spans:
            events = np.unique(arrivals.event[span.holds(arrivals)])
            tried[events[:: 1 + events.size // _TRIED_EVENTS]] = True
        sample = suspected.corrected(arrivals.take(tried[arrivals.event] & ~arrivals.reflected))
        residual = locate_in_layers(sample, layers, suspected.taken_off(terms_s)).residual

        def is_borne_out(span: _Span) -> bool:
            waves = (residual[span.holds(sample) & (sample.phase == wave)] for wave in (P, S))
            left = max((abs(np.median(own)) for own in waves if own.size >= 3), default=np.inf)
            return bool(left < _LEFT_OVER * abs(span.error.offset_s))

        return cls(tuple(filter(is_borne_out, suspected.spans)))

    def of_a_part(self, terms_s: Floats) -> "Clocks":
        """What lasts throughout a span of the catalog may not last beyond it, and is no term."""
        in_terms = self.taken_off(terms_s)[P] != terms_s[P]
        spans = (
            _Span(
                error._replace(always=False), *((0, 2**31 - 1) if error.always else (first, last))
            )
            for error, first, last in self.spans
            if not (error.always and in_terms[error.station])
        )
        return Clocks(tuple(spans))

    def corrected(self, arrivals: Arrivals) -> Arrivals:
        offsets_s = sum(span.error.offset_s * span.holds(arrivals) for span in self.spans)
        return replace(arrivals, time_s=arrivals.time_s - offsets_s)

    def steady_s(self, stations: int) -> Floats:
        offsets_s = np.zeros(stations)
        for error, _, _ in self.spans:
            offsets_s[error.station] += error.offset_s * error.always
        return offsets_s

    def passing_s(self, arrivals: Arrivals) -> Floats:
        """For each arrival; NaN where there is none."""
        offsets_s = np.full(len(arrivals), np.nan)
        for span in (span for span in self.spans if not span.error.always):
            offsets_s[span.holds(arrivals)] = span.error.offset_s
        return offsets_s

    def taken_off(self, terms_s: Floats) -> Floats:
        """Given terms, less the clocks' errors where they hold those already."""
        steady_s = self.steady_s(terms_s.shape[1])
        return terms_s - steady_s * (np.abs(terms_s[P] - steady_s) < np.abs(terms_s[P]))

    def findings(self, data: PickData, event_time_us: Integers) -> Iterator[Finding]:
        names, texts = [data.stations.code[span.error.station] for span in self.spans], []
        for name, (error, first, last) in zip(names, self.spans, strict=True):
            start, end = (
                event_time_us.take([first, last], mode="clip").astype("M8[us]").astype("M8[m]")
            )
            way = "late" if error.offset_s > 0 else "early"
            when = "throughout" if error.always else f"from {start} to {end}"
            texts.append(f"{name} is {abs(error.offset_s):.2f} s {way} {when}")
        cures = []
        for name, span in zip(names, self.spans, strict=True):
            times = data.picks.time[data.pick_of[span.holds(data.arrivals)]].astype("M8[us]")
            during = None if span.error.always or not times.size else (times.min(), times.max())
            cures.append(clock_cure(name, span.error.offset_s, during))
        if names:
            yield Finding(
                WARNING,
                "station_clock",
                f"A clock seems wrong: {listed(texts, 10)}. The times were corrected, in the "
                "station's terms or by `residuals.clock_s`. Fit only S-P there, with "
                f"--s-minus-p {','.join(dict.fromkeys(names))}, or correct the picks for good:\n"
                + "\n".join(cures),
                station=names[0],
                value=self.spans[0].error.offset_s,
            )


def _suspected(arrivals: Arrivals, hypocentres: Floats) -> Iterator[_Span]:
    """From each event's earliest P and S at each station."""
    rows, count = np.flatnonzero(arrivals.phase <= S)[::-1], arrivals.sites.n_stations
    if not rows.size:
        return
    keys = arrivals.event[rows].astype(int) * count + arrivals.sites.station[arrivals.site[rows]]
    visits, visit = np.unique(keys, return_inverse=True)
    times, distance = np.full((2, visits.size), np.nan), np.empty(visits.size)
    times[arrivals.phase[rows], visit] = np.where(arrivals.held_out, np.nan, arrivals.time_s)[rows]
    distance[visit] = np.hypot(*arrivals.to_stations_km(hypocentres))[rows]
    event, station = np.divmod(visits, count)
    for error in clock_errors(event, station, times[P], times[S], distance):
        yield _Span(error, int(event[error.first]), int(event[error.last]))
