"""Find the events that may be one, from their picks and their imported origins."""

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.columns import Columns
from seisdb.datasets.selection import Selected
from seisdb.methods.local.event_matching import Pairs, match_probabilities
from seisdb.store.catalog import Store

SAME_PICK_S = 0.5
SAME_READING_S = 0.015  # two copies of one reading differ only by their rounding
_WINDOW_US = 30_000_000
_NEIGHBOURS = 10  # over which the rate of events is measured
_KM_PER_DEGREE = 111.2

# An event with no origin is dated by its first pick.
_EVENTS = """
    SELECT event_id, source_id, epoch_us(coalesce(time, first_pick)) AS time_us,
        latitude, longitude, depth_km, error_h_km, error_z_km
    FROM events LEFT JOIN current_origins USING (event_id)
    LEFT JOIN (SELECT event_id, min(time) AS first_pick FROM picks GROUP BY ALL) USING (event_id)
    WHERE time_us IS NOT NULL ORDER BY time_us, event_id
"""
_COMMON_PICKS = f"""
    WITH firsts AS (
        SELECT event_id, station, phase[1] AS wave, epoch_us(min(time)) AS time_us FROM picks
        WHERE phase[1] IN ('P', 'S') AND weight > 0
            AND event_id IN (SELECT unnest([first_id, second_id]) FROM pairs)
        GROUP BY ALL
    )
    SELECT pair, count(*) AS common, median(abs(a.time_us - b.time_us)) / 1e6 AS pick_offset_s,
        count(*) FILTER (abs(a.time_us - b.time_us) <= {SAME_PICK_S}e6) AS shared_picks
    FROM pairs JOIN firsts AS a ON a.event_id = first_id
    JOIN firsts AS b ON b.event_id = second_id AND a.station = b.station AND a.wave = b.wave
    GROUP BY pair
"""


def read_events(catalog: Store) -> Columns:
    """The events that have a time, in its order."""
    return catalog.query(_EVENTS)


def matches(catalog: Store, events: Columns, first: Integers, second: Integers) -> Columns:
    """The columns of `matches` but the status, for pairs from two sorted sets of rows."""
    time = events["time_us"]
    own, other = _near_in_time(time[first], time[second], _WINDOW_US)
    found, offset = _described(catalog, events, first[own], second[other])
    if not own.size:
        return found | {"probability": np.zeros(0)}
    errors = np.column_stack([events["error_h_km"] / 2**0.5] * 2 + [events["error_z_km"]])
    stated = np.hypot(*np.nan_to_num([errors[first[own]], errors[second[other]]]))
    ends = np.clip([other - _NEIGHBOURS // 2, other + _NEIGHBOURS // 2], 0, second.size - 1)
    span_s = np.diff(time[second][ends], axis=0)[0] / 1e6
    rate_hz = np.maximum(np.diff(ends, axis=0)[0] / (span_s + 1), 1 / 3600)
    steps = np.abs(_offsets(events, first[:-1], first[1:])[:, 1:])
    spread_km = np.ma.median(np.ma.masked_invalid(np.vstack([steps, [20, 20, 10]])), axis=0)
    picks = found["common"], found["pick_offset_s"]
    pairs = Pairs(own, other, offset, np.pad(stated, ((0, 0), (1, 0))), *picks, rate_hz)
    probability = match_probabilities(pairs, (first.size, second.size), 1.4 * spread_km.filled())
    return found | {"probability": probability}


def likely_duplicates(catalog: Store) -> list[str]:
    """The pairs of events in the whole catalog that seem to be one, by name."""
    events = read_events(catalog)
    return [
        f"{one} and {other}" for one, other in events["source_id"][_duplicates(catalog, events)]
    ]


def duplicates_among(catalog: Store, selected: Selected) -> Integers:
    """The positions of the selected events that seem to be one, (pairs, 2)."""
    dated = np.flatnonzero(selected.time != 0)
    events = vars(selected) | {"time_us": selected.time}
    names = "event_id", "source_id", "time_us", "latitude", "longitude", "depth_km"
    return dated[_duplicates(catalog, {name: events[name][dated] for name in names})]


def _duplicates(catalog: Store, events: Columns) -> Integers:
    """Pairs that share most of their picks or, with none in common, nearly their origins."""
    first, second = _near_in_time(events["time_us"], events["time_us"], _WINDOW_US // 10)
    pairs = np.column_stack([first, second])[first < second]
    if not pairs.size:
        return pairs
    found, _ = _described(catalog, events, *pairs.T)
    by_picks = (found["shared_picks"] >= 3) & (found["pick_offset_s"] < SAME_PICK_S / 2)
    by_origins = (found["common"] < 3) & (np.abs(found["dt_s"]) < 1) & (found["distance_km"] < 10)
    return pairs[by_picks | by_origins]


def _near_in_time(first: Integers, second: Integers, window_us: int) -> tuple[Integers, Integers]:
    starts, ends = np.searchsorted(second, [first - window_us, first + window_us])
    own = np.repeat(np.arange(first.size), ends - starts)
    return own, np.arange(own.size) - np.searchsorted(own, own) + starts[own]


def _offsets(events: Columns, first: Integers, second: Integers) -> Floats:
    """Time, east, north and down; NaN unless both have origins."""
    time, east, north, down = (
        events[key][second] - events[key][first]
        for key in ("time_us", "longitude", "latitude", "depth_km")
    )
    east = ((east + 180) % 360 - 180) * np.cos(np.radians(events["latitude"][first]))
    time = np.where(np.isnan(north), np.nan, time / 1e6)
    return np.column_stack([time, _KM_PER_DEGREE * east, _KM_PER_DEGREE * north, down])


def _described(
    catalog: Store, events: Columns, first: Integers, second: Integers
) -> tuple[Columns, Floats]:
    ids, names, offset = events["event_id"], events["source_id"], _offsets(events, first, second)
    pairs = {"pair": np.arange(first.size), "first_id": ids[first], "second_id": ids[second]}
    picks = catalog.query(
        f"""SELECT coalesce(common, 0) AS common, coalesce(shared_picks, 0) AS shared_picks,
            pick_offset_s
        FROM pairs LEFT JOIN ({_COMMON_PICKS}) USING (pair) ORDER BY pair""",
        pairs=pairs,
    )
    found = {"event_id": ids[first], "other_event_id": ids[second], **picks}
    found |= {"source_id": names[first], "other_source_id": names[second], "dt_s": offset[:, 0]}
    return found | {"distance_km": np.hypot(offset[:, 1], offset[:, 2])}, offset
