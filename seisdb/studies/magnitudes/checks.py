"""What may be wrong with a run's magnitudes."""

from collections.abc import Iterator

import numpy as np

from seisdb.arrays import Floats
from seisdb.methods.magnitudes.averaging import WRONG_GAIN, from_mean
from seisdb.methods.magnitudes.scales import Sensor
from seisdb.progress import counted, listed, tally
from seisdb.store.catalog import Store
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding
from seisdb.studies.magnitudes.results import Magnitudes

_FEW_STATIONS, _LARGE_SCATTER = 3, 0.5
_SATURATED, _LARGEST, _SMALLEST = 6.5, 8.0, -4.0
_FAR_FROM_FILES, _OTHER_UNIT = 0.5, 1.5
_LARGE_TREND, _LARGE_OFFSET, _SURE = 0.3, 0.3, 4.0  # magnitudes, and standard errors
_FAULTS_OF_THE_CATALOG = (
    *("no_origin", "no_depth", "no_station", "ambiguous_station"),
    *("outside_scale", "zero_amplitude"),
)


def check_magnitudes(catalog: Store, found: Magnitudes) -> Iterator[Finding]:
    yield from wrong_gains(found.readings.sensors[0], found.offsets, "They were left out.")
    yield from _level(catalog, found)
    yield from _unused(found)
    yield from _thin_or_scattered(found)


def wrong_gains(sensors: list[Sensor], offsets: Floats, outcome: str) -> Iterator[Finding]:
    """`offsets` is log10 of how much louder each is than the others."""
    odd = np.flatnonzero(np.abs(offsets) > WRONG_GAIN)
    if (odd := odd[np.argsort(-np.abs(offsets[odd]))]).size:
        causes = [f"{sensors[one][1]} ({10 ** offsets[one]:.2g} times)" for one in odd]
        yield Finding(
            WARNING,
            "station_gain",
            f"Amplitudes are far from the other stations' at {listed(causes, 6)}, as if the gain "
            f"or the unit were wrong. {outcome} Check the responses.",
            station=sensors[odd[0]][1],
            value=10 ** offsets[odd[0]],
        )


def scale_misfit(found: Magnitudes) -> Iterator[Finding]:
    """Whether the distance, or the station, still decides part of a station magnitude."""
    readings, (sensors, sensor) = found.readings, found.readings.sensors
    residual, lever = (
        from_mean(np.where(readings.used, values, np.nan), readings.event)
        for values in (found.of_stations, np.log10(readings.distance_km))
    )
    rows, deviation = np.isfinite(residual), found.events.deviation
    if not rows.any():
        return
    residual, lever, sensor = residual[rows], lever[rows], sensor[rows]
    count = np.bincount(sensor, minlength=len(sensors))
    offset = np.bincount(sensor, residual, count.size) / np.maximum(count, 1)
    # Only what changes at one station is surely the distance's doing, and not the site's.
    lever -= (np.bincount(sensor, lever, count.size) / np.maximum(count, 1))[sensor]
    slope = lever @ residual / max(float(lever @ lever), 1e-12)
    near, far = np.quantile(readings.distance_km[rows], [0.05, 0.95])
    change = slope * np.log10(far / near)
    if abs(change) > _LARGE_TREND and abs(slope) * np.linalg.norm(lever) > _SURE * deviation:
        yield Finding(
            WARNING,
            "scale_misfit",
            f"Station magnitudes change by {change:+.2f} from {near:.0f} to {far:.0f} km, so an "
            "event's magnitude depends on which stations recorded it. The scale does not suit "
            "this region: run `seisdb magnitudes calibrate`.",
            value=change,
        )
    sure = np.abs(offset) * np.sqrt(count) > _SURE * deviation
    odd = np.flatnonzero(sure & (np.abs(offset) > _LARGE_OFFSET))
    if (odd := odd[np.argsort(-np.abs(offset[odd]))]).size:
        yield Finding(
            WARNING if abs(offset[odd[0]]) > 2 * _LARGE_OFFSET else NOTE,
            "station_offsets",
            "Some stations' magnitudes are steadily above or below their events': "
            f"{listed([f'{sensors[one][1]} ({offset[one]:+.2f})' for one in odd], 6)}. Check "
            "their gains. `seisdb magnitudes calibrate` gives them corrections.",
            station=sensors[odd[0]][1],
            value=offset[odd[0]],
        )


