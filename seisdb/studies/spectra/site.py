"""seisdb spectra site"""

from dataclasses import replace
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.compute.parallel import spread, threads
from seisdb.datasets.findings import commit
from seisdb.datasets.results import Summary, Tables, figures
from seisdb.datasets.selection import Selected, select_events
from seisdb.datasets.spectra import Spectra, inherited_findings, read_spectra, with_spectra
from seisdb.errors import SeisdbError, suggestion
from seisdb.methods.spectra.channel_faults import OK
from seisdb.methods.spectra.site_response import (
    Amplification,
    Separated,
    mean_curves,
    power_law,
    separate,
)
from seisdb.options.spectra import Site
from seisdb.progress import tally
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.spectra.kinds import SITE
from seisdb.studies.spectra.noise_hv import noise_hv
from seisdb.studies.spectra.site_curves import SiteCurves


def spectra_site(catalog: Store, options: Site) -> StoredRun:
    """Find each station's amplification, frequency by frequency."""
    method = options.method or ("inversion" if catalog.runs("events") else "noise-hv")
    options = replace(options, method=method)
    inputs: dict[str, Any] = {}
    tables: Tables = {}
    with threads(options.threads):
        if method == "noise-hv":
            sites, summary = noise_hv(catalog, options)
        else:
            options = with_spectra(catalog, options)
            selected = select_events(catalog, options)
            inputs = {**selected.inputs, "spectra": options.spectra}
            if method == "hv":
                sites, summary = _earthquake_hv(catalog, options, selected)
            elif method == "ratio":
                sites, summary = _ratio(
                    read_spectra(catalog, options, selected).comparable(), options
                )
            else:
                spectra = read_spectra(catalog, options, selected).comparable()
                sites, summary, tables = _inversion(spectra, options)
    own_tables, peaks = sites.results(method)
    summary = {"method": method, **summary, **peaks}
    tables["findings"] = [
        *(inherited_findings(catalog, options.spectra) if "hv" not in method else ()),
        *sites.findings(method),
    ]
    return commit(catalog, SITE, options.name, options, inputs, tables | own_tables, summary)


def _site_curves(spectra: Spectra, curves: Amplification, otherwise: str) -> SiteCurves:
    """A station with no curve gets its records' commonest status, or `otherwise` if that is ok."""
    network, code, number = spectra.stations
    own = (spectra.status[number == station].tolist() for station in range(code.size))
    causes = [max(sorted(set(statuses)), key=statuses.count) for statuses in own]
    causes = [otherwise if cause == OK else cause for cause in causes]
    return SiteCurves(network, code, spectra.frequency_hz, curves, causes)


def _earthquake_hv(catalog: Store, options: Site, selected: Selected) -> tuple[SiteCurves, Summary]:
    across, up = (
        read_spectra(catalog, replace(options, component=name), selected) for name in ("H", "Z")
    )
    keys = (
        zip(*(one.records[key] for key in ("event", "network", "station")), strict=True)
        for one in (up, across)
    )
    rows = {key: row for row, key in enumerate(next(keys))}
    partner = np.array([rows.get(key, -1) for key in next(keys)])
    across = across.without(partner < 0, "no_vertical")
    for status in set(up.status) - {OK}:
        across = across.without(up.status[partner] == status, status)
    across = across.without(across.records["unit"] != up.records["unit"][partner], "other_units")
    ratios = np.log(across.amplitude / np.sqrt(2) / up.amplitude[partner])
    _, code, number = across.stations
    curves = mean_curves(ratios, number, code.size)
    return _site_curves(across, curves, "low_snr"), {"records": tally(across.status)}


def _reference(spectra: Spectra, names: tuple[str, ...]) -> Flags:
    network, code, number = spectra.stations
    chosen = np.full(code.size, not names)
    for name in names:
        found = (code == name) | (network + "." + code == name)
        if not found[number[spectra.status == OK]].any():
            hint = "" if found.any() else suggestion(name, list(code))
            raise SeisdbError(f'--reference: "{name}" has no usable spectrum.{hint}')
        chosen |= found
    return chosen


