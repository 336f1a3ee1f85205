"""Hold each channel's level against its neighbours', and each station's against the others'."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.event_records import EventRecords
from seisdb.datasets.spectra import ABSOLUTE, RELATIVE, UNKNOWN
from seisdb.methods.spectra import channel_faults
from seisdb.methods.spectra.channel_faults import OK, TWO_SENSORS
from seisdb.options.spectra import Measure
from seisdb.progress import listed, log
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding
from seisdb.studies.spectra.calibration import LEAST_SNR, EventRecord, Measured

# Sites amplify some frequencies tenfold, but hardly the low ones sixfold and the rest threefold.
_ODD_LOW, _ODD_HIGH = np.log(6), np.log(3)
_FEWEST_STATIONS = 4
_FAR_OFF = np.log(2)  # a gain that would move Mw by 0.2
_CHANNEL_FAULTS = {
    "weak": (WARNING, "far weaker than the other components", "Check their gains and cables."),
    "dead": (WARNING, "dead", "Check those channels."),
    "clipped": (NOTE, "clipped", "Import strong-motion records of the larger events."),
    TWO_SENSORS: (
        WARNING,
        "in several files with different samples, as if two sensors had one id",
        "Import one sensor's files only, or give the sensors different location codes.",
    ),
}


def mark_weak(records: list[EventRecord]) -> None:
    """A channel is weak if it is far below another in this record, or well below in most."""
    levels: dict[int, list[tuple[Measured, float]]] = defaultdict(list)
    for record in records:
        live = [one for one in record.channels if one.status in (OK, "low_snr")]
        if len(live) > 1 and len({one.unit for one in live}) == 1:
            found = channel_faults.relative_levels(np.array([one.signal for one in live]))
            for one, level in zip(live, found, strict=True):
                levels[id(one.channel)].append((one, level))
    for history in levels.values():
        typical = np.median([level for _, level in history])
        for one, level in history:
            habitual = (
                len(history) >= 3 and max(typical, level / 4) < channel_faults.WEAK_IN_MOST_RECORDS
            )
            if habitual or level < channel_faults.WEAK_IN_ONE_RECORD:
                one.status = "weak"


def settle_units(records: list[EventRecord], options: Measure) -> None:
    channels = [one for record in records for one in record.channels]
    if options.units and np.mean([one.impossible for one in channels]) > 0.1:
        log.warning(
            "The samples are too large to be %s in m and s, so the spectra are relative and give "
            "no magnitude. Give the counts per unit with --gain or --sac-scale.",
            options.units,
        )
        for one in channels:
            one.unit = RELATIVE
        return
    for unit, outcome in ((RELATIVE, "no magnitude"), (UNKNOWN, "no magnitude, corner or t*")):
        names = {r.instrument.station for r in records for one in r.channels if one.unit == unit}
        if names:
            log.warning(
                "Unknown units at %s: the spectra are relative, and give %s. "
                "Import the responses, or give --units.",
                *(listed(sorted(names)), outcome),
            )


def channel_findings(records: list[EventRecord]) -> Iterator[Finding]:
    """Faults that most of a channel's records have, and any clipping."""
    seen = [
        (r.instrument.station, one.channel.code, one.status) for r in records for one in r.channels
    ]
    totals = Counter(one[:2] for one in seen)
    for fault, (severity, what, advice) in _CHANNEL_FAULTS.items():
        counts = Counter(one[:2] for one in seen if one[2] == fault)
        names = sorted(one for one in counts if severity == NOTE or 2 * counts[one] > totals[one])
        if names:
            channels = listed([".".join(one) for one in names], 8)
            message = f"Records that are {what} were set aside: {channels}. {advice}"
            yield Finding(severity, f"channel_{fault}", message, station=names[0][0])


