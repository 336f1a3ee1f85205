"""Find what is wrong or doubtful in the imported picks and stations."""

import re
import shlex
from typing import Any, NamedTuple

import numpy as np

from seisdb.columns import Columns, encode
from seisdb.datasets.arrivals import WAVES
from seisdb.datasets.duplicates import SAME_READING_S, likely_duplicates
from seisdb.datasets.station_matching import (
    AMBIGUOUS_STATION,
    MATCHED_PICKS,
    NO_STATION,
    match_sites,
)
from seisdb.methods.local.clocks import ClockError, clock_errors
from seisdb.store.catalog import Store
from seisdb.store.sql import literal

ASSOCIATE_FIRST = "No command fits them. `seisdb associate` groups those that it can into events."
_EXAMPLES = 5
# No first arrival within 2,000 km is faster or slower than this, km/s. The allowance is for the
# error of a catalog's origin, which matters most at short distances.
_FARTHEST_KM, _ALLOWANCE_S = 2000, 1.0
_FASTEST, _SLOWEST = (12.0, 7.0), (1.0, 0.5)
_SWAPPED_KM = 500
_LONGEST_RAY_US = 120_000_000

_BRANCHES = literal([wave + branch for wave in "PS" for branch in "gbn"])
_SITED = f"""
    SELECT pick.*, concat_ws('.', nullif(pick.network, ''), pick.station) AS name
    FROM ({MATCHED_PICKS.format(picks="picks")}) AS pick
"""
# The first usable P and S of each event at each station.
_FIRSTS = f"""
    SELECT event_id, name, site, min(time) FILTER (wave = 0) AS p, min(time) FILTER (wave = 1) AS s
    FROM ({_SITED}) JOIN waves USING (phase) WHERE weight > 0 GROUP BY ALL
"""
_RAYS = f"""
    SELECT firsts.*, source_id, origin.time AS origin_time,
        sqrt(
            great_circle_km(origin.latitude, origin.longitude, place.latitude, place.longitude) ** 2
            + (coalesce(depth_km, 0) + coalesce(elevation_m, 0) / 1000) ** 2
        ) AS distance_km
    FROM ({_FIRSTS}) AS firsts JOIN events USING (event_id)
    LEFT JOIN (FROM origins WHERE status = 'imported') AS origin USING (event_id)
    LEFT JOIN places AS place USING (site)
"""


class DataProblem(NamedTuple):
    """One kind of fault: what it is, how many there are, a few of them, and the way out."""

    what: str
    number: int
    examples: list[str]
    way_out: str


def data_findings(catalog: Store) -> list[DataProblem]:
    """Check the data. An empty list means that nothing was found."""
    if not catalog.runs("picks"):
        return [one for one in (_duplicates(catalog), *_responses(catalog)) if one.number]
    sites = match_sites(catalog)
    tables = {
        "spans": sites.spans,
        "places": {**sites.rows, "site": np.arange(len(sites.rows["station"]))},
        "waves": {"phase": np.array(list(WAVES), object), "wave": np.array(list(WAVES.values()))},
    }
    rays = catalog.query(
        f"""SELECT * EXCLUDE (p, s), coalesce(origin_time, p, s) AS time,
            (epoch_us(p) - epoch_us(coalesce(origin_time, first))) / 1e6 AS p_s,
            (epoch_us(s) - epoch_us(coalesce(origin_time, first))) / 1e6 AS s_s
        FROM (SELECT *, min(coalesce(p, s)) OVER (PARTITION BY event_id) AS first FROM ({_RAYS}))
        ORDER BY first, event_id, name, site""",
        None,
        **tables,
    )
    findings = [
        *_lost_picks(catalog, sites.spans),
        _repeated_picks(catalog, sites.spans),
        _swapped_coordinates(catalog, tables),
        _s_before_p(rays),
        _impossible_speeds(rays),
        _clocks(rays),
        _unassociated(catalog),
        _duplicates(catalog),
        *_responses(catalog),
    ]
    return [finding for finding in findings if finding.number]


def _unassociated(catalog: Store) -> DataProblem:
    ((count,),) = catalog.rows("SELECT count(*) FROM picks WHERE event_id IS NULL")
    return DataProblem("picks with no event", count, [], ASSOCIATE_FIRST)


