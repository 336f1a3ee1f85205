"""Which instruments recorded which events, how far away, and when the waves came."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.datasets.arrivals import WAVES
from seisdb.datasets.instruments import Instrument
from seisdb.datasets.selection import Selected
from seisdb.datasets.station_matching import find_sites
from seisdb.geometry import east_north_km
from seisdb.methods.spectra.onsets import Timing, layered_times_s
from seisdb.methods.traveltimes.arrivals import P, S
from seisdb.models import Layers
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store
from seisdb.store.runs import WARNING, Finding

_LONGEST_TRAVEL_US = 1_800_000_000
_GOOD_STRETCH = 0.3  # mean |log| of observed over modelled S-P times, for a place that fits
_CORRECTION = (
    'seisdb sql "SELECT source_id AS event_id, time, latitude, {longitude} AS longitude, depth_km '
    "FROM events JOIN origins USING (event_id) WHERE status = 'imported'\" -o origins.csv; "
    "seisdb import origins.csv"
)
Picked = dict[tuple[int, str], list[tuple[str, int, float]]]  # by event and code: network, wave, s


@dataclass(frozen=True)
class EventRecords:
    """Pairs of an event and an instrument, in order of events. Times follow the event's own."""

    event: Integers
    instruments: list[Instrument]
    picked: Flags  # (2, records)
    onsets_s: Floats  # (2, records); NaN where there is neither a pick nor a place
    origin_s: Floats
    distance_km: Floats  # from the hypocentre
    misplaced: Flags


def read_picked(catalog: Store, selected: Selected) -> Picked:
    """Every P and S pick, latest first. One of no weight still marks its wave."""
    rows = catalog.rows(
        """SELECT position, station, network, phase, (epoch_us(time) - reference_us) / 1e6
        FROM picks JOIN chosen USING (event_id) ORDER BY time DESC, pick_id""",
        chosen={
            "event_id": selected.event_id,
            "reference_us": selected.time,
            "position": np.arange(len(selected)),
        },
    )
    picked: Picked = defaultdict(list)
    for event, station, network, phase, seconds in rows:
        if phase in WAVES:
            picked[event, station].append((network, WAVES[phase], seconds))
    return dict(picked)


def find_records(
    catalog: Store, selected: Selected, picked: Picked, known: list[Instrument], layers: Layers
) -> EventRecords | None:
    """Pair each event with the instruments that were running soon after it; None if none was."""
    pairs = sorted((event, n) for n, one in enumerate(known) for event in _during(selected, one))
    if not pairs:
        return None
    event, instruments = np.array([pair[0] for pair in pairs]), [known[n] for _, n in pairs]
    picked_s = np.full((2, event.size), np.nan)
    for row, instrument in enumerate(instruments):
        for own, code in instrument.names:
            for network, wave, seconds in picked.get((event[row], code), ()):
                if network == own or "" in (network, own):
                    picked_s[wave, row] = seconds

    longitude, latitude, elevation_km = _places(catalog, instruments, selected.time[event])
    depth = np.nan_to_num(selected.depth_km[event])

    def timing(shift_deg: float, rows: Any = slice(None)) -> tuple[Timing, Floats]:
        source = selected.longitude[event[rows]] + shift_deg, selected.latitude[event[rows]]
        across = np.hypot(*east_north_km(*source, longitude[rows], latitude[rows]))
        modelled = layered_times_s(layers, np.nan_to_num(across), depth[rows]) + 0 * across
        return Timing(event[rows], picked_s[:, rows], modelled), across

    times, across = timing(0)
    if (wrong := times.misplaced).any():
        rows = np.flatnonzero(wrong)[:200]
        towards = np.nanmedian((longitude[rows] - selected.longitude[event[rows]]) % 360)
        shift = _best_shift_deg(lambda shift: timing(shift, rows)[0], round(towards, 1))
        _report(selected, np.unique(event[wrong]), float(np.nanmedian(across[wrong])), shift)
    vp, vs = layers.at(depth)
    travel = times.travel_s(float(np.median(vp / vs)))
    onsets, origin = times.onsets_s(travel)
    distance = np.where(wrong, travel[S] * vs, np.hypot(across, depth + elevation_km))
    origin = np.fmin(origin, onsets[P])
    return EventRecords(event, instruments, ~np.isnan(picked_s), onsets, origin, distance, wrong)


def wrong_origins(pairs: EventRecords, selected: Selected) -> Iterator[Finding]:
    if (events := np.unique(pairs.event[pairs.misplaced])).size:
        yield Finding(
            WARNING,
            "wrong_origins",
            f"The picks of {counted(events.size, 'event')} contradict their origins, so distances "
            "were estimated from the picks. Correct the origins, or `locate --ignore-origins`.",
            int(selected.event_id[events[0]]),
            value=events.size,
        )


def _during(selected: Selected, instrument: Instrument) -> list[int]:
    first, last = np.hstack([channel.spans_us for channel in instrument.channels])
    ranges = np.searchsorted(selected.time, [first - _LONGEST_TRAVEL_US, last]).T
    return sorted({event for low, high in ranges for event in range(low, high)})


def _places(catalog: Store, instruments: list[Instrument], time_us: Integers) -> Floats:
    """Longitude, latitude and elevation in km, under the first of its names that has a place."""
    places = np.full((3, len(instruments)), np.nan)
    for choice in (-1, 0):
        network, station = np.array([one.names[choice] for one in instruments], object).T
        asked = {"network": network, "station": station, "time": time_us.astype("datetime64[us]")}
        site, rows = find_sites(catalog, asked)
        known = np.array([rows["longitude"], rows["latitude"], rows["elevation_m"] / 1000])
        places[:, site >= 0] = known[:, site[site >= 0]]
    return places


def _best_shift_deg(timing: Callable[[float], Timing], near_deg: float) -> float | None:
    """The change to every longitude that makes the S-P times fit, if one does."""
    for step in (0.1, 0.01):
        shifts = np.round(near_deg + step * np.arange(-20, 21), 2)
        misfits = [_misfit(timing(shift)) for shift in shifts]
        near_deg = float(shifts[np.argmin(misfits)])
    return near_deg if min(misfits) < _GOOD_STRETCH else None


def _misfit(times: Timing) -> float:
    stretch = np.log(times.stretch[np.isfinite(times.stretch)])
    if stretch.size < 3 or abs(np.median(stretch)) > np.log(2):
        return np.inf
    return float(np.abs(stretch - np.median(stretch)).mean())


def _report(selected: Selected, events: Integers, away_km: float, shift_deg: float | None) -> None:
    log.warning(
        "The travel times of %s contradict their origins, which lie about %s km from the stations "
        "(%s). Their distances are estimated from the picks instead.",
        *(
            counted(events.size, "event"),
            f"{away_km:,.0f}",
            listed(selected.source_id[events].tolist(), 3),
        ),
    )
    if shift_deg is not None and events.size == selected.has_origin.sum():
        shift = round(shift_deg) if abs(shift_deg - round(shift_deg)) < 0.025 else shift_deg
        log.warning(
            "Their longitudes look wrong: adding %g° fits the S-P times. To correct them:\n  %s",
            *(shift, _CORRECTION.format(longitude=f"longitude + {shift:g}")),
        )
    log.warning(
        "To locate them afresh, run `seisdb locate --ignore-origins`, and give its --origins."
    )
