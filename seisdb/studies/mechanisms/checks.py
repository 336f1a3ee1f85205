"""What a run of mechanisms says of its own result."""

from collections.abc import Iterator

import numpy as np

from seisdb.methods.mechanisms.fit import GRADE_BOUNDS_DEG
from seisdb.progress import counted, listed, tally
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding
from seisdb.studies.mechanisms.results import Solved

_MANY_WRONG, _MOSTLY_NOISE = 0.2, 0.35  # error rates
_MANY_LOST = 0.1
_LOST = ("no_station", "ambiguous_station", "conflicting", "outside_grid", "no_ray")


def findings(solved: Solved) -> Iterator[Finding]:
    yield from _stations(solved)
    yield from _polarities(solved)
    yield from _events(solved)


def _stations(solved: Solved) -> Iterator[Finding]:
    readings, data = solved.readings, solved.fit.data
    for fault in solved.fit.reversals:
        code = readings.stations.code[fault.station]
        first, last = np.datetime_as_string(solved.period(fault), "s")
        is_all = fault.rows.size == int(np.sum((data.station == fault.station) & ~data.is_ratio))
        done = "The run turned them over."
        if not fault.is_reversal:
            done = "They got no weight, since among like events a wrong model could do this."
        advice = "Check its wiring, and import a list of reversals for later runs."
        if readings.rows["is_listed"][readings.used[fault.rows]].mean() > 0.5:
            advice = "The imported list had turned them: were they corrected already?"
        yield Finding(
            WARNING,
            "station_reversed",
            f"{code} looks reversed {'in all its events, ' * is_all}from the event of {first} to "
            f"that of {last}: {fault.n_contrary:,} of the {fault.n_tested:,} polarities that can "
            f"be tested contradict the other stations. {done} {advice}",
            int(solved.selected.event_id[data.event[fault.rows[0]]]),
            code,
            fault.n_contrary / fault.n_tested,
        )
    for fault in solved.fit.erratic:
        code = readings.stations.code[fault.station]
        yield Finding(
            WARNING,
            "station_misfit",
            f"At {code}, {fault.n_contrary:,} of the {fault.n_tested:,} polarities that can be "
            "tested contradict the other stations, in no one period. The run gave its polarities "
            "no weight. Check its picks and its coordinates.",
            station=code,
            value=fault.n_contrary / fault.n_tested,
        )


def _polarities(solved: Solved) -> Iterator[Finding]:
    rows, fit = solved.readings.rows, solved.fit
    rate = float(np.mean(fit.levels[fit.data.onset[~fit.data.is_ratio]]))
    if rate > _MANY_WRONG - 1e-9:
        yield Finding(
            UNRELIABLE if rate > _MOSTLY_NOISE - 1e-9 else WARNING,
            "polarities_inconsistent",
            f"About {rate:.0%} of the polarities are wrong, if the sources are double couples. The "
            "bounds allow for that. Check the picks, the hypocentres and the velocity model.",
            value=rate,
        )
    lost = np.isin(rows["status"], _LOST)
    if lost.any():
        yield Finding(
            WARNING if lost.mean() > _MANY_LOST else NOTE,
            "polarities_left_out",
            f"{lost.sum():,} of {lost.size:,} polarities and ratios could not be used "
            f"({tally(rows['status'][lost])}), at {listed(sorted(set(rows['station'][lost])))}. "
            "Check those stations' coordinates, dates and channels.",
            value=float(lost.mean()),
        )


def _events(solved: Solved) -> Iterator[Finding]:
    statuses, every = solved.statuses, solved.mechanisms["status"]
    if (share := float(np.mean(statuses != "ok"))) > 0:
        yield Finding(
            UNRELIABLE if share == 1 else WARNING if share > 0.5 else NOTE,
            "mechanisms_undecided",
            f"{np.sum(statuses != 'ok'):,} of {counted(statuses.size, 'mechanism')} got grade D "
            f"({tally(statuses[statuses != 'ok'])}): the data do not fix a double couple within "
            f"{GRADE_BOUNDS_DEG[-1]:g}°. Use only those whose status is `ok`.",
            value=share,
        )
    if (unsolved := np.delete(every, solved.events)).size:
        yield Finding(
            NOTE,
            "no_mechanism",
            f"{unsolved.size:,} of {counted(every.size, 'event')} got no mechanism "
            f"({tally(unsolved)}).",
            value=unsolved.size / every.size,
        )
    if assumed := int(solved.sources.lack_errors[solved.events].sum()):
        yield Finding(
            NOTE,
            "location_errors_assumed",
            f"The origins of {counted(assumed, 'event')} state no error of the epicentre or the "
            "depth, so the bounds rest on an assumed one. `seisdb locate` gives errors.",
            value=assumed,
        )