def _responses(catalog: Store) -> list[DataProblem]:
    names = catalog.query(
        """SELECT DISTINCT concat_ws('.', station, channel) AS name FROM responses
        WHERE sensitivity_ratio IS NOT NULL ORDER BY 1"""
    )["name"].tolist()
    what = "responses whose stages contradict their overall sensitivity"
    way_out = "Correct the gains or the units in the file, and import it again."
    return [DataProblem(what, len(names), names[:_EXAMPLES], way_out)] * bool(names)


def _lost_picks(catalog: Store, spans: Columns) -> list[DataProblem]:
    rows = catalog.rows(
        f"""SELECT site, station IN (SELECT station FROM stations), name, count(*)
        FROM ({_SITED}) WHERE site < 0 GROUP BY ALL ORDER BY 4 DESC, 3""",
        spans=spans,
    )
    kinds = {
        (NO_STATION, False): ("picks at unknown stations", "Import those stations."),
        (NO_STATION, True): (
            "picks at stations known only for other times or in other networks",
            "Import the missing epochs, or correct the network codes.",
        ),
        (AMBIGUOUS_STATION, True): (
            "picks with no network, at a code that several networks use",
            "Give the picks their networks, or import only the right station.",
        ),
    }
    findings = []
    for kind, (what, way_out) in kinds.items():
        lost = [(name, count) for *key, name, count in rows if tuple(key) == kind]
        examples = [f"{name} ({count:,})" for name, count in lost[:_EXAMPLES]]
        findings.append(DataProblem(what, sum(count for _, count in lost), examples, way_out))
    return findings


def _repeated_picks(catalog: Store, spans: Columns) -> DataProblem:
    rows = catalog.rows(
        # Two copies of a bulletin may name one reading differently, as P and as Pn.
        f"""WITH repeats AS (
            SELECT event_id, min(name) AS name,
                list_sort(list(DISTINCT phase)) AS phases, list_sort(list(epoch(time))) AS times,
                greatest(count(*) - len(phases), len(list_filter(
                    range(1, len(times)), lambda n: times[n + 1] - times[n] < {SAME_READING_S}
                )) * (list_has_any(phases, ['P', 'S']) AND list_has_any(phases, {_BRANCHES}))::INT
                ) AS extra
            FROM ({_SITED}) SEMI JOIN (
                SELECT event_id AS twice, station AS code FROM picks
                GROUP BY event_id, station, phase[1] HAVING count(*) > 1
            ) ON event_id = twice AND station = code
            WHERE weight > 0 AND site >= 0 AND phase != '?'
            GROUP BY event_id, site, phase[1]
        )
        SELECT sum(extra) OVER (), source_id, name, array_to_string(phases, ' and ')
        FROM repeats JOIN events USING (event_id) WHERE extra > 0
        ORDER BY 2, 3, 4 LIMIT {_EXAMPLES}""",
        spans=spans,
    )
    return DataProblem(
        "picks that repeat a phase of one event at one station",
        int(rows[0][0]) if rows else 0,
        [f"event {event} at {name}, {phase}" for _, event, name, phase in rows],
        "All are fitted. Import only one copy of a bulletin, or leave the repeats out with "
        "`seisdb edit picks --exclude`.",
    )


def _swapped_coordinates(catalog: Store, tables: dict[str, Columns]) -> DataProblem:
    """Stations that are far from their events, and would be near with the two exchanged."""
    rows = catalog.rows(
        f"""SELECT name FROM (SELECT DISTINCT event_id, name, site FROM ({_SITED}))
        JOIN (
            SELECT event_id, latitude AS north, longitude AS east
            FROM origins WHERE status = 'imported'
        ) USING (event_id)
        JOIN places USING (site) GROUP BY name
        HAVING median(great_circle_km(north, east, latitude, longitude)) > greatest(
            {_SWAPPED_KM}, 5 * median(great_circle_km(north, east, longitude, latitude))
        )
        ORDER BY name""",
        spans=tables["spans"],
        places=tables["places"],
    )
    return DataProblem(
        "stations that lie near their events only if latitude and longitude are swapped",
        len(rows),
        [name for (name,) in rows[:_EXAMPLES]],
        "Import the faulty file, of stations or of events, with --swap-lat-lon.",
    )


