"""Readings on a scale: the magnitudes of the stations and the events, as tables."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.datasets.results import Summary, Tables, figures
from seisdb.methods.magnitudes import averaging
from seisdb.methods.magnitudes.scales import Scale
from seisdb.progress import tally
from seisdb.studies.magnitudes.readings import Readings

SCALE_ERROR = "error of the scale"


@dataclass(frozen=True)
class Magnitudes:
    readings: Readings
    scale: Scale
    of_stations: Floats  # by reading; NaN unless it is sound and within the scale
    has_term: Flags  # by reading
    offsets: Floats  # by sensor: its median departure from its events' medians
    events: averaging.Averages

    @property
    def residual(self) -> Floats:
        return self.of_stations - self.events.magnitude[self.readings.event]

    def tables(self, held_out: Flags | None = None) -> Tables:
        """`held_out` marks the readings that the scale was not fitted to."""
        readings, selected = self.readings, self.readings.selected
        has_readings = np.bincount(readings.event, minlength=len(selected)) > 0
        status = np.select(
            [self.events.count > 0, ~has_readings, ~selected.has_origin],
            ["ok", "no_amplitudes", "no_origin"],
            "no_usable_amplitudes",
        )
        names = {
            "event_id": selected.event_id[readings.event],
            "network": readings.network,
            "station": readings.station,
        }
        unseen = readings.used & (False if held_out is None else held_out)
        return {
            "magnitudes": {
                "event_id": selected.event_id,
                "magnitude_type": "ML",
                "magnitude": self.events.magnitude,
                "error": np.hypot(self.events.error, self.scale.error),
                "n_stations": self.events.count,
                "status": status.astype(object),
            },
            "station_magnitudes": {
                **names,
                "component": readings.component,
                "magnitude_type": "ML",
                "magnitude": self.of_stations,
                "amplitude_mm": 10**readings.log_amplitude,
                "distance_km": readings.distance_km,
                "status": readings.status,
            },
            "residuals": {
                **names,
                "datum_id": readings.ids,
                "residual": self.residual,
                "unit": "ML",
                "weight": 1.0 * (readings.used & ~unseen),
                "status": np.where(unseen, "held_out", readings.status),
                "distance_km": readings.epicentral_km,
                "azimuth_deg": readings.azimuth_deg,
            },
        }

    def summary(self) -> Summary:
        known = self.events.count > 0
        sizes, error = self.events.magnitude[known], self.events.error[known]
        summary: Summary = {"events with a magnitude": int(known.sum())}
        if not known.all():
            summary["events with none"] = int(np.sum(~known))
        return summary | {
            "station magnitudes": tally(self.readings.status),
            "ML": f"{sizes.min():.2f} to {sizes.max():.2f}",
            "median error": figures(float(np.hypot(np.median(error), self.scale.error)), 2),
            "scatter": figures(averaging.scatter(self.of_stations, self.readings.event), 3),
        }


def on_scale(readings: Readings, scale: Scale) -> Magnitudes:
    """Stations that seem to have a wrong gain, and then outliers, stay out of the means."""
    nearest, farthest = scale.range_km
    distance, event = readings.distance_km, readings.event
    sensors, sensor = readings.sensors
    readings = readings.without((distance < nearest) | (distance > farthest), "outside_scale")
    readings.require_some()
    term = np.array([scale.terms.get(one, np.nan) for one in sensors])[sensor]
    magnitude = readings.log_amplitude + scale.curve.at(distance) + np.nan_to_num(term)
    magnitude = np.where(readings.used, magnitude, np.nan)

    departure = averaging.from_median(magnitude, event)
    offsets = averaging.group_medians(departure, sensor, len(sensors))
    readings = readings.without(np.abs(offsets[sensor]) > averaging.WRONG_GAIN, "station_gain")
    outliers = averaging.outliers(np.where(readings.used, magnitude, np.nan), event)
    # If most of an event's readings are far from its median, none of them is the odd one.
    odd, total = (np.bincount(event, rows) for rows in (outliers, readings.used))
    readings = readings.without(outliers & (2 * odd < total)[event], "outlier")
    readings.require_some()

    # A station with no correction errs by about as much as the corrections differ.
    of_terms = np.var(list(scale.terms.values())) if scale.terms else 0.0
    kept = np.where(readings.used, magnitude, np.nan)
    events = averaging.average(kept, event, len(readings.selected), of_terms * np.isnan(term))
    return Magnitudes(readings, scale, magnitude, ~np.isnan(term), offsets, events)
