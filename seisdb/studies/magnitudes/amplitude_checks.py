"""What the measured amplitudes say of the instruments."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from seisdb.methods.spectra.channel_faults import OK, TWO_SENSORS
from seisdb.progress import listed, tally
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding
from seisdb.studies.magnitudes.meter import NO_RESPONSE, Measured

# At the gain of 2,080, these are 2 m of ground motion and a thousandth of a nanometre.
_LARGEST_MM, _SMALLEST_MM = 4e6, 2e-6


def check_amplitudes(channels: list[Measured]) -> Iterator[Finding]:
    yield from _faulty_channels(channels)
    yield from _contradictory_responses(channels)
    sound = np.array([one.peak.amplitude_mm for one in channels if one.peak.status == OK])
    if 2 * sound.size < len(channels):
        yield Finding(
            NOTE if sound.size else UNRELIABLE,
            "few_amplitudes",
            f"Only {sound.size:,} of {len(channels):,} channels gave a sound amplitude "
            f"({tally([one.peak.status for one in channels])}). Check that the origin times and "
            "picks belong to these records.",
            value=sound.size / len(channels),
        )
    if sound.size and (share := np.mean((sound > _LARGEST_MM) | (sound < _SMALLEST_MM))) > 0.1:
        yield Finding(
            UNRELIABLE,
            "amplitude_units",
            f"{share:.0%} of the amplitudes are beyond any recorded ground motion; the median is "
            f"{np.median(sound):.2g} mm. Check the responses, or --units and --gain.",
            value=float(np.median(sound)),
        )


def _faulty_channels(channels: list[Measured]) -> Iterator[Finding]:
    """Faults that most of a channel's records have, and any clipping or missing response."""
    faults = {
        "channel_weak": ("weak", WARNING, 0.5, "far weaker than the other components"),
        "channel_dead": ("dead", WARNING, 0.5, "dead"),
        "channel_two_sensors": (TWO_SENSORS, WARNING, 0.5, "in several files that disagree"),
        "channel_clipped": ("clipped", NOTE, 0, "clipped"),
        "no_response": (NO_RESPONSE, WARNING, 0, "without an instrument response"),
    }
    seen = [(one.instrument.station, one.channel.code, one.peak.status) for one in channels]
    totals = Counter(one[:2] for one in seen)
    for code, (status, severity, share, what) in faults.items():
        counts = Counter(one[:2] for one in seen if one[2] == status)
        if names := sorted(one for one in counts if counts[one] > share * totals[one]):
            advice = "Strong-motion records can stand in." if severity == NOTE else "Check them."
            total = sum(counts[one] for one in names)
            yield Finding(
                severity,
                code,
                f"Records that are {what} give no magnitude: {total:,} on "
                f"{listed(['.'.join(one) for one in names], 6)}. {advice}",
                station=names[0][0],
                value=total,
            )


def _contradictory_responses(channels: list[Measured]) -> Iterator[Finding]:
    doubted = (one for one in channels if one.sensitivity_ratio > 0)
    ratios = {one.instrument.station: one.sensitivity_ratio for one in doubted}
    if names := sorted(ratios, key=lambda name: (-abs(np.log(ratios[name])), name)):
        causes = [
            f"{name} (in the unit)" if ratios[name] == 1 else f"{name} ({ratios[name]:.3g} times)"
            for name in names
        ]
        yield Finding(
            WARNING,
            "response_contradiction",
            f"A response's overall sensitivity contradicts its stages at {listed(causes, 6)}. The "
            "stages were used, and those that differ over twofold give no magnitude. Correct the "
            "file, and import it again.",
            station=names[0],
            value=ratios[names[0]],
        )
