"""Find the stations whose clocks were wrong, and shift their correlations back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from seisdb.compute.parallel import spread
from seisdb.methods.noise.clocks import REACH, episodes, mirror_likeness
from seisdb.methods.noise.stacking import Trace
from seisdb.progress import listed
from seisdb.store.runs import WARNING, Finding

Row = dict[str, Any]
_UNDATED = -(2**62)
_MOST_CELLS = 50_000  # stations times spans of days; beyond it, a span has several days


@dataclass(frozen=True)
class Clocks:
    """For each faulty station, its episodes: the error in seconds on each span of days."""

    errors_s: dict[str, list[dict[int, float]]]
    days_in_span: int
    lone: dict[str, str]  # stations that have only each other, and so share the blame

    @classmethod
    def of(cls, batches: Iterable[list[Row]], station_days: int = 0) -> "Clocks":
        days_in_span, step_s = 1 + station_days // _MOST_CELLS, 0.0
        sums: dict[str, dict[int, Any]] = defaultdict(dict)
        partners = defaultdict(set)
        for batch in batches:
            rows = [row for row in batch if _is_telling(row)]
            step_s = step_s or (rows[0]["trace"].step_s / 4 if rows else 0)
            measured = spread(
                partial(mirror_likeness, step_s=step_s), [row["trace"] for row in rows]
            )
            for row, likeness in zip(rows, measured, strict=True):
                ends, span = (row["station_a"], row["station_b"]), _day(row) // days_in_span
                for own, other, sign in ((*ends, -1), (*ends[::-1], 1)):
                    share = likeness[::sign].astype(np.float32) / days_in_span
                    sums[own][span] = sums[own].get(span, 0) + share
                    partners[own].add(other)
        errors = {}
        for station, by_span in sums.items():
            spans = sorted(by_span)
            found = episodes(np.reshape([by_span[one] for one in spans], (-1, 2 * REACH + 1)))
            if found:
                errors[station] = [
                    dict(zip(spans[one.first :], step_s * one.steps, strict=False)) for one in found
                ]
        only = {name: min(others) for name, others in partners.items() if len(others) == 1}
        lone = {name: other for name, other in only.items() if other in only}
        return cls(errors, days_in_span, lone)

    def corrected(self, row: Row) -> Trace:
        span = _day(row) // self.days_in_span
        first, second = (
            sum(one.get(span, 0) for one in self.errors_s.get(name, ())) / (1 + (name in self.lone))
            for name in (row["station_a"], row["station_b"])
        )
        trace: Trace = row["trace"]
        return trace.delayed(first - second) if first != second and trace.start_s < 0 else trace

    def findings(self) -> Iterator[Finding]:
        for station, own in sorted(self.errors_s.items()):
            if station <= self.lone.get(station, station):
                against = f", against {self.lone[station]}," if station in self.lone else ""
                episodes_told = listed([self._told(one) for one in own], 4)
                yield Finding(
                    WARNING,
                    "station_clock",
                    f"The clock of {station}{against} seems {episodes_told}. "
                    "Its correlations were shifted back. Mend the records' times at their source.",
                    station=station,
                    value=float(np.median(list(max(own, key=len).values()))),
                )

    def _told(self, errors_s: dict[int, float]) -> str:
        values, first, last = np.array(list(errors_s.values())), min(errors_s), max(errors_s)
        size = f"{abs(np.median(values)):.3g} s {'ahead' if np.median(values) > 0 else 'behind'}"
        if np.ptp(values) > np.abs(values).max() / 2:
            size = f"to drift from {values[0]:+.3g} to {values[-1]:+.3g} s"
        if first == _UNDATED // self.days_in_span:
            return size
        days = np.array([first, last + 1]) * self.days_in_span - [0, 1]
        return "{} from {} to {}".format(size, *days.astype("datetime64[D]"))


def _is_telling(row: Row) -> bool:
    """Only a two-sided correlation of like components is its own mirror image."""
    alike = len(set(row["components"])) == 1 and row["station_a"] != row["station_b"]
    return bool(alike and row["trace"].start_s < 0)


def _day(row: Row) -> int:
    time = row["start_time"]
    return _UNDATED if np.isnat(time) else int(time.astype("datetime64[D]").astype(int))
