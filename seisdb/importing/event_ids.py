"""Decide which event of the catalog, old or new, each incoming event is."""

from bisect import bisect_left
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Labels
from seisdb.columns import Columns, encode
from seisdb.importing.conventions import taken
from seisdb.store.catalog import Store
from seisdb.store.ids import Ids, content_ids, is_repeated

NO_TIME = np.iinfo(np.int64).min  # NaT, as an integer
_MINUTE_US = 60_000_000
_DAY_US = 1440 * _MINUTE_US
# hypoDD's event.dat and its phase file can differ by 0.01 s, since one truncates.
_SAME_ORIGIN_US = 15_000
# Teleseismic S arrives within half an hour.
_LONGEST_TRAVEL_US = 30 * _MINUTE_US
_EARLY_PICK_US, _FIRST_PICK_US = 1_000_000, 2 * _MINUTE_US  # before and after a local origin
_SAME_PICK_US = 5_000_000  # by which a revision may move the first pick

_KNOWN = """
    SELECT event_id, source_id, time, latitude, longitude, depth_km, first_pick, last_pick
    FROM events
    LEFT JOIN (FROM origins WHERE status = 'imported') USING (event_id)
    LEFT JOIN (
        SELECT event_id, min(time) AS first_pick, max(time) AS last_pick FROM picks GROUP BY ALL
    ) USING (event_id)
    ORDER BY event_id
"""


class _Event(NamedTuple):
    id: int
    source_id: str
    origin: int
    first_pick: int
    last_pick: int

    def possible_origins(self) -> tuple[int, int] | None:
        """Return the span of time in which the event can have begun."""
        if self.origin != NO_TIME:
            return self.origin - _MINUTE_US // 2, self.origin + _MINUTE_US // 2
        if self.first_pick != NO_TIME:
            return self.first_pick - _LONGEST_TRAVEL_US, self.last_pick
        return None

    def fits(self, other: "_Event") -> bool:
        mine, theirs = self.possible_origins(), other.possible_origins()
        return not (mine and theirs) or max(mine[0], theirs[0]) <= min(mine[1], theirs[1])

    def shares_first_pick(self, other: "_Event") -> bool:
        apart = abs(self.first_pick - other.first_pick)
        return self.first_pick != NO_TIME and apart <= _SAME_ORIGIN_US

    @property
    def picks_ms(self) -> tuple[int, int]:
        return (self.first_pick + 500) // 1000, (self.last_pick + 500) // 1000

    @property
    def time(self) -> int:
        return self.first_pick if self.origin == NO_TIME else self.origin


