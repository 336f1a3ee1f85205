"""The data of an inversion for Q: t*, or spectral amplitudes corrected for distance and site."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Labels
from seisdb.columns import Columns, encode
from seisdb.datasets.event_references import read_with_event_ids
from seisdb.datasets.selection import Selected
from seisdb.datasets.spectra import Spectra, read_spectra, with_spectra
from seisdb.errors import SeisdbError
from seisdb.methods.spectra.channel_faults import OK
from seisdb.options.spectra import InvertQ
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.ids import content_ids

_STEPS_APART = 6  # of the spectra's frequencies: half an octave
_LEAST_SHARE = 0.5  # of the records at the best frequency, for another to be inverted by default
_SITE_METHODS = ("inversion", "ratio")


class Series(NamedTuple):
    """The data of one image. Arrays have a value for each record."""

    quantity: str
    frequency_hz: float | None  # None for t*
    member: Flags
    observed: Floats  # NaN where a member has no value
    site: Floats | None = None  # the logarithm of the site term that was removed

    def __str__(self) -> str:
        return self.quantity + (f" at {self.frequency_hz:.3g} Hz" if self.frequency_hz else "")


@dataclass(frozen=True)
class QData:
    """Records in order of events, each with one ray."""

    records: Columns  # datum_id, event (-1 if unknown), network, station, phase
    weight: Floats
    status: Labels
    series: list[Series]

    def without(self, dropped: Flags, reason: str) -> "QData":
        return replace(self, status=np.where(dropped & (self.status == OK), reason, self.status))


def with_data(catalog: Store, options: InvertQ) -> InvertQ:
    """Settle which kind of data is meant, and name its runs."""
    runs = [run for run in catalog.runs() if run.tables.keys() & {"tstar", "spectra", "site_peaks"}]
    if not runs:
        raise SeisdbError(
            "The catalog has no t* and no spectra. Import t*, or run `spectra measure`."
        )
    by_spectra = options.spectra or options.sites or options.frequencies or options.fix_sites
    newest = "tstar" if "tstar" in runs[-1].tables and not by_spectra else "spectra"
    if (options.data or ("tstar" if options.tstar else newest)) == "spectra":
        return _with_sites(catalog, options)
    if not catalog.runs("tstar"):
        raise SeisdbError("The catalog has no t*. Import some, or run `seisdb spectra source`.")
    run = catalog.run(options.tstar or catalog.runs("tstar")[-1], "tstar")
    named = run.id if options.tstar or not run.is_import else None
    log.info("Using the t* of %s.", named or "the imports")
    origins = options.origins or run.inputs.get("origins", [None])[0]
    return replace(options, data="tstar", tstar=named, origins=origins)


def _with_sites(catalog: Store, options: InvertQ) -> InvertQ:
    sites = None if options.sites is None else catalog.run(options.sites, "site_terms")
    own = sites.inputs.get("spectra", [None])[0] if sites else None
    options = with_spectra(
        catalog, replace(options, data="spectra", spectra=options.spectra or own)
    )
    fitting = [
        run
        for run in catalog.runs("site_peaks")
        if run.parameters["method"] in _SITE_METHODS
        and run.parameters["component"] == options.component
        and run.parameters["spectra"] == options.spectra
    ]
    if sites := sites or (fitting[-1] if fitting else None):
        log.info("Correcting them by the site terms of %s.", sites.id)
    else:
        log.info("They have no site terms from `spectra site`, so these start from 1.")
    return replace(options, sites=sites.id if sites else None)


def read_q_data(catalog: Store, options: InvertQ, selected: Selected) -> QData:
    if options.data == "tstar":
        return _tstar(catalog, options, selected)
    return _amplitudes(catalog, options, read_spectra(catalog, options, selected).comparable())


def _tstar(catalog: Store, options: InvertQ, selected: Selected) -> QData:
    rows = read_with_event_ids(catalog, "tstar", options.tstar)
    numbers = {event: number for number, event in enumerate(selected.event_id.tolist())}
    rows["event"] = np.array([numbers.get(event, -1) for event in rows["event_id"].tolist()])
    kept = np.flatnonzero((rows["event"] >= 0) | (rows["event_id"] < 0))
    if not kept.size:
        raise SeisdbError("None of the selected events has a t*.")
    rows = {
        key: values[kept[np.argsort(rows["event"][kept], kind="stable")]]
        for key, values in rows.items()
    }
    stated = rows["uncertainty_s"] > 0
    typical = np.median(rows["uncertainty_s"][stated]) if stated.any() else 1.0
    weight = (typical / np.where(stated, rows["uncertainty_s"], typical)) ** 2
    is_s = np.array([phase.startswith("S") for phase in rows["phase"]])
    series = [
        Series(quantity, None, member, rows["tstar_s"])
        for quantity, member in (("qp", ~is_s), ("qs", is_s))
        if member.any()
    ]
    # A t* that ended at its bound is a limit, not a measurement.
    status = np.where(rows["status"] == "tstar_at_bound", rows["status"], OK)
    return QData(rows, np.minimum(weight, 100), status, series).without(
        rows["event"] < 0, "no_event"
    )


def _amplitudes(catalog: Store, options: InvertQ, spectra: Spectra) -> QData:
    records, level = dict(spectra.records), spectra.at_source(options.spreading)
    names = (encode(records[key]) for key in ("network", "station", "phase"))
    records["datum_id"] = content_ids("amplitude", records["event_id"], *names)
    counts = np.isfinite(level).sum(axis=0)
    common = spectra.frequency_hz[counts >= _LEAST_SHARE * counts.max()]
    chosen = np.array(sorted(set(options.frequencies)) or common[::_STEPS_APART])
    sites = _site_terms(catalog, options.sites, spectra, chosen)
    observed = _at(chosen, spectra.frequency_hz, level) - sites
    everyone, quantity = np.ones(len(level), bool), f"q{spectra.phase.lower()}"
    series = [
        Series(quantity, float(frequency), everyone, observed[:, column], sites[:, column])
        for column, frequency in enumerate(chosen)
    ]
    data = QData(records, np.ones(len(level)), spectra.status, series)
    return data.without(np.isfinite(sites).sum(axis=1) == 0, "no_site_term")


def _site_terms(catalog: Store, run: str | None, spectra: Spectra, at_hz: Floats) -> Floats:
    network, code, number = spectra.stations
    if run is None:
        return np.zeros((number.size, at_hz.size))
    rows, terms = catalog.read(run, "site_terms"), np.full((code.size, at_hz.size), np.nan)
    for station in range(code.size):
        if (
            own := (rows["station"] == code[station]) & (rows["network"] == network[station])
        ).any():
            curve = np.log(rows["amplification"][own])
            terms[station] = _at(at_hz, rows["frequency_hz"][own], curve[None])[0]
    return terms[number]


def _at(wanted_hz: Floats, known_hz: Floats, curves: Floats) -> Floats:
    """Interpolate each row in log frequency; NaN beyond its ends."""
    wanted, known = np.round(np.log(wanted_hz), 9), np.round(np.log(known_hz), 9)
    return np.array([np.interp(wanted, known, curve, np.nan, np.nan) for curve in curves])
