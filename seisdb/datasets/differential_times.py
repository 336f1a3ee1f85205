"""Differential times, imported or formed from picks, each with the reason if it is set aside."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats, Integers, Labels
from seisdb.columns import Coded, Columns, encode
from seisdb.datasets.arrivals import STATUSES as PICK_STATUSES
from seisdb.datasets.arrivals import WAVES, PickData
from seisdb.datasets.event_references import differential_times_sql, measuring_run
from seisdb.datasets.selection import Selected
from seisdb.datasets.station_matching import MATCHED_PICKS, SITE_STATUS, match_sites
from seisdb.engine.weights import draw_lots
from seisdb.errors import SeisdbError
from seisdb.methods.relocation.pairs import (
    CATALOG,
    CORRELATION,
    KINDS,
    Differences,
    distinct_rays,
    pair_picks,
    typical_ray_km,
)
from seisdb.methods.traveltimes.arrivals import Arrivals, Sites
from seisdb.options.fitting import Fitting
from seisdb.options.relocation import NEIGHBOURS
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.ids import content_ids
from seisdb.store.runs import StoredRun

STATUSES = np.append(
    PICK_STATUSES,
    [
        "no_event",
        "not_selected",
        "same_event",
        "unlinked",
        "paired",
        "unpaired",
        "in_catalog_times",
        "superseded",
    ],
)
CODE = {status: code for code, status in enumerate(STATUSES)}
_PAIRING_REACH = 0.5  # of the typical ray's length
_SITE_COLUMNS = ("network", "station", "longitude", "latitude", "elevation_m")


@dataclass(frozen=True)
class PairRows:
    """Differential times. Arrays of shape (2, rows) are for the first event and the second."""

    ids: Integers
    event_id: Integers  # (2, rows); -1 for an event that the catalog lacks
    event: Integers  # (2, rows): the place among the selected events, or -1
    site: Integers  # (2, rows)
    network: Coded
    station: Coded
    phase: Coded
    dt_s: Floats  # with travel times counted from `Selected.time`
    weight: Floats  # relative inverse deviation, as in hypoDD's files
    kind: Integers
    held_out: Flags
    status: Integers  # an index into STATUSES

    def __len__(self) -> int:
        return self.ids.size

    @property
    def wave(self) -> Integers:
        waves = [*(WAVES.get(name, -1) for name in self.phase.labels), -1]
        return np.array(waves, np.int8)[self.phase.codes]

    def without(self, dropped: Flags, reason: str) -> "PairRows":
        """Set rows aside, unless they already have a reason."""
        status = np.where(dropped & (self.status == 0), np.int8(CODE[reason]), self.status)
        return replace(self, status=status)

    def report(self) -> None:
        """Say what is used, and what is not."""
        counts = np.bincount(self.status, minlength=1)
        aside = ", ".join(f"{n:,} {STATUSES[code]}" for code, n in enumerate(counts) if n and code)
        if not counts[0]:
            cause = (
                aside
                or "none is imported or measured for these events, and their picks form no pairs"
            )
            raise SeisdbError(f"No differential time can be used: {cause}.")
        kinds = np.bincount(self.kind[self.status == 0])
        using = " and ".join(f"{n:,} {KINDS[kind]}" for kind, n in enumerate(kinds) if n)
        log.info("Using %s times%s.", using, aside and f"; set aside: {aside}")

    def with_catalog_times(self, n_events: int) -> Flags:
        """The events that have usable catalog times, and so need none formed from their picks."""
        covered = np.zeros(n_events, bool)
        covered[self.event[:, (self.kind == CATALOG) & (self.status == 0)]] = True
        return covered

    def followed_by(self, other: "PairRows") -> "PairRows":
        names = [field.name for field in fields(self)]
        return PairRows(*(_joined(getattr(self, name), getattr(other, name)) for name in names))

    def differences(self, sites: Sites, n_events: int) -> tuple[Differences, Integers]:
        """The usable data, and the row that each came from."""
        rows = np.flatnonzero(self.status == 0)
        pair = self.event[0, rows].astype(np.int64) * n_events + self.event[1, rows]
        rows = rows[np.argsort(pair, kind="stable")]
        rays, (ray_a, ray_b) = distinct_rays(
            sites, n_events, self.event[:, rows], self.site[:, rows], self.wave[rows]
        )
        values = self.ids[rows], self.dt_s[rows], self.weight[rows] ** 2, self.kind[rows]
        return Differences(rays, ray_a, ray_b, *values, self.held_out[rows]), rows


def _joined(first: Any, second: Any) -> Any:
    """One column after another: arrays, or texts."""
    if not isinstance(first, Coded):
        return np.concatenate([first, second], axis=-1)
    both = encode([*first.labels, *second.labels])
    parts = np.split(both.codes, [first.labels.size])
    codes = [np.append(new, -1)[old.codes] for new, old in zip(parts, (first, second), strict=True)]
    return Coded(np.concatenate(codes, dtype=np.int32), both.labels)


def paired_arrivals(
    arrivals: Arrivals,
    hypocentres: Floats,
    seeking: Flags,
    neighbours: int = NEIGHBOURS,
    reach_km: float | None = None,
) -> Integers:
    """(2, times): the arrivals whose differences tie the `seeking` events to their neighbours."""
    if not (seeking & arrivals.has_data).any():
        return np.empty((2, 0), int)
    reach_km = reach_km or _PAIRING_REACH * typical_ray_km(arrivals, hypocentres)
    both = np.array(pair_picks(arrivals, hypocentres, seeking, neighbours, reach_km))
    formed = counted(both.shape[1], "differential time")
    log.info("Formed %s from the picks of events up to %.3g km apart.", formed, reach_km)
    return both


def formed_rows(data: PickData, selected: Selected, first: Integers, second: Integers) -> PairRows:
    """The differences between some arrivals. One is held out if either of its picks is."""
    arrivals, picks, both = data.arrivals, data.picks, np.array([first, second])
    own = data.pick_of[first]
    return PairRows(
        ids=content_ids("pair", arrivals.ids[first], arrivals.ids[second]),
        event_id=selected.event_id[arrivals.event[both]],
        event=arrivals.event[both],
        site=arrivals.site[both],
        network=picks.network[own],
        station=picks.station[own],
        phase=Coded(arrivals.phase[first], np.array(["P", "S"], object)),
        dt_s=arrivals.time_s[first] - arrivals.time_s[second],
        weight=arrivals.variance[both].mean(axis=0) ** -0.5,
        kind=np.full(first.size, CATALOG, np.int8),
        held_out=arrivals.held_out[both].any(axis=0),
        status=np.zeros(first.size, np.int8),
    )


@dataclass(frozen=True)
class ImportedTimes:
    """The imported and measured differential times that concern the selected events."""

    rows: PairRows
    sites: Columns  # those of the picks, and after them any others that these rows need
    lateness_s: Floats  # of `Selected.time` on the imported origin time; NaN without one
    elsewhere: int  # how many more concern only other events


def supplying_runs(catalog: Store) -> list[StoredRun]:
    """The runs whose differential times `read_imported` reads."""
    return [*catalog.imports("differential_times"), *filter(None, [measuring_run(catalog)])]


def read_imported(
    catalog: Store, selected: Selected, sites: Columns, options: Fitting, kinds: Collection[str]
) -> ImportedTimes:
    """The imported times, and those of the newest run of `correlate`."""
    if (run := measuring_run(catalog)) and KINDS[CORRELATION] in kinds:
        log.info("Using the correlation times of %s.", run.id)
    table = catalog.query(
        f"""SELECT datum_id, event_a, event_b, network, station, phase, dt_s, weight, kind,
            time_a, time_b, superseded
        FROM ({differential_times_sql(catalog)}) ORDER BY datum_id"""
    )
    kind = (table["kind"] == KINDS[CATALOG]).astype(np.int8)
    event_id = np.array([table["event_a"], table["event_b"]])
    event = _places(selected.event_id, event_id)
    wanted = np.array([name in kinds for name in KINDS])[kind]
    kept = wanted & (event >= 0).any(axis=0)
    network, station, phase = (_coded(table[key])[kept] for key in ("network", "station", "phase"))
    ids, dt_s, weight = (table[key][kept] for key in ("datum_id", "dt_s", "weight"))
    event_id, event = event_id[:, kept], event[:, kept]
    site, sites = _find_sites(catalog, network, station, selected.time, event, sites)
    lateness = imported_lateness_s(catalog, selected)
    zero = np.array([table["time_a"][kept], table["time_b"][kept]])
    late = np.where(np.isnat(zero), lateness[event], (selected.time[event] - zero.view(int)) / 1e6)
    rows = PairRows(
        *(ids, event_id, event, site, network, station, phase),
        dt_s=dt_s - late[0] + late[1],
        weight=weight,
        kind=kind[kept],
        held_out=draw_lots(ids, options.seed) < options.holdout,
        status=np.zeros(site.shape[1], np.int8),
    )
    for reason, dropped in {
        "no_event": (event_id < 0).any(axis=0),
        "not_selected": (event < 0).any(axis=0),
        "same_event": event[0] == event[1],
        "superseded": table["superseded"][kept],
        **{reason: (site == code).any(axis=0) for code, reason in SITE_STATUS.items()},
        "zero_weight": rows.weight <= 0,
        "unknown_phase": rows.wave < 0,
        "no_origin": np.isnan(rows.dt_s),
    }.items():
        rows = rows.without(dropped, reason)
    return ImportedTimes(rows, sites, lateness, int(np.sum(wanted & ~kept)))


def _coded(texts: Labels) -> Coded:
    """As `encode`, for a long column with no nulls, without a loop in Python."""
    numbers = {text: number for number, text in enumerate(dict.fromkeys(texts))}
    codes = np.fromiter(map(numbers.__getitem__, texts), np.int32, texts.size)
    return Coded(codes, np.array(list(numbers), object))


def _places(known: Integers, ids: Integers) -> Integers:
    """Where each id stands among the known ones, or -1."""
    order = np.argsort(known)
    found = order[np.minimum(np.searchsorted(known, ids, sorter=order), known.size - 1)]
    return np.where(known[found] == ids, found, -1).astype(np.int32)


def imported_lateness_s(catalog: Store, selected: Selected) -> Floats:
    """Of `Selected.time` on the imported origin time, from which differential times count.

    Origins imported after the differential times, such as a .reloc, are not their reference.
    """
    newest = max((run.created_at for run in catalog.imports("differential_times")), default="~")
    lateness = np.full(len(selected), np.nan)
    for run in catalog.imports("origins"):
        origins = catalog.query(f"SELECT event_id, time FROM {catalog.written(run, 'origins')}")
        row = _places(origins["event_id"], selected.event_id)
        taken = (row >= 0) & (np.isnan(lateness) | (run.created_at <= newest))
        lateness[taken] = (selected.time - origins["time"].view(np.int64)[row])[taken] / 1e6
    return lateness


def _find_sites(
    catalog: Store,
    network: Coded,
    station: Coded,
    time: Integers,
    event: Integers,
    sites: Columns,
) -> tuple[Integers, Columns]:
    """Where each datum's station stood at each of its events, among `sites` and those added."""
    if not len(station):
        return event, sites
    name = station.codes.astype(np.int64) * network.labels.size + network.codes
    visits, of_datum = np.unique(name * time.size + np.maximum(event, 0), return_inverse=True)
    name, visitor = np.divmod(visits, time.size)
    asked = {
        "visit": np.arange(visits.size),
        "network": Coded(name % network.labels.size, network.labels),
        "station": Coded(name // network.labels.size, station.labels),
        "time": time[visitor].view("datetime64[us]"),
    }
    known = match_sites(catalog, "asked", asked=asked)
    sql = f"SELECT site FROM ({MATCHED_PICKS.format(picks='asked')}) ORDER BY visit"
    site = catalog.query(sql, asked=asked, spans=known.spans)["site"]
    rows = {**known.rows, "elevation_m": np.nan_to_num(known.rows["elevation_m"])}
    listed = list(zip(*(sites[key] for key in _SITE_COLUMNS), strict=True))
    numbers, renumber = (
        {one: n for n, one in enumerate(listed)},
        np.zeros(len(rows["station"]), int),
    )
    for row in np.unique(site[site >= 0]):
        one = tuple(rows[key][row] for key in _SITE_COLUMNS)
        renumber[row] = numbers.setdefault(one, len(listed))
        if renumber[row] == len(listed):
            listed.append(one)
    site[site >= 0] = renumber[site[site >= 0]]
    columns = {
        key: np.array([one[n] for one in listed], rows[key].dtype)
        for n, key in enumerate(_SITE_COLUMNS)
    }
    return site[of_datum].reshape(event.shape).astype(np.int32), columns
