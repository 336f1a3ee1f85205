"""Find the stations whose clocks are wrong, and take their errors off the picks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.datasets.arrivals import PickData
from seisdb.datasets.data_checks import clock_cure, clock_words
from seisdb.methods.local.clocks import ClockError, clock_errors
from seisdb.methods.local.location import locate_in_layers
from seisdb.methods.traveltimes.arrivals import DEPTH, Arrivals, P, S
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
    event_time_us: Integers

    def offsets_s(self, arrivals: Arrivals) -> Floats:
        """What it adds to each arrival."""
        held, offsets_s = self.holds(arrivals), np.zeros(len(arrivals))
        dates = self.event_time_us.take([self.first, self.last], mode="clip")
        offsets_s[held] = np.interp(
            self.event_time_us[arrivals.event[held]], dates, self.error.ends_s
        )
        return offsets_s

    def holds(self, arrivals: Arrivals) -> Flags:
        during = (arrivals.event >= self.first) & (arrivals.event <= self.last)
        own = arrivals.sites.station[arrivals.site] == self.error.station
        return own & arrivals.timed & (during | self.error.always)


@dataclass(frozen=True)
class Clocks:
    """A lasting, steady error goes into the station corrections; any other into `clock_s`."""

    spans: tuple[_Span, ...] = ()

    @classmethod
    def of(
        cls,
        arrivals: Arrivals,
        hypocentres: Floats,
        event_time_us: Integers,
        layers: Layers,
        terms_s: Floats,
    ) -> "Clocks":
        """A drift that the residuals do not bear out may still be a step that they do."""
        errors, event = _suspected(arrivals, hypocentres, event_time_us)

        def borne_out(errors: Iterable[ClockError]) -> tuple[_Span, ...]:
            spans = tuple(
                _Span(one, int(event[one.first]), int(event[one.last]), event_time_us)
                for one in errors
            )
            return cls(spans)._borne_out(arrivals, layers, terms_s) if spans else ()

        spans = borne_out(errors)
        kept = [span.error for span in spans]
        doubted = dict.fromkeys(step for one in errors if one not in kept for step in one.steps)
        steps = borne_out(
            step
            for step in doubted
            if sum(one.last - one.first for one in kept if step.overlaps(one))
            < step.last - step.first
        )
        others = (one for one in spans if not any(one.error.overlaps(step.error) for step in steps))
        return cls((*others, *steps))

    def _borne_out(self, arrivals: Arrivals, layers: Layers, terms_s: Floats) -> tuple[_Span, ...]:
        """Bad S picks can look like a bad clock. So P and S must both fit once it is corrected."""
        tried = np.zeros(arrivals.n_events, bool)
        for span in self.spans:
            events = np.unique(arrivals.event[span.holds(arrivals)])
            tried[events[:: 1 + events.size // _TRIED_EVENTS]] = True
        sample = self.corrected(arrivals.take(tried[arrivals.event] & ~arrivals.reflected))
        residual = locate_in_layers(sample, layers, self.taken_off(terms_s)).residual

        def is_borne_out(span: _Span) -> bool:
            # A drift must fit both where it is large and where it is small. A step is all large.
            offsets_s, held = span.offsets_s(sample), span.holds(sample)
            large = offsets_s / span.error.largest_s > 0.5
            own = [
                [residual[part & (sample.phase == wave)] for wave in (P, S)]
                for part in (large, held & ~large)
            ]
            of_large, of_small = (
                [abs(np.median(one)) for one in part if one.size >= 3] for part in own
            )
            return bool(
                of_large and max(of_large + of_small) < _LEFT_OVER * np.abs(offsets_s[large]).mean()
            )

        return tuple(filter(is_borne_out, self.spans))

    def of_a_part(self, terms_s: Floats) -> "Clocks":
        """What lasts throughout a span of the catalog may not last beyond it, and is no term."""
        in_terms = self.taken_off(terms_s)[P] != terms_s[P]
        spans = (
            _Span(
                error._replace(always=False),
                *((0, 2**31 - 1) if error.always else (first, last)),
                dates,
            )
            for error, first, last, dates in self.spans
            if not (error.always and in_terms[error.station])
        )
        return Clocks(tuple(spans))

    def corrected(self, arrivals: Arrivals) -> Arrivals:
        offsets_s = sum(span.offsets_s(arrivals) for span in self.spans)
        return replace(arrivals, time_s=arrivals.time_s - offsets_s)

    def steady_s(self, stations: int) -> Floats:
        offsets_s = np.zeros(stations)
        for error, *_ in self.spans:
            offsets_s[error.station] += error.offset_s * error.always
        return offsets_s

    def passing_s(self, arrivals: Arrivals) -> Floats:
        """For each arrival; NaN where there is none."""
        offsets_s = np.full(len(arrivals), np.nan)
        for span in (span for span in self.spans if not span.error.always):
            offsets_s = np.where(span.holds(arrivals), span.offsets_s(arrivals), offsets_s)
        return offsets_s

    def taken_off(self, terms_s: Floats) -> Floats:
        """Given terms, less the clocks' errors where they hold those already."""
        steady_s = self.steady_s(terms_s.shape[1])
        return terms_s - steady_s * (np.abs(terms_s[P] - steady_s) < np.abs(terms_s[P]))

    def findings(self, data: PickData, event_time_us: Integers) -> Iterator[Finding]:
        names, texts = [data.stations.code[span.error.station] for span in self.spans], []
        for name, (error, first, last, _) in zip(names, self.spans, strict=True):
            start, end = (
                event_time_us.take([first, last], mode="clip").astype("M8[us]").astype("M8[m]")
            )
            when = "throughout" if error.always else f"from {start} to {end}"
            when = f"between {start} and {end}" if error.drift_s else when
            texts.append(f"{name} {clock_words(error)} {when}")
        cures = []
        for name, span in zip(names, self.spans, strict=True):
            times = data.picks.time[data.pick_of[span.holds(data.arrivals)]].astype("M8[us]")
            during = None if span.error.always or not times.size else (times.min(), times.max())
            cures.append(clock_cure(name, span.error, during))
        if names:
            yield Finding(
                WARNING,
                "station_clock",
                f"A clock seems wrong: {listed(texts, 10)}. The times were corrected, in the "
                "station corrections or by `residuals.clock_s`. Fit only S-P there, with "
                f"--s-minus-p {','.join(dict.fromkeys(names))}, or correct the picks for good:\n"
                + "\n".join(cures),
                station=names[0],
                value=self.spans[0].error.largest_s,
            )


def _suspected(
    arrivals: Arrivals, hypocentres: Floats, event_time_us: Integers
) -> tuple[list[ClockError], Integers]:
    """From each event's earliest P and S at each station. Also gives the event of each row."""
    rows, count = np.flatnonzero(arrivals.phase <= S)[::-1], arrivals.sites.n_stations
    if not rows.size:
        return [], rows
    keys = arrivals.event[rows].astype(int) * count + arrivals.sites.station[arrivals.site[rows]]
    visits, visit = np.unique(keys, return_inverse=True)
    times, distance = np.full((2, visits.size), np.nan), np.empty(visits.size)
    times[arrivals.phase[rows], visit] = np.where(arrivals.held_out, np.nan, arrivals.time_s)[rows]
    across_km = np.hypot(*arrivals.to_stations_km(hypocentres))
    distance[visit] = np.hypot(across_km, np.nan_to_num(hypocentres[arrivals.event, DEPTH]))[rows]
    event, station = np.divmod(visits, count)
    return clock_errors(event, station, times[P], times[S], distance, event_time_us[event]), event
