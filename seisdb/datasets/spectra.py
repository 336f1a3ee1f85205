"""Read measured spectra as arrays, and the layered model that goes with them."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from seisdb.arrays import Flags, Floats, Integers, Labels
from seisdb.columns import Columns
from seisdb.datasets.selection import Selected
from seisdb.datasets.velocity_models import read_model
from seisdb.errors import SeisdbError
from seisdb.kinds import Kind
from seisdb.methods.spectra.channel_faults import OK
from seisdb.methods.spectra.onsets import STANDARD_EARTH
from seisdb.models import Layers
from seisdb.options.spectra import FromSpectra
from seisdb.progress import log, tally
from seisdb.store.catalog import Store
from seisdb.store.runs import NOTE, Finding

# Acceleration in SI units; acceleration with an unknown gain; the samples as they are.
ABSOLUTE, RELATIVE, UNKNOWN = "m/s", "relative", "unknown"
Chosen = TypeVar("Chosen", bound=FromSpectra)


def layers_at_hand(catalog: Store, kind: Kind, named: str | None) -> tuple[str | None, Layers]:
    """The id and layers of the model named, or of the newest; failing that, a standard Earth."""
    runs = [run.id for run in catalog.runs("models", kind.follows + kind.starts)]
    if named is None and not runs:
        log.info("The catalog has no velocity model, so the layers of iasp91 stand in.")
        return None, STANDARD_EARTH
    model = read_model(catalog, named or runs[-1])
    log.info("Using the layers of %s.", model.run.id)
    return model.run.id, model.layers


def with_spectra(catalog: Store, options: Chosen) -> Chosen:
    """Name the run of spectra, and take the origins and the component that go with it."""
    runs = catalog.runs("spectra")
    if options.spectra is None and not runs:
        raise SeisdbError("The catalog has no spectra. Run `seisdb spectra measure` first.")
    run = catalog.run(options.spectra or runs[-1], "spectra")
    log.info("Using the spectra of %s.", run.id)
    return replace(
        options,
        spectra=run.id,
        origins=options.origins or run.inputs.get("origins", [None])[0],
        component=options.component or ("Z" if run.parameters.get("phase") == "P" else "H"),
    )


def inherited_findings(catalog: Store, spectra: str | None) -> list[Finding]:
    """What was wrong with the instruments is wrong with every result from their spectra."""
    found = catalog.findings(catalog.run(spectra)) if spectra else []
    return [one for one in found if one.severity != NOTE]


@dataclass(frozen=True)
class Spectra:
    """One component of every record, in order of events. Curves are (records, frequencies)."""

    records: Columns  # event (its row among the selected), and the columns of spectra
    frequency_hz: Floats
    amplitude: Floats  # NaN where the signal is too weak, outside the band, or not measured
    snr: Floats
    status: Labels

    @property
    def phase(self) -> str:
        return str(self.records["phase"][0])

    @cached_property
    def stations(self) -> tuple[Labels, Labels, Integers]:
        """The distinct networks and codes, and each record's number among them."""
        names = list(zip(self.records["station"], self.records["network"], strict=True))
        numbers = {name: number for number, name in enumerate(sorted(set(names)))}
        code, network = np.array(list(numbers), object).T
        return network, code, np.array([numbers[name] for name in names])

    def without(self, dropped: Flags, reason: str) -> "Spectra":
        status = np.where(dropped & (self.status == OK), reason, self.status)
        amplitude = np.where((status == OK)[:, None], self.amplitude, np.nan)
        return replace(self, amplitude=amplitude, status=status)

    def comparable(self) -> "Spectra":
        """Keep the records that have a distance, and the commonest unit."""
        kept = self.without(~(self.records["distance_km"] > 0), "no_distance")
        units = Counter(self.records["unit"][kept.status == OK])
        if not units:
            raise SeisdbError(f"No record can be used: {tally(kept.status)}.")
        unit = max(sorted(units), key=lambda one: units[one])
        if unit != ABSOLUTE:
            log.warning("The units are unknown, so site terms include each instrument's gain.")
        return kept.without(self.records["unit"] != unit, "other_units")

    def at_source(self, spreading: float) -> Floats:
        """The logarithm of the amplitude, brought back to a distance of 1 km."""
        return np.log(self.amplitude * self.records["distance_km"][:, None] ** spreading)


def read_spectra(catalog: Store, options: FromSpectra, selected: Selected) -> Spectra:
    assert options.spectra is not None
    written = catalog.written(options.spectra, "spectra")
    frequency = catalog.query(f"SELECT DISTINCT frequency_hz FROM {written} ORDER BY 1")[
        "frequency_hz"
    ]
    records = catalog.query(
        f"""SELECT event, event_id, network, station, phase, unit, status, distance_km,
            travel_time_s, coda_share, late_share, list(frequency_hz) AS frequency_hz,
            list(amplitude) AS amplitude, list(snr) AS snr
        FROM {written} JOIN chosen USING (event_id) WHERE component = $component
        GROUP BY ALL ORDER BY event, station, network""",
        {"component": options.component},
        chosen={"event_id": selected.event_id, "event": np.arange(len(selected))},
    )
    if not records["event"].size:
        raise SeisdbError(
            f"{options.spectra} has no component {options.component} for these events."
        )
    amplitude, snr = np.full((2, records["event"].size, frequency.size), np.nan)
    curves = (records.pop(name) for name in ("frequency_hz", "amplitude", "snr"))
    for row, (own_hz, own_amplitude, own_snr) in enumerate(zip(*curves, strict=True)):
        columns = np.searchsorted(frequency, own_hz)
        amplitude[row, columns], snr[row, columns] = own_amplitude, own_snr
    low, high = options.band or (0, np.inf)
    outside = (frequency < low * 0.999) | (frequency > high * 1.001)
    amplitude[(snr < options.min_snr) | outside | (amplitude <= 0)] = np.nan
    spectra = Spectra(records, frequency, amplitude, snr, records.pop("status"))
    return spectra.without(np.isnan(amplitude).all(axis=1), "low_snr")
