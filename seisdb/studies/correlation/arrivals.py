"""The events to correlate: their places, and when their waves reach each station."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.columns import Coded, encode
from seisdb.compute.memory import require_memory
from seisdb.datasets.arrivals import WAVES, PickData
from seisdb.datasets.differential_times import imported_lateness_s
from seisdb.datasets.picks import Picks, read_picks
from seisdb.datasets.selection import Selected
from seisdb.datasets.starting_origins import find_starts
from seisdb.datasets.station_matching import find_sites
from seisdb.geometry import east_north_km
from seisdb.methods.correlation.onsets import PICKED, Onsets, place_onsets
from seisdb.methods.relocation.pairs import positions_km
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, TIME
from seisdb.models import Layers
from seisdb.store.catalog import Store
from seisdb.store.runs import EDIT
from seisdb.studies.correlation.stations import RecordingStation
from solvers_cython.layered import Stack

_LONGEST_CLOCK_ERROR_S = 600  # a longer shift mends a time zone, which waveforms do not have
_BYTES_PER_VISIT = 300  # of an event at a station


@dataclass(frozen=True)
class EventArrivals:
    selected: Selected
    stations: list[RecordingStation]
    time_us: Integers  # the origin times that all seconds count from
    placed: Flags
    positions_km: Floats
    onsets: Onsets
    slowness: Floats  # (2, events, stations, 3), s/km: east, north and down
    distance_km: Floats  # (events, stations), from the hypocentre
    unrecorded: list[tuple[int, str, str, str]]  # picks at other stations: event, codes and wave

    def codes(self, station: Integers) -> dict[str, Coded]:
        """The columns `network` and `station`."""
        return {
            "network": encode([one.network for one in self.stations])[station],
            "station": encode([one.code for one in self.stations])[station],
        }


def event_arrivals(
    catalog: Store,
    selected: Selected,
    stations: list[RecordingStation],
    layers: Layers,
    picked_only: bool,
) -> EventArrivals:
    """Events that have picks but no origin are located first."""
    require_memory(_BYTES_PER_VISIT * len(selected) * len(stations), "Select fewer events.")
    picks = read_picks(_by_station_clocks(catalog), selected)
    data = PickData.of(picks, selected.time, 0, 0)
    starts = find_starts(selected, data.arrivals, layers, np.zeros((2, data.stations.code.size)))
    hypocentres = np.where(starts.placed[:, None], starts.hypocentres, np.nan)
    origin_s = starts.hypocentres[:, TIME]
    # Like every row of differential_times, they count from the imported origin if there is one.
    lateness_s = imported_lateness_s(catalog, selected)
    zero_s = np.where(np.isnan(lateness_s), origin_s, -lateness_s)
    time_us = selected.time + np.round(1e6 * zero_s).astype(np.int64)

    picked_s, unrecorded = _picked_s(picks, selected.time, stations)
    modelled_s, slowness, distance_km = _rays(catalog, stations, time_us, hypocentres, layers)
    onsets = place_onsets(picked_s - origin_s[:, None], modelled_s)
    if picked_only:
        source = np.where(np.isnan(picked_s), onsets.source, PICKED)
        time_s = np.where(np.isnan(picked_s), onsets.time_s, picked_s - origin_s[:, None])
        onsets = Onsets(time_s, source, onsets.scatter_s)
    onsets.time_s[:] = np.round(onsets.time_s + (origin_s - zero_s)[:, None], 6)
    return EventArrivals(
        *(selected, stations, time_us, starts.placed, positions_km(starts.hypocentres)),
        *(onsets, slowness, distance_km, unrecorded),
    )


def _by_station_clocks(catalog: Store) -> Store:
    """Without the edits that shifted picks for a station's clock: its waveforms did not move."""
    shifts = [
        run
        for run in catalog.runs(kinds=[EDIT])
        if run.parameters.get("table") == "picks" and run.parameters.get("shift_s") is not None
        if abs(run.parameters["shift_s"]) < _LONGEST_CLOCK_ERROR_S
    ]
    return catalog.without(shifts) if shifts else catalog


def _picked_s(
    picks: Picks, time_us: Integers, stations: list[RecordingStation]
) -> tuple[Floats, list[tuple[int, str, str, str]]]:
    """The first pick of each wave. One of no weight still marks it, if there is no other."""
    wave = np.array([*(WAVES.get(name, -1) for name in picks.phase.labels), -1])[picks.phase.codes]
    networks, codes = picks.network.decode(), picks.station.decode()
    name = picks.station.codes.astype(np.int64) * (picks.network.labels.size + 1)
    name += picks.network.codes
    picked_s, unrecorded = np.full((2, time_us.size, len(stations)), np.nan), set()
    order = np.lexsort((picks.time, picks.weight <= 0, name))
    order = order[wave[order] >= 0]
    for rows in np.split(order, np.flatnonzero(np.diff(name[order])) + 1) if order.size else ():
        network, code = networks[rows[0]] or "", codes[rows[0]]
        rows = rows[np.unique(2 * picks.event[rows] + wave[rows], return_index=True)[1]]
        event = picks.event[rows]
        own = [n for n, one in enumerate(stations) if _is_called(one, network, code)]
        for station in own:
            picked_s[wave[rows], event, station] = (picks.time[rows] - time_us[event]) / 1e6
        if not own:
            both = zip(event.tolist(), wave[rows].tolist(), strict=True)
            unrecorded |= {(one, network, code, "PS"[phase]) for one, phase in both}
    return picked_s, sorted(unrecorded)


def _is_called(station: RecordingStation, network: str, code: str) -> bool:
    """Formats that have no column for the network often join it to the code."""
    return any(
        (code == own and (network == net or "" in (network, net)))
        or (not network and code in (net + own, f"{net}.{own}", f"{net}_{own}"))
        for net, own in station.names
    )


def _rays(
    catalog: Store,
    stations: list[RecordingStation],
    time_us: Integers,
    hypocentres: Floats,
    layers: Layers,
) -> tuple[Floats, Floats, Floats]:
    """Travel times, their gradients and the distances; NaN where either end has no place."""
    shape = time_us.size, len(stations)
    event, station = np.indices(shape).reshape(2, -1)
    asked: dict[str, Any] = {
        "network": encode([one.network for one in stations])[station],
        "station": encode([one.code for one in stations])[station],
        "time": time_us[event].view("datetime64[us]"),
    }
    site, sites = find_sites(catalog, asked)
    site = np.where(np.isnan(hypocentres[event, LATITUDE]), -1, site)
    rays = np.full((2, event.size, 5), np.nan)
    stacks = [Stack(layers.tops_km, speeds) for speeds in layers.speeds_km_s]
    order = np.argsort(site, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(site[order])) + 1):
        if (own := site[rows[0]]) < 0 or np.isnan(sites["latitude"][own]):
            continue
        source, height = hypocentres[event[rows]], sites["elevation_m"][own] / 1000
        place = sites["longitude"][own], sites["latitude"][own]
        way = np.array(east_north_km(source[:, LONGITUDE], source[:, LATITUDE], *place))
        across, depth = np.hypot(*way), np.ascontiguousarray(source[:, DEPTH])
        for wave, stack in enumerate(stacks):
            time, outward, down, _ = stack.trace(across, depth, -height)
            level = -way * outward / np.maximum(across, 1e-9)
            rays[wave, rows] = np.transpose([time, *level, down, np.hypot(across, depth + height)])
    visits = rays.reshape(2, *shape, 5)
    return visits[..., 0], visits[..., 1:4], visits[0, ..., 4]