def _exposure(spectra: Spectra) -> Floats:
    """π f T, which over Q is the loss of log amplitude."""
    return np.pi * np.outer(spectra.records["travel_time_s"], spectra.frequency_hz)


def _given_inverse_q(options: Site, frequency_hz: Floats) -> Floats:
    return frequency_hz ** -options.q[1] / options.q[0]


def _ratio(spectra: Spectra, options: Site) -> tuple[SiteCurves, Summary]:
    """Each record over the reference's of the same event (Borcherdt 1970), at the same distance."""
    (_, code, number), event = spectra.stations, spectra.records["event"]
    level = spectra.at_source(options.spreading)
    if options.q:
        level += _exposure(spectra) * _given_inverse_q(options, spectra.frequency_hz)
    own = _reference(spectra, options.reference)[number]
    reference = mean_curves(level[own], event[own], event.max() + 1).mean
    curves = mean_curves(level - reference[event], number, code.size)
    summary = {"records": tally(spectra.status), "reference": ", ".join(options.reference)}
    return _site_curves(spectra, curves, "no_shared_event"), summary


def _inversion(spectra: Spectra, options: Site) -> tuple[SiteCurves, Summary, Tables]:
    (_, code, number), event = spectra.stations, spectra.records["event"]
    level, exposure = spectra.at_source(options.spreading), _exposure(spectra)
    reference, frequency = _reference(spectra, options.reference), spectra.frequency_hz
    # An event's only record says nothing of the site or the path.
    used = np.isfinite(level) & (mean_curves(level, event, event.max() + 1).n_records[event] > 1)
    columns = np.flatnonzero(used[reference[number]].any(axis=0))
    if not columns.size:
        raise SeisdbError(
            f"No event has usable spectra at two stations ({tally(spectra.status)}). "
            "--method hv needs only one."
        )

    def solve(column: int) -> Separated:
        rows = used[:, column]
        given = float(_given_inverse_q(options, frequency)[column]) if options.q else None
        return separate(
            level[rows, column], event[rows], number[rows], exposure[rows, column], reference, given
        )

    found = spread(solve, columns.tolist())
    mean, error = np.full((2, code.size, frequency.size), np.nan)
    source = np.full(level.shape, np.nan)
    for column, one in zip(columns, found, strict=True):
        mean[:, column], error[:, column] = one.site, one.site_error
        source[used[:, column], column] = one.source
    curves = Amplification(mean, error, mean_curves(source, number, code.size).n_records)
    ids, of_record = np.unique(spectra.records["event_id"], return_inverse=True)
    sources = np.exp(mean_curves(source, of_record, ids.size).mean)
    row, step = np.nonzero(np.isfinite(sources))
    path, law = _path_table(frequency[columns], found, spectra.phase)
    tables = {
        "source_terms": {
            "event_id": ids[row],
            "frequency_hz": frequency[step],
            "amplitude": sources[row, step],
        },
        "path_q": path,
    }
    residual = np.concatenate([one.residual for one in found])
    summary = {
        "records": tally(spectra.status),
        "constraint": f"geometric mean of 1 at {', '.join(options.reference) or 'all stations'}",
        "RMS of ln amplitude": figures(float(np.sqrt(np.mean(residual**2))), 3),
        "path Q": law,
    }
    return _site_curves(spectra, curves, "no_shared_event"), summary, tables


def _path_table(frequency_hz: Floats, found: list[Separated], phase: str) -> tuple[Tables, str]:
    inverse, error = np.array([(one.inverse_q, one.inverse_q_error) for one in found]).T
    status = np.select([inverse == 0, error > inverse / 2], ["at_bound", "unresolved"], OK)
    q, good = 1 / np.where(inverse > 0, inverse, np.nan), status == OK
    law = "not resolved by these distances; --q sets it"
    if good.sum() > 2:
        level, exponent = power_law(frequency_hz[good], q[good])
        low, high = frequency_hz[good][[0, -1]]
        law = f"{level:.0f} f^{exponent:.2f}, from {low:.2g} to {high:.3g} Hz"
    table = {"phase": phase, "frequency_hz": frequency_hz, "q": q, "inverse_q": inverse}
    return {**table, "error_inverse_q": error, "status": status}, law