class EventIndex:
    """The catalog's events, and those that this import has read so far.

    Incoming events have source_id, time, first_pick, last_pick, latitude, longitude and depth_km.
    New ids are made from `keyed`, which is the same but may lack some values. With `lasting_ids`,
    a source_id still names its event after the origin or the picks were revised.
    """

    def __init__(self, catalog: Store) -> None:
        self._taken: set[int] = set()
        self._by_source: dict[str, list[_Event]] = defaultdict(list)
        self._by_place: dict[int, list[_Event]] = defaultdict(list)
        self._by_picks: dict[tuple[int, int], list[_Event]] = defaultdict(list)
        self._by_minute: dict[int, list[_Event]] = defaultdict(list)  # of origins without picks
        self._picked: set[int] = set()
        self._incoming: dict[str, set[int]] = defaultdict(set)
        self._by_first_pick: dict[int, list[_Event]] = defaultdict(list)  # by the second
        self._origins: dict[int, int] = {}
        self._stored: dict[str, int] = {}
        if catalog.runs("events"):
            known = catalog.query(_KNOWN)
            self._stored = {str(one): one for one in known["event_id"].tolist()}
            for event, place in _events(known, known["event_id"]):
                self._remember(event, place)

    def identify_by_origin(self, events: Columns, keyed: Columns, lasting_ids: bool) -> Ids:
        """Give ids that depend on the origin's place and minute, not on the file's numbering."""
        times, places = events["time"].view(np.int64), _places(keyed)
        ids = content_ids("origin", places, times // _MINUTE_US)
        ids = np.where(is_repeated(ids), content_ids(ids, (times + 5000) // 10_000), ids)
        ids = np.where(is_repeated(ids), content_ids(ids, encode(events["source_id"])), ids)
        rows = zip(_events(events, ids), places.tolist(), _pick_ids(events).tolist(), strict=True)
        chosen: dict[int, _Event] = {}
        found = []
        for (event, place), keyed_place, pick_id in rows:
            placed = [other for one in {place, keyed_place} for other in self._by_place[one]]
            # Two events of one file with the same origin stay two, unless their ids agree too.
            same = [
                other
                for other in placed
                if abs(other.origin - event.origin) <= _SAME_ORIGIN_US
                and chosen.get(other.id, event).source_id == event.source_id
            ]
            if not same:
                revised = self._revised(event, placed, lasting_ids)
                same = [other for other in revised if other.id not in chosen]
            if not same and pick_id in self._taken:  # Its picks came earlier, with no origin.
                same = [event._replace(id=pick_id)]
            found.append(self._admit(event, place, same))
            chosen[found[-1]] = event
        return np.array(found, np.int64)

    def identify_by_picks(self, events: Columns, keyed: Columns, lasting_ids: bool) -> Ids:
        """Give ids that depend on the times of the first and last picks."""
        found = []
        for event, place in _events(events, _pick_ids(keyed)):
            same = self._by_picks[event.picks_ms] or ([event] if event.id in self._taken else [])
            same = same or (self._same_source(event) if lasting_ids else self._waiting_for(event))
            found.append(self._admit(event, place, same))
        return np.array(found, np.int64)

    def identify_by_source(self, events: Columns, keyed: Columns, lasting_ids: bool = True) -> Ids:
        """Give ids that depend on the user's id and the day, adopting those of known events."""
        times = np.where(np.isnat(keyed["time"]), keyed["first_pick"], keyed["time"])
        ids = content_ids("source", encode(events["source_id"]), times.view(np.int64) // _DAY_US)
        found = []
        for event, place in _events(events, ids):
            # A position in one file must not claim the event at that position in another.
            same = [one for one in self._same_source(event) if lasting_ids or one.id == event.id]
            found.append(self._admit(event, place, same))
        return np.array(found, np.int64)

    def identify_by_time(self, events: Columns, keyed: Columns) -> Ids:
        """Join origins to the known picks that follow them, or picks to the origin before them."""
        has_picks = not np.isnat(events["first_pick"]).all()
        known = {one for same in self._by_source.values() for one in same}
        times = {
            one.id: time
            for one in known
            if (time := one.origin if has_picks else one.first_pick) != NO_TIME
        }
        # In the direction of the search, an event's partner is the nearest that is not behind it.
        sign = -1 if has_picks else 1
        others = sorted((sign * time, event_id) for event_id, time in times.items())
        partners: dict[int, int] = {}
        own = sign * events["first_pick" if has_picks else "time"].view(np.int64)
        for row in np.argsort(own):
            at = bisect_left(others, (own[row] - _EARLY_PICK_US, 0))
            if at < len(others) and others[at][0] - own[row] < _FIRST_PICK_US:
                partners[others[at][1]] = row
        if has_picks:  # An origin that has its own picks is no partner for later ones.
            firsts = {one.id: one.first_pick for one in known if one.first_pick != NO_TIME}
            partners = {
                event_id: row
                for event_id, row in partners.items()
                if abs(firsts.get(event_id, -own[row]) + own[row]) <= _SAME_PICK_US
            }
        ids, rows = np.zeros(own.size, np.int64), np.array(list(partners.values()), int)
        ids[rows] = list(partners)
        for event, place in _events(taken(events, rows), ids[rows]):
            self._admit(event, place, [event])
        if (alone := ~np.isin(np.arange(own.size), rows)).any():
            identify = self.identify_by_picks if has_picks else self.identify_by_origin
            ids[alone] = identify(taken(events, alone), taken(keyed, alone), False)
        return ids

    def own_ids(self, source_ids: Labels) -> Ids:
        """The ids that are the catalog's own, as a query writes them; -1 for the others."""
        known = self._stored
        return np.array(
            [known.get(text, -1) for text in source_ids] if known else [-1] * len(source_ids),
            np.int64,
        )

    def origin_times(self, source_ids: Labels) -> Ids:
        """Those of the events that `resolve` finds; NO_TIME for the others."""
        ids = self.resolve(source_ids).tolist()
        return np.array([self._origins.get(one, NO_TIME) for one in ids], np.int64)

    def resolve(self, source_ids: Labels) -> Ids:
        """Find the one event with each id, in this import or else in the catalog; -1 if none."""
        found = []
        for source_id in source_ids:
            ids = self._incoming[source_id] or {event.id for event in self._by_source[source_id]}
            found.append(min(ids) if len(ids) == 1 else self._stored.get(source_id, -1))
        return np.array(found, np.int64)

    def _same_source(self, event: _Event) -> list[_Event]:
        return [other for other in self._by_source[event.source_id] if event.fits(other)]

    def _revised(self, event: _Event, placed: list[_Event], lasting_ids: bool) -> list[_Event]:
        """The known events that are this one, although their origin is not quite the same."""
        converted = [
            other
            for other in placed
            if other.source_id != event.source_id and event.shares_first_pick(other)
        ]
        converted = converted or self._relocated(event)
        if not lasting_ids:
            return converted
        # Its own id is taken, but by nothing at this place: a later file has moved its origin.
        has_moved = event.id in self._taken and all(other.id != event.id for other in placed)
        return self._same_source(event) or converted or ([event] if has_moved else [])

    def _relocated(self, event: _Event) -> list[_Event]:
        """Events at another place, with the same first and last picks but for their rounding."""
        second = event.first_pick // 1_000_000
        near = (one for step in (-1, 0, 1) for one in self._by_first_pick.get(second + step, ()))
        return [
            other
            for other in near
            if event.shares_first_pick(other)
            and abs(other.last_pick - event.last_pick) <= _SAME_ORIGIN_US
        ]

    def _waiting_for(self, event: _Event) -> list[_Event]:
        """The one origin with no picks in the minute before an event's first pick, if it is one."""
        minute = event.first_pick // _MINUTE_US
        found = {
            other.id: other
            for other in (*self._by_minute[minute - 1], *self._by_minute[minute])
            if 0 <= event.first_pick - other.origin <= _MINUTE_US and other.id not in self._picked
        }
        return list(found.values()) if len(found) == 1 else []

    def _admit(self, event: _Event, place: int, same: list[_Event]) -> int:
        if same:
            nearest = min(
                same,
                key=lambda other: (
                    other.source_id != event.source_id,
                    abs(other.time - event.time),
                ),
            )
            event_id = nearest.id
        else:
            event_id = event.id
            while event_id in self._taken:
                event_id = int(content_ids(event_id, event.time // 10_000)[0])
        if not same or event.time != NO_TIME:
            self._remember(event._replace(id=event_id), place)
        self._incoming[event.source_id].add(event_id)
        return event_id

    def _remember(self, event: _Event, place: int) -> None:
        self._taken.add(event.id)
        self._by_source[event.source_id].append(event)
        if event.origin != NO_TIME:
            self._by_place[place].append(event)
            self._origins[event.id] = event.origin
        if event.first_pick != NO_TIME:
            self._by_picks[event.picks_ms].append(event)
            self._by_first_pick[event.first_pick // 1_000_000].append(event)
            self._picked.add(event.id)
        elif event.origin != NO_TIME:
            self._by_minute[event.origin // _MINUTE_US].append(event)


def _pick_ids(events: Columns) -> Ids:
    times = (events[key].view(np.int64) for key in ("first_pick", "last_pick"))
    return content_ids("picks", *((time + 500) // 1000 for time in times))


def _places(events: Columns) -> Ids:
    """Hash hypocentres rounded to 0.0001 degree and 10 m."""
    scales = {"latitude": 1e4, "longitude": 1e4, "depth_km": 1e2}
    return content_ids(*(np.rint(np.nan_to_num(events[key]) * scales[key]) for key in scales))


def _events(events: Columns, ids: Ids) -> list[tuple[_Event, int]]:
    times = (events[key].view(np.int64).tolist() for key in ("time", "first_pick", "last_pick"))
    rows = map(_Event, ids.tolist(), events["source_id"], *times)
    return list(zip(rows, _places(events).tolist(), strict=True))
