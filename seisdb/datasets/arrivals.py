"""Turn the catalog's picks into arrivals, giving a reason for each pick that is set aside."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats, Integers, Labels
from seisdb.columns import Columns
from seisdb.datasets.picks import Picks
from seisdb.datasets.station_matching import SITE_STATUS
from seisdb.engine.weights import draw_lots
from seisdb.errors import SeisdbError, suggestion
from seisdb.methods.traveltimes.arrivals import (
    PG,
    PMP,
    PN,
    S_MINUS_P,
    SG,
    SMS,
    SN,
    WAVE_OF,
    Arrivals,
    P,
    S,
    Sites,
)

# The names under which a first arrival is picked.
WAVES = {
    first + branch: wave
    for wave, first in ((P, "P"), (S, "S"))
    for branch in ("", "g", "b", "n", "*", "1")
}
REFLECTIONS = {"PmP": PMP, "PMP": PMP, "SmS": SMS, "SMS": SMS}
BRANCHES = {"Pg": PG, "Sg": SG, "Pn": PN, "Sn": SN}
STATUSES = np.array(
    [
        *("used", "held_out", "outlier", *SITE_STATUS.values(), "zero_weight", "unknown_phase"),
        *("later_phase", "in_s_minus_p", "no_s_minus_p", "too_far", "outside_grid"),
        *(
            "outside_swath",
            "no_origin",
            "too_few_picks",
            "too_few_stations",
            "no_ray",
            "other_subset",
        ),
    ],
    object,
)
CODE = {status: code for code, status in enumerate(STATUSES)}


@dataclass(frozen=True)
class Stations:
    """The stations that own terms: the sites with one network and code."""

    network: Labels
    code: Labels

    @classmethod
    def with_sites(cls, rows: Columns) -> tuple["Stations", Sites]:
        names = list(zip(rows["network"], rows["station"], strict=True))
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        station = np.array([numbers[name] for name in names], int)
        network, code = np.array(list(numbers), object).reshape(-1, 2).T
        sites = Sites(rows["longitude"], rows["latitude"], -rows["elevation_m"] / 1000, station)
        return cls(network, code), sites

    def find(self, name: str, flag: str) -> Flags:
        """The stations called CODE or NETWORK.CODE."""
        found = (self.code == name) | (self.network + "." + self.code == name)
        if not found.any():
            hint = suggestion(name, list(self.code))
            raise SeisdbError(f'{flag}: no selected event has a pick at "{name}".{hint}')
        return found

    def terms_s(self, rows: Columns) -> Floats:
        """(2, stations) from a `station_terms` table; zero where it has none."""
        terms = np.zeros((2, self.code.size))
        for network, code, phase, term in zip(
            *(rows[key] for key in ("network", "station", "phase", "term_s")), strict=True
        ):
            same = (self.network == network) | (self.network == "") | (not network)
            if phase in WAVES and np.isfinite(term):
                terms[WAVES[phase], (self.code == code) & same] = term
        return terms


@dataclass(frozen=True)
class PickData:
    """The arrivals, and for every pick its status and the arrival that it became."""

    picks: Picks
    stations: Stations
    arrivals: Arrivals
    pick_of: Integers  # for each arrival; an S-P time belongs to its S pick
    status: Integers  # for each pick, an index into STATUSES

    @classmethod
    def of(
        cls,
        picks: Picks,
        reference_us: Integers,
        holdout: float,
        seed: int,
        reflections: bool = False,
        branches: bool = False,
    ) -> "PickData":
        """Arrival times are counted from each event's reference time.

        Without `branches`, Pg and Pn stand for the first arrival, so only the earlier can be used.
        """
        known = WAVES | REFLECTIONS if reflections else WAVES
        stations, sites = Stations.with_sites(picks.sites)
        wave = np.array([*(known.get(name, -1) for name in picks.phase.labels), -1], np.int8)
        wave = wave[picks.phase.codes]
        status = np.zeros(len(picks), np.int8)
        status[wave < 0] = CODE["unknown_phase"]
        status[picks.weight <= 0] = CODE["zero_weight"]
        for site, reason in SITE_STATUS.items():
            status[picks.site == site] = CODE[reason]
        if not branches:
            first = np.flatnonzero((status == 0) & (wave < PMP))
            status[_later_phases(picks, wave, first)] = CODE["later_phase"]
        names = [(known | BRANCHES).get(name, -1) for name in picks.phase.labels]

        rows = np.flatnonzero(status == 0)
        uncertainty = picks.uncertainty_s[rows]
        stated = uncertainty > 0
        scale = float(np.median(uncertainty[stated])) if stated.any() else None
        variance = np.where(stated, (uncertainty / (scale or 1)) ** 2, 1)
        arrivals = Arrivals(
            sites=sites,
            n_events=reference_us.size,
            ids=picks.pick_id[rows],
            event=picks.event[rows].astype(np.int32),
            site=picks.site[rows].astype(np.int32),
            phase=wave[rows],
            time_s=(picks.time[rows] - reference_us[picks.event[rows]]) / 1e6,
            variance=variance / np.nan_to_num(picks.weight[rows], nan=1),
            held_out=draw_lots(picks.pick_id[rows], seed) < holdout,
            scale_s=scale,
            named=np.array(names, np.int8)[picks.phase.codes[rows]] if branches else None,
        )
        return cls(picks, stations, arrivals, rows, status)

    @property
    def reasons(self) -> str:
        """How many picks are set aside, and why."""
        counts = np.bincount(self.status, minlength=len(STATUSES))
        return ", ".join(f"{n:,} {STATUSES[code]}" for code, n in enumerate(counts) if n and code)

    def without(self, dropped: Flags, reason: str) -> "PickData":
        """Set some of the arrivals aside."""
        if not dropped.any():
            return self
        status = self.status.copy()
        status[self.pick_of[dropped]] = CODE[reason]
        kept = ~dropped
        return replace(
            self, arrivals=self.arrivals.take(kept), pick_of=self.pick_of[kept], status=status
        )

    def first_arrivals(self) -> "PickData":
        """For a model with no Moho, in which no later phase can be predicted."""
        wave = np.zeros(len(self.picks), np.int8)
        wave[self.pick_of] = WAVE_OF[self.arrivals.phase]
        data = self.without(self.arrivals.reflected, "unknown_phase")
        later = np.isin(data.pick_of, _later_phases(self.picks, wave, data.pick_of))
        data = data.without(later, "later_phase")
        return replace(data, arrivals=replace(data.arrivals, named=None, branch=None))

    def as_s_minus_p(self, names: tuple[str, ...]) -> "PickData":
        """Keep only the S-P times of the named stations, or of "all"."""
        if not names:
            return self
        arrivals = self.arrivals
        suspect = np.full(self.stations.code.size, names == ("all",))
        for name in set(names) - {"all"}:
            suspect |= self.stations.find(name, "--s-minus-p")
        suspect = suspect[arrivals.sites.station[arrivals.site]]
        partner = np.where(suspect, arrivals.partners(), -1)
        paired = replace(self, arrivals=arrivals.differenced(partner))
        consumed = np.isin(np.arange(len(arrivals)), partner)
        paired = paired.without(consumed, "in_s_minus_p")
        return paired.without(
            suspect[~consumed] & (paired.arrivals.phase != S_MINUS_P), "no_s_minus_p"
        )


def _later_phases(picks: Picks, wave: Integers, rows: Integers) -> Integers:
    """Picks such as a Pg behind its event's Pn at the same station: no first arrivals."""
    if sum(name in WAVES for name in picks.phase.labels) <= np.unique(wave[rows]).size:
        return rows[:0]
    ray = (picks.event[rows] * len(picks.sites["station"]) + picks.site[rows]) * 2 + wave[rows]
    _, earliest, of_ray = np.unique(ray, return_index=True, return_inverse=True)
    name = picks.phase.codes[rows]
    return rows[name != name[earliest][of_ray]]