def _s_before_p(rays: Columns) -> DataProblem:
    lead_s = rays["p_s"] - rays["s_s"]
    rows = np.flatnonzero(lead_s > 0)
    return DataProblem(
        "S picks before their P",
        len(rows),
        [f"{_ray(rays, row)}, by {lead_s[row]:.2f} s" for row in rows[:_EXAMPLES]],
        "Correct the phases, or leave the picks out, with `seisdb edit picks`.",
    )


def _impossible_speeds(rays: Columns) -> DataProblem:
    distance_km = np.where(rays["distance_km"] < _FARTHEST_KM, rays["distance_km"], np.nan)[:, None]
    times_s = np.column_stack([rays["p_s"], rays["s_s"]])
    is_early = times_s < distance_km / _FASTEST - _ALLOWANCE_S
    rows, waves = np.nonzero(is_early | (times_s > distance_km / _SLOWEST + _ALLOWANCE_S))
    return DataProblem(
        "picks that imply an impossible velocity",
        len(rows),
        [
            f"{_ray(rays, row)}: {'PS'[wave]} takes {times_s[row, wave]:.2f} s "
            f"for {distance_km[row, 0]:.1f} km"
            for row, wave in zip(rows[:_EXAMPLES], waves, strict=False)
        ],
        "Check those picks, their origins, and the stations' positions and time zones.",
    )


def _clocks(rays: Columns) -> DataProblem:
    stations = encode(rays["name"])
    distance_km = np.where(rays["distance_km"] < _FARTHEST_KM, rays["distance_km"], np.nan)
    event = np.unique(rays["event_id"], return_inverse=True)[1]
    date_us = rays["time"].astype("datetime64[us]").view(np.int64)
    errors = clock_errors(event, stations.codes, rays["p_s"], rays["s_s"], distance_km, date_us)
    days = rays["time"].astype("datetime64[D]")
    names = [stations.labels[error.station] for error in errors]
    cures = [
        clock_cure(name.rpartition(".")[2], error, None if error.always else (first, last))
        for name, error in zip(names, errors, strict=True)
        for first, last in [rays["time"][[error.first, error.last]] + [0, _LONGEST_RAY_US]]
    ]
    suspects = dict.fromkeys(names)
    advice = f"Fit only S-P there, with --s-minus-p {','.join(suspects)}, or:"
    if len(errors) > 1:
        advice = f"Bad S picks can look like this; `locate` tells which are clocks. {advice}"
    return DataProblem(
        "stations whose clock seems off",
        len(suspects),
        [
            f"{name} {clock_words(error)} "
            + ("between {} and {}" if error.drift_s else "from {} to {}").format(
                *days[[error.first, error.last]]
            )
            for name, error in zip(names[:_EXAMPLES], errors, strict=False)
        ],
        "\n  ".join([advice, *cures]),
    )


def clock_words(error: ClockError) -> str:
    """What the clock does, to follow its station's name."""
    first, last = (f"{abs(s):.2f} s {'late' if s > 0 else 'early'}" for s in error.ends_s)
    return f"drifts from {first} to {last}" if error.drift_s else f"is {first}"


def clock_cure(station: str, error: ClockError, during: tuple[Any, Any] | None) -> str:
    """The command that takes a clock's error off its picks."""
    where = f"station = {literal(station)}"
    where += " AND time BETWEEN '{}' AND '{}'".format(*during) if during else ""
    quoted = f'"{where}"' if re.fullmatch(r"[\w.-]+", station) else shlex.quote(where)
    shift = f"--shift-s {-error.ends_s[0]:.3f}"
    if error.drift_s and during and during[1] > during[0]:
        days = (during[1] - during[0]) / np.timedelta64(1, "D")
        shift += f" --drift-s-per-day {-error.drift_s / days:.5g}"
    return f'seisdb edit picks --where {quoted} {shift} --reason "clock error"'


def _duplicates(catalog: Store) -> DataProblem:
    pairs = likely_duplicates(catalog)
    way_out = "Join two bulletins with `seisdb merge`, or leave one out with `seisdb edit events`."
    return DataProblem(
        "pairs of events that seem to be one", len(pairs), pairs[:_EXAMPLES], way_out
    )


def _ray(rays: Columns, row: int) -> str:
    return f"event {rays['source_id'][row]} at {rays['name'][row]}"