def contradictory_responses(records: list[EventRecord]) -> Iterator[Finding]:
    """Stations whose gain is in doubt give no magnitude, unless there are no others."""
    channels = [(r.instrument.station, one) for r in records for one in r.channels]
    ratios = {name: one.sensitivity_ratio for name, one in channels if one.sensitivity_ratio > 0}
    if not ratios:
        return
    far = [one for _, one in channels if abs(np.log(one.sensitivity_ratio)) > _FAR_OFF]
    others = sum(one.unit == ABSOLUTE for _, one in channels) > len(far)
    for one in far if others else []:
        one.unit = RELATIVE
    names = sorted(ratios, key=lambda name: (-abs(np.log(ratios[name])), name))
    causes = [
        f"{name} (in the unit)" if ratios[name] == 1 else f"{name} ({ratios[name]:.3g} times)"
        for name in names
    ]
    outcome = "The stages' gains were used, with the unit that suits the sensor."
    if far and others:
        outcome = "Those that differ over twofold give no magnitude."
    elif far:
        shift = -np.log10(ratios[names[0]]) / 1.5
        outcome = f"The stages were used; by the sensitivity, Mw would change by {shift:+.2f}."
    yield Finding(
        UNRELIABLE if far and not others else WARNING,
        "response_contradiction",
        f"A response's overall sensitivity contradicts its stages at {listed(causes, 6)}. "
        f"{outcome} Correct the file, and import it again.",
        station=names[0],
        value=ratios[names[0]],
    )


def odd_gains(records: list[EventRecord], pairs: EventRecords) -> Iterator[Finding]:
    """Instruments far louder or quieter than the others at all frequencies lose their unit."""
    by_event = defaultdict(list)
    for record in records:
        by_event[pairs.event[record.row]].append(record)
    levels = defaultdict(list)
    for own in by_event.values():
        for record, level in zip(own, _relative_levels(own, pairs), strict=True):
            if np.isfinite(level).all():
                levels[id(record.instrument)].append(level)
    typical = {key: np.median(own, axis=0) for key, own in levels.items()}
    factors = {}
    for record in records:
        low, high = typical.get(id(record.instrument), (0, 0))
        if abs(low) > _ODD_LOW and high * np.sign(low) > _ODD_HIGH:
            factors[record.instrument.station] = float(np.exp(low))
            for one in record.channels:
                one.unit = RELATIVE
    if names := sorted(factors, key=lambda name: -abs(np.log(factors[name]))):
        causes = listed([f"{name} ({factors[name]:.2g} times)" for name in names], 6)
        yield Finding(
            WARNING,
            "station_gain",
            f"At all frequencies, amplitudes are far from the other stations' at {causes}. The "
            "gain seems wrong, so they give no magnitude or site term. Check the responses.",
            station=names[0],
            value=factors[names[0]],
        )


def _relative_levels(records: list[EventRecord], pairs: EventRecords) -> Floats:
    """Of one event's records, at 1 km and over the median record: in their low and high halves."""
    frequency = np.unique(np.concatenate([one.frequency_hz for one in records]))
    level = np.full((len(records), frequency.size), np.nan)
    for row, record in zip(level, records, strict=True):
        sound = [one for one in record.channels if one.status == OK and one.unit == ABSOLUTE]
        for one in sorted(sound, key=lambda one: (one.channel.is_vertical, -one.snr))[:1]:
            clear = np.where(one.signal < LEAST_SNR * one.noise, np.nan, one.signal)
            row[np.searchsorted(frequency, record.frequency_hz)] = (
                clear * pairs.distance_km[record.row]
            )
    level = np.log(np.where(level > 0, level, np.nan))
    level = level[:, np.isfinite(level).sum(axis=0) >= _FEWEST_STATIONS]
    found = np.full((len(records), 2), np.nan)
    for halves, row in zip(found, level - np.nanmedian(level, axis=0), strict=True):
        if (known := row[np.isfinite(row)]).size > 10:
            halves[:] = [np.median(half) for half in np.array_split(known, 2)]
    return found
