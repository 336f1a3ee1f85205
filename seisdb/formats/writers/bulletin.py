"""What the writers of events are given, and how it is narrowed to what a format can hold."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from seisdb.arrays import Flags
from seisdb.columns import Columns
from seisdb.formats.contents import WOOD_ANDERSON_MM_PER_M
from seisdb.formats.writers.fields import UnfitError, code_fault, is_word
from seisdb.progress import counted, listed, log

Row = dict[str, Any]
_SAME_PLACE_DEG = 0.001


class Pick(NamedTuple):
    """A pick, with what the run made of it. An unknown number is NaN."""

    event_id: int
    pick_id: int
    network: str
    station: str
    site: int  # its row in `stations`; negative if it has none
    phase: str
    wave: str | None  # P or S, for a first arrival
    time: int
    uncertainty_s: float
    weight: float
    residual: float
    fit_weight: float
    status: str | None
    distance_km: float
    azimuth_deg: float
    location: str | None
    channel: str | None
    polarity: int  # 0 if it is unknown
    onset: str | None
    probability: float
    author: str | None


def as_read(amplitude: Row) -> tuple[float, str | None, str | None]:
    """An amplitude's size, unit and type. One known only on a Wood-Anderson is IASPEI's IAML."""
    if amplitude["amplitude"] is None:
        return amplitude["amplitude_mm"] / WOOD_ANDERSON_MM_PER_M, "m", "IAML"
    return amplitude["amplitude"], amplitude["unit"], amplitude["amplitude_type"]


@dataclass(frozen=True)
class OutputBulletin:
    """Events in order of time, with their picks and stations. Times are microseconds since 1970.

    An event has the columns of events and origins, and `imported_time`. With no origin, its time
    is that of its first pick. Its `amplitudes` are rows of that table, and its `mechanism` is a row
    of `mechanisms` or None. `picks` has the fields of `Pick`, with each event's rows together. A
    station has the columns of stations, `p_term_s` and `s_term_s`.
    """

    title: str
    events: list[Row]
    picks: Columns
    stations: list[Row]
    skip_bad: bool = False

    def __iter__(self) -> Iterator[tuple[Row, list[Pick]]]:
        ids = self.picks["event_id"]
        distinct, starts, counts = np.unique(ids, return_index=True, return_counts=True)
        spans = dict(zip(distinct.tolist(), map(slice, starts, starts + counts), strict=True))
        for event in self.events:
            rows = spans.get(event["event_id"], slice(0))
            columns = (self.picks[name][rows].tolist() for name in Pick._fields)
            yield event, list(map(Pick, *columns))

    def without(self, dropped: Flags, reason: str) -> "OutputBulletin":
        """Leave out some picks, and say so."""
        if dropped.any():
            log.warning("Left out %s: %s.", counted(int(dropped.sum()), "pick"), reason)
        return replace(self, picks={name: rows[~dropped] for name, rows in self.picks.items()})

    def refusing(self, unfit: Flags, cause: str) -> "OutputBulletin":
        """Stop at picks that the format cannot hold, unless the user allows leaving them out."""
        if unfit.any() and not self.skip_bad:
            count = counted(int(unfit.sum()), "pick")
            raise UnfitError(f"{cause}. --skip-bad leaves out the {count} of this kind.")
        return self.without(unfit, cause)

    def within(self, **widths: int) -> "OutputBulletin":
        """Check that the picks' codes are words of at most these widths."""
        kept = self
        for name, width in widths.items():
            texts = kept.picks[name]
            if unfit := {text for text in set(texts) if not is_word(text, width)}:
                rows = np.array([text in unfit for text in texts])
                kept = kept.refusing(rows, code_fault(name, min(unfit), width))
        return kept

    def having(self, *columns: str, what: str) -> "OutputBulletin":
        """Leave out the events that lack any of these values, and say so."""
        events = [one for one in self.events if all(one[name] is not None for name in columns)]
        if not events:
            raise UnfitError(f"no event has a {what}.")
        ids = {event["event_id"] for event in events}
        if lost := [one["source_id"] for one in self.events if one["event_id"] not in ids]:
            log.warning(
                "Left out %s with no %s: %s.", counted(len(lost), "event"), what, listed(lost)
            )
        own = np.isin(self.picks["event_id"], list(ids))
        return replace(self.without(~own, "they belong to those events"), events=events)

    def located(self) -> "OutputBulletin":
        return self.having("time", "latitude", "depth_km", what="complete origin")

    def first_arrivals(self, also: tuple[str, ...] = ()) -> "OutputBulletin":
        """For formats of travel times: located events, their P and S, and the phases in `also`."""
        kept = self.located()
        phase, wave = kept.picks["phase"], kept.picks["wave"]
        is_first = wave.astype(bool)
        if renamed := sorted(set(phase[is_first]) - {"P", "S"}):
            log.warning("First arrivals named %s are written as P or S.", listed(renamed))
        unfit = ~is_first & np.array([name not in also for name in phase], bool)
        kept = replace(kept, picks=kept.picks | {"phase": np.where(is_first, wave, phase)})
        names = listed(sorted(set(phase[unfit])))
        cause = f"only the first P and S at a station fit, not other picks such as {names}"
        return kept.refusing(unfit, cause)

    def without_networks(self) -> "OutputBulletin":
        """Name each pick as its station is named, joining the network to a code that two share."""
        picks, networks = self.picks, defaultdict[str, set[str]](set)
        known = [(row["network"], row["station"]) for row in self.stations]
        named = zip(picks["site"].tolist(), picks["network"], picks["station"], strict=True)
        picked = [known[site] if site >= 0 else (network, code) for site, network, code in named]
        pairs = {*known, *picked}
        for network, code in pairs:
            networks[code] |= {network} - {""}
        names = {pair: "".join(pair) if len(networks[pair[1]]) > 1 else pair[1] for pair in pairs}
        if joined := sorted(name for (_, code), name in names.items() if name != code):
            log.warning("Codes that networks share are written as %s.", listed(joined))
        stations = [
            row | {"station": names[pair]} for row, pair in zip(self.stations, known, strict=True)
        ]
        codes = np.array([names[pair] for pair in picked], object)
        return replace(self, picks=picks | {"station": codes}, stations=stations)

    @cached_property
    def places(self) -> list[Row]:
        """One station for each code, for lists with no dates. Rows that picks use come first."""
        if not self.stations:
            raise UnfitError("it has no stations.")
        used, by_code = set(np.unique(self.picks["site"]).tolist()), defaultdict(list)
        for site, row in enumerate(self.stations):
            by_code[row["station"]].append((site in used, row))
        places = []
        for code, rows in by_code.items():
            *others, last = [row for is_used, row in rows if is_used] or [row for _, row in rows]
            apart = (
                abs(row[key] - last[key]) for row in others for key in ("latitude", "longitude")
            )
            if max(apart, default=0) > _SAME_PLACE_DEG:
                raise UnfitError(
                    f'station "{code}" stood in several places, and this list has no dates. '
                    "Export a subset of one period, from `seisdb select --start --end`."
                )
            places.append(last | {"elevation_m": last["elevation_m"] or 0.0})
        return places

    @cached_property
    def best_weight(self) -> float:
        """What a format's best class stands for: weights are relative, and may exceed 1."""
        return float(self.picks["weight"].max(initial=1))
