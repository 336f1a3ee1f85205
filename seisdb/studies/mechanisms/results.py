"""The tables and the summary of a run of mechanisms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from seisdb.arrays import Floats, Integers, Labels, Singles
from seisdb.columns import Columns, by_column
from seisdb.datasets.results import Summary, Tables, figures
from seisdb.datasets.selection import Selected
from seisdb.geometry import largest_gaps
from seisdb.methods.mechanisms import double_couples
from seisdb.methods.mechanisms.fit import Fit
from seisdb.methods.mechanisms.noise import ONSETS, SCATTER
from seisdb.methods.mechanisms.station_faults import Fault
from seisdb.progress import tally
from seisdb.studies.mechanisms.readings import Readings
from seisdb.studies.mechanisms.sources import Sources


def _placed(values: Any, rows: Integers, count: int, blank: Any = np.nan) -> Any:
    """A column that has these values in some rows, and is blank in the others."""
    column = np.full(count, blank, float if blank is np.nan else object)
    column[rows] = values
    return column


@dataclass(frozen=True)
class Solved:
    selected: Selected
    sources: Sources
    readings: Readings
    counts: Integers  # (2, events): the usable polarities and ratios
    distance_km: Floats  # for each reading
    rays: Singles  # likewise
    fit: Fit

    @cached_property
    def events(self) -> Integers:
        """Those that have a solution."""
        return np.unique(self.fit.data.event)

    @cached_property
    def statuses(self) -> Labels:
        """Of those events."""
        return self.fit.statuses()

    def period(self, fault: Fault) -> Any:
        """The origin times of its first and its last event."""
        return self.selected.time[self.fit.data.event[fault.rows[[0, -1]]]].view("datetime64[us]")

    def tables(self) -> Tables:
        tables = {"mechanisms": self.mechanisms, "first_motions": self._first_motions()}
        if self.readings.rows["is_ratio"].any():
            tables["amplitude_ratios"] = self._ratios()
        if self.fit.reversals:
            tables["reversed_stations"] = self._reversed_stations()
        return tables

    def summary(self) -> Summary:
        rows, data, levels = self.mechanisms, self.fit.data, self.fit.levels
        polar = ~data.is_ratio
        summary = {
            "events": len(self.selected),
            "mechanisms": self.events.size,
            "grades": tally(sorted(rows["quality"][self.events])),
            "median 95% bound, degrees": figures(np.nanmedian(rows["uncertainty_deg"]), 2),
            "polarities fitted": int(polar.sum()),
            "polarities contradicted": sum(filter(None, rows["n_misfits"])),
        }
        if listed := int(self.readings.rows["is_listed"].sum()):
            summary["polarities reversed by the list"] = listed
        onsets = np.unique(data.onset[polar]).tolist()
        for onset in onsets:
            which = f" of {ONSETS[onset]} onsets" * (len(onsets) > 1)
            summary[f"error rate{which}"] = float(levels[onset])
        if data.is_ratio.any():
            summary["S/P ratios fitted"] = int(data.is_ratio.sum())
            summary["scatter of log10 S/P"] = figures(levels[SCATTER] / np.log(10), 2)
        return summary

    @cached_property
    def mechanisms(self) -> Columns:
        selected, fit, count = self.selected, self.fit, len(self.selected)
        couples, bound, rms, probability = map(np.array, zip(*fit.solutions, strict=True))
        found = {"uncertainty_deg": bound, "rms_deg": rms, "probability": probability}
        for plane, mark in zip(double_couples.nodal_planes(couples), ("", "_2"), strict=True):
            names = (f"{angle}{mark}_deg" for angle in ("strike", "dip", "rake"))
            found |= dict(zip(names, plane, strict=True))
        for number, axis in enumerate("tp"):
            angles = double_couples.trend_and_plunge(couples[:, number])
            found[f"{axis}_trend_deg"], found[f"{axis}_plunge_deg"] = angles
        polar = ~fit.data.is_ratio
        event, wrong = fit.data.event[polar], (fit.data.value * fit.predicted < 0)[polar]
        misfits = np.bincount(event[wrong], minlength=count)[self.events]
        azimuth = self._of_rays["azimuth_deg"][self.readings.used[polar]]
        status = np.where(self.sources.status == "used", "too_few_polarities", self.sources.status)
        status[self.events] = self.statuses
        times = selected.time.view("datetime64[us]")
        return {
            **{name: getattr(selected, name) for name in ("event_id", "source_id", "depth_km")},
            "time": np.where(selected.has_origin, times, np.datetime64("NaT")),
            "latitude": selected.latitude,
            "longitude": selected.longitude,
            **{name: _placed(one.round(2), self.events, count) for name, one in found.items()},
            "n_polarities": self.counts[0],
            "n_ratios": self.counts[1],
            "n_misfits": _placed(misfits.tolist(), self.events, count, None).tolist(),
            "gap_deg": largest_gaps(azimuth, event, count),
            "quality": _placed(fit.grades(self.statuses), self.events, count, None),
            "status": status,
        }

    @cached_property
    def _of_rays(self) -> Columns:
        """The columns that polarities and ratios share."""
        rows, rays = self.readings.rows, self.rays
        azimuth, takeoff = double_couples.azimuth_and_takeoff(rays[0].astype(float))
        cosines = np.clip(np.einsum("trk,rk->tr", rays[1:], rays[0]), -1, 1)
        error = np.degrees(np.sqrt(np.mean(np.arccos(cosines) ** 2, axis=0, dtype=float)))
        return {
            "event_id": self.selected.event_id[rows["event"]],
            **{name: rows[name] for name in ("network", "station", "status")},
            "distance_km": self.distance_km,
            "azimuth_deg": azimuth.round(2),
            "takeoff_deg": takeoff.round(2),
            "ray_error_deg": error.round(2),
        }

    def _fitted(self, values: Floats) -> Floats:
        return _placed(values, self.readings.used, self.distance_km.size)

    def _first_motions(self) -> Columns:
        rows, fit = self.readings.rows, self.fit
        turned = self._fitted(fit.data.value) * rows["value"] < 0
        reversal = np.array([None, "listed", "found", None])[rows["is_listed"] + 2 * turned]
        columns = self._of_rays | {
            "pick_id": rows["datum_id"],
            "polarity": np.where((rows["value"] > 0) ^ turned, 1, -1),
            "reversal": reversal,
            "predicted": self._fitted(fit.predicted),
            "error_rate": self._fitted(fit.data.error_rates(fit.levels)),
        }
        return {name: values[~rows["is_ratio"]] for name, values in columns.items()}

    def _ratios(self) -> Columns:
        rows, corrected = self.readings.rows, self._fitted(self.fit.data.value)
        observed = np.log(np.where(rows["value"] > 0, rows["value"], np.nan))
        columns = self._of_rays | {
            "datum_id": rows["datum_id"],
            "channel": rows["channel"],
            "ratio": rows["value"],
            "correction": (observed - corrected) / np.log(10),
            "residual": (corrected - self._fitted(self.fit.predicted)) / np.log(10),
        }
        return {name: values[rows["is_ratio"]] for name, values in columns.items()}

    def _reversed_stations(self) -> Tables:
        stations, faults = self.readings.stations, self.fit.reversals
        start, end = np.array([self.period(fault) for fault in faults]).T
        rows = [
            {
                "network": stations.network[fault.station],
                "station": stations.code[fault.station],
                "n_polarities": fault.rows.size,
                "n_tested": fault.n_tested,
                "n_contrary": fault.n_contrary,
                "status": "turned" if fault.is_reversal else "no_weight",
            }
            for fault in faults
        ]
        return {**by_column(rows), "start_time": start.copy(), "end_time": end.copy()}
