"""Stations' amplification curves as tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Floats, Labels
from seisdb.datasets.results import Summary, Tables
from seisdb.errors import SeisdbError
from seisdb.methods.spectra.channel_faults import OK, TWO_SENSORS
from seisdb.methods.spectra.site_response import Amplification, highest_peak
from seisdb.progress import listed, tally
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding

_FAULTS = ("weak", "dead", "other_units", TWO_SENSORS)
_MOST_LISTED = 40  # stations whose peaks are printed


@dataclass(frozen=True)
class SiteCurves:
    network: Labels
    station: Labels
    frequency_hz: Floats
    curves: Amplification
    causes: list[str]  # for each station, why it has no curve, if it has none

    def terms(self, method: str) -> Tables:
        """The rows of site_terms."""
        row, column = np.nonzero(np.isfinite(self.curves.mean))
        if not row.size:
            raise SeisdbError(f"No station has a curve: {tally(self.causes)}.")
        return {
            "network": self.network[row],
            "station": self.station[row],
            "frequency_hz": self.frequency_hz[column],
            "amplification": np.exp(self.curves.mean[row, column]),
            "method": method,
            "error_ln": self.curves.error[row, column],
            "n_records": self.curves.n_records[row, column],
        }

    def findings(self, method: str) -> Iterator[Finding]:
        count = self.curves.n_records.max(axis=1)
        noun, enough = ("windows of noise", 5) if method == "noise-hv" else ("events", 3)
        if (typical := np.median(count[count > 0])) < enough:
            separated = method in ("inversion", "ratio")
            yield Finding(
                UNRELIABLE if separated and typical < 2 else WARNING,
                "too_few_events",
                f"The median station's curve rests on too few {noun} ({typical:g}) to tell the "
                f"site from the source and the path. Give it {enough} or more, from several "
                "directions, and see `site_terms.error_ln`.",
                value=typical,
            )
        if (lost := np.flatnonzero(count == 0)).size:
            names = listed([f"{self.station[row]} ({self.causes[row]})" for row in lost], 6)
            faulty = any(self.causes[row] in _FAULTS for row in lost)
            yield Finding(
                WARNING if faulty else NOTE,
                "no_site_curve",
                f"There is no curve for {names}. Check those stations' channels and responses.",
                station=self.station[lost[0]],
            )

    def results(self, method: str) -> tuple[Tables, Summary]:
        terms, (mean, _, count) = self.terms(method), self.curves
        frequency, height = np.array(
            [highest_peak(self.frequency_hz, *curve) for curve in zip(mean, count, strict=True)]
        ).T
        status = np.where(count.any(axis=1), np.where(np.isnan(height), "no_peak", OK), self.causes)
        peaks = {
            "network": self.network,
            "station": self.station,
            "method": method,
            "status": status,
        }
        peaks |= {"frequency_hz": frequency, "amplification": height}
        summary: Summary = {"stations": tally(status.tolist())}
        for row in range(status.size if status.size <= _MOST_LISTED else 0):
            peak = f"peak of {height[row]:.2f} at {frequency[row]:.3g} Hz"
            name = f"{self.network[row]}.{self.station[row]}".lstrip(".")
            summary[name] = peak if status[row] == OK else str(status[row])
        return {"site_terms": terms, "site_peaks": peaks}, summary