def _level(catalog: Store, found: Magnitudes) -> Iterator[Finding]:
    """A unit that is wrong at every station leaves no scatter, and shows only in the level."""
    known = found.events.count > 0
    sizes, ids = found.events.magnitude[known], found.readings.selected.event_id[known]
    ((difference, count),) = catalog.rows(
        """SELECT median(ours - magnitude), count(magnitude)
        FROM events JOIN computed USING (event_id)
        HAVING count(magnitude) < 3 OR min(magnitude) < max(magnitude)""",
        computed={"event_id": ids, "ours": sizes},
    ) or [(None, 0)]  # One value for all events is a placeholder.
    advice = "Amplitudes must be mm on a Wood-Anderson: check their unit, or the responses."
    middle = float(np.median(sizes))
    if not _SMALLEST < middle < _LARGEST or (sizes.size >= 5 and middle > _SATURATED - 1):
        message = f"The median ML is {middle:.1f}, which no local network records. {advice}"
        yield Finding(UNRELIABLE, "amplitude_units", message, value=middle)
    elif count and abs(difference) > _FAR_FROM_FILES:
        yield Finding(
            UNRELIABLE if abs(difference) > _OTHER_UNIT and count >= 3 else WARNING,
            "magnitude_level",
            f"These magnitudes differ by {difference:+.2f} from the imported ones, in the median "
            f"of {counted(count, 'event')}. {advice} If they are right, the two scales differ.",
            value=difference,
        )
    elif (large := sizes > _SATURATED).any():
        yield Finding(
            WARNING,
            "magnitude_saturated",
            f"ML is above {_SATURATED} for {counted(int(large.sum()), 'event')}, where it no "
            f"longer grows with the earthquake. Use Mw for those. {advice}",
            int(ids[sizes.argmax()]),
            value=sizes.max(),
        )


def _unused(found: Magnitudes) -> Iterator[Finding]:
    readings = found.readings
    if (lost := np.isin(readings.status, _FAULTS_OF_THE_CATALOG)).any():
        yield Finding(
            WARNING if lost.mean() > 0.1 else NOTE,
            "amplitudes_unused",
            f"{lost.sum():,} of {counted(lost.size, 'reading')} could not be used "
            f"({tally(readings.status[lost])}), at {listed(sorted(set(readings.station[lost])), 6)}"
            ". Import those stations, locate those events, or use a scale that reaches them.",
            value=lost.mean(),
        )
    bare = readings.used & ~found.has_term
    if found.scale.terms and bare.any():
        yield Finding(
            NOTE,
            "no_magnitude_term",
            f"The scale has no correction for {listed(sorted(set(readings.station[bare])), 6)}, "
            "so none was applied, and the errors allow for that. Calibrate again to include them.",
            value=bare.sum() / readings.used.sum(),
        )
    if (vertical := bare & (readings.component == "Z")).any():
        share = vertical.sum() / readings.used.sum()
        yield Finding(
            NOTE,
            "vertical_amplitudes",
            f"{vertical.sum():,} of {readings.used.sum():,} station magnitudes are from vertical "
            "channels, which usually swing less than the horizontals that define ML. "
            "`seisdb magnitudes calibrate` gives them corrections of their own.",
            value=share,
        )


def _thin_or_scattered(found: Magnitudes) -> Iterator[Finding]:
    count, deviation = found.events.count[found.events.count > 0], found.events.deviation
    if (share := float(np.mean(count < _FEW_STATIONS))) > 0.5:
        yield Finding(
            WARNING,
            "few_station_magnitudes",
            f"{share:.0%} of the magnitudes rest on one or two stations, where a wrong gain cannot "
            "be seen. Check the responses, and select by `n_stations`.",
            value=share,
        )
    if deviation > _LARGE_SCATTER:
        yield Finding(
            UNRELIABLE if deviation > 2 * _LARGE_SCATTER else WARNING,
            "magnitudes_scattered",
            f"The stations of one event differ with a standard deviation of {deviation:.2f}, where "
            "0.2 to 0.3 is usual. Check the gains, the units and the origins.",
            value=deviation,
        )
