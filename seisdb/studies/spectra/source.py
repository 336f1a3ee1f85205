"""seisdb spectra source"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.columns import encode
from seisdb.compute.parallel import spread, threads
from seisdb.datasets.findings import commit
from seisdb.datasets.results import Summary, figures, recorded
from seisdb.datasets.selection import select_events
from seisdb.datasets.spectra import (
    ABSOLUTE,
    UNKNOWN,
    Spectra,
    inherited_findings,
    layers_at_hand,
    read_spectra,
    with_spectra,
)
from seisdb.errors import SeisdbError
from seisdb.methods.spectra import brune
from seisdb.methods.spectra.channel_faults import OK
from seisdb.methods.traveltimes.arrivals import P, S
from seisdb.models import Layers, density_kg_m3
from seisdb.options.spectra import FitSource
from seisdb.progress import counted, log, tally
from seisdb.store.catalog import Store
from seisdb.store.ids import content_ids
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding, StoredRun
from seisdb.store.schema import TABLES
from seisdb.studies.spectra.kinds import SOURCE

Row = dict[str, Any]
_RADIATION = {"P": 0.52, "S": 0.63}  # over the focal sphere (Boore and Boatwright 1984)
_FEWEST_RECORDS = 3
_FEWEST_FREQUENCIES = 20  # half a decade
_MOST_CODA = 0.8  # of a window's power
# The error of ln amplitude: over the coda's share of the amplitude, and over the late share of the
# power, which may be the direct wave's or not.
_CODA_DOUBT, _LATE_DOUBT = 0.35, 0.7
# What an event's records get wrong together, and more of them cannot lessen.
_SHARED_MW, _SHARED_CORNER = 0.02, 0.05
_WIDEST_CORNER = 0.35  # the relative standard error of an event's corner
_OUTLYING = 3.0  # robust deviations from the median of an event's records
_LN_MOMENT_PER_MW = 1.5 * np.log(10)


def spectra_source(catalog: Store, options: FitSource) -> StoredRun:
    """Fit a Brune spectrum to every record, and take each event's means."""
    options = with_spectra(catalog, options)
    selected = select_events(catalog, options)
    spectra = read_spectra(catalog, options, selected)
    spectra = spectra.without(spectra.records["unit"] == UNKNOWN, "unknown_units")
    spectra = spectra.without(
        np.isfinite(spectra.amplitude).sum(axis=1) < _FEWEST_FREQUENCIES, "narrow_band"
    )
    if (options.vp if spectra.phase == "S" else options.vs) and not (options.vp and options.vs):
        raise SeisdbError(f"These spectra are of {spectra.phase}: give --v{spectra.phase.lower()}.")
    model, layers = layers_at_hand(catalog, SOURCE, options.model)
    radiation = options.radiation or _RADIATION[spectra.phase]
    event = spectra.records["event"]
    groups = np.split(np.arange(event.size), np.flatnonzero(np.diff(event)) + 1)
    depths = np.nan_to_num(selected.depth_km[[event[group[0]] for group in groups]])
    rocks = [_rocks(layers, depth, spectra.phase, options) for depth in depths]

    def fit(number: int) -> list[Row]:
        rows = _fit_records(spectra, groups[number], rocks[number], radiation, options)
        return [_event_row(rows, rocks[number][0], options.shared_corner), *rows]

    with threads(options.threads):
        rows = [row for part in spread(fit, range(len(groups))) for row in part]
    tables: dict[str, Any] = {
        "source_fits": {
            name: [row.get(name) for row in rows] for name in TABLES["source_fits"].names
        }
    }
    tables["findings"] = [*inherited_findings(catalog, options.spectra), *_findings(rows)]
    if fitted := [row for row in rows if "plateau" in row]:
        tables["tstar"] = _tstar_table(fitted)
    summary = _summary(rows, np.array([source for source, _ in rocks]))
    inputs = {**selected.inputs, "spectra": options.spectra, "model": model}
    parameters = recorded(replace(options, model=model), radiation=radiation)
    return commit(catalog, SOURCE, options.name, parameters, inputs, tables, summary)


def _rocks(layers: Layers, depth_km: float, phase: str, options: FitSource) -> list[brune.Rock]:
    """At the source, and under the stations. A single value from the user holds at both."""
    speeds = layers.at(np.array([depth_km, 0.0]))
    speed = (options.vs if phase == "S" else options.vp) or speeds[S if phase == "S" else P]
    density = options.density or [density_kg_m3(vp) for vp in speeds[P]]
    return [brune.Rock(speed[end], density[end]) for end in (0, -1)]


def _fit_records(
    spectra: Spectra, group: Integers, rocks: list[brune.Rock], radiation: float, options: FitSource
) -> list[Row]:
    names = "event_id", "network", "station", "phase"
    rows = {
        row: {"status": spectra.status[row], **{name: spectra.records[name][row] for name in names}}
        for row in group
    }
    curves = {}
    for row in group[spectra.status[group] == OK]:
        used = np.isfinite(spectra.amplitude[row])
        coda, late = (
            np.nan_to_num(spectra.records[key][row]) for key in ("coda_share", "late_share")
        )
        direct = np.sqrt(1 - min(coda, _MOST_CODA))
        rows[row]["of_coda"] = max(_CODA_DOUBT * np.sqrt(1 - direct**2), _LATE_DOUBT * late)
        curves[row] = brune.Displacement.of(
            spectra.frequency_hz[used],
            direct * spectra.amplitude[row, used],
            spectra.snr[row, used],
        )
    low, high = options.tstar_range or (0.0, np.inf)
    for together in (
        [list(curves)] if options.shared_corner and curves else [[row] for row in curves]
    ):
        fits = brune.fit_brune([curves[row] for row in together], (low, high))
        for row, fit in zip(together, fits, strict=True):
            band = curves[row].frequency_hz
            rows[row] |= {"low_hz": band[0], "high_hz": band[-1], **_shape(fit)}
            distance = spectra.records["distance_km"][row] ** options.spreading
            if spectra.records["unit"][row] == ABSOLUTE and distance > 0:
                gain = radiation * options.free_surface
                moment = brune.moment_nm(fit.plateau, distance, rocks[0], rocks[1], gain)
                by_stress = np.array([1, 0, 3])
                errors = np.sqrt([fit.covariance[0, 0], by_stress @ fit.covariance @ by_stress])
                errors = np.hypot(errors, rows[row]["of_coda"])
                rows[row] |= _size(moment, fit.corner_hz, rocks[0], errors)
    return list(rows.values())


def _shape(fit: brune.BruneFit) -> Row:
    _, tstar_error, corner_error = np.sqrt(np.diag(fit.covariance))
    values = {name: value for name, value in fit._asdict().items() if name != "covariance"}
    return {**values, "error_tstar_s": tstar_error, "error_corner_hz": corner_error * fit.corner_hz}


def _size(moment_nm: float, corner_hz: float, source: brune.Rock, errors_ln: Floats) -> Row:
    """`errors_ln` are the relative errors of the moment and of the stress drop."""
    stress = brune.stress_drop_mpa(moment_nm, corner_hz, source.speed_km_s)
    return {
        "moment_nm": moment_nm,
        "mw": brune.moment_magnitude(moment_nm),
        "stress_drop_mpa": stress,
        "error_moment_nm": errors_ln[0] * moment_nm,
        "error_mw": errors_ln[0] / _LN_MOMENT_PER_MW,
        "error_stress_drop_mpa": errors_ln[1] * stress,
    }


def _event_row(records: list[Row], source: brune.Rock, shared_corner: bool) -> Row:
    fitted = [row for row in records if "plateau" in row]
    event = {
        "event_id": records[0]["event_id"],
        "phase": records[0]["phase"],
        "n_records": len(fitted),
    }
    if not fitted:
        return {**event, "status": "no_records"}
    free = [row for row in fitted if row["status"] != "corner_at_bound"]
    corner, corner_error = _mean(free or fitted, "corner_hz", logarithmic=True)
    corner_error = fitted[0]["error_corner_hz"] if shared_corner else corner_error
    corner_error = np.hypot(corner_error, _SHARED_CORNER * corner)
    tstar, tstar_error = _mean(fitted, "tstar_s")
    event |= {"corner_hz": corner, "error_corner_hz": corner_error, "tstar_s": tstar}
    status = "corner_unresolved" if corner_error > _WIDEST_CORNER * corner else OK
    status = "corner_at_bound" if 2 * len(free) < len(fitted) else status
    event |= {"error_tstar_s": tstar_error, "status": status}
    if sized := [row for row in fitted if "mw" in row]:
        magnitude, error = _mean(sized, "mw")
        of_coda = np.median([row["of_coda"] for row in sized]) / _LN_MOMENT_PER_MW
        error = math.hypot(error, of_coda, _SHARED_MW)
        errors = np.hypot(error * _LN_MOMENT_PER_MW, [0, 3 * corner_error / corner])
        event |= _size(10 ** (1.5 * magnitude + 9.1), corner, source, errors)
    return event


def _mean(rows: list[Row], name: str, logarithmic: bool = False) -> tuple[float, float]:
    """The mean without outliers, and its error: from the scatter, or the records' own if more."""
    values, own = np.array([(row[name], row[f"error_{name}"]) for row in rows]).T
    if logarithmic:
        values, own = np.log(values), own / values
    away = np.abs(values - np.median(values))
    kept = values[away <= _OUTLYING * max(np.median(away) / 0.6745, np.median(own))]
    scatter = max(kept.std() * (kept.size / max(kept.size - 2, 0.5)) ** 0.5, np.median(own))
    mean, error = float(kept.mean()), float(scatter / np.sqrt(kept.size))
    return (np.exp(mean), error * np.exp(mean)) if logarithmic else (mean, error)


def _tstar_table(fitted: list[Row]) -> Row:
    names = "event_id", "network", "station", "phase", "tstar_s", "status"
    table: Row = {name: [row[name] for row in fitted] for name in names}
    codes = (encode(table[name]) for name in ("network", "station", "phase"))
    ids = content_ids("measured tstar", np.array(table["event_id"]), *codes)
    return {**table, "datum_id": ids, "uncertainty_s": [row["error_tstar_s"] for row in fitted]}


def _findings(rows: list[Row]) -> Iterator[Finding]:
    events = [row for row in rows if "n_records" in row]
    doubts = {
        "corner_undecided": (
            [row for row in events if row["status"].startswith("corner")],
            "The usable band cannot resolve the corner of {}, and so neither the stress drop nor "
            "t*. Use only events whose status is `ok`; a wider --band or --shared-corner may help.",
        ),
        "few_records": (
            [row for row in events if row["n_records"] < _FEWEST_RECORDS],
            f"Fewer than {_FEWEST_RECORDS} records could be fitted for {{}}. The radiation pattern "
            "and the sites do not average out of so few: see `source_fits.status` for the causes.",
        ),
    }
    for code, (own, message) in doubts.items():
        if own:
            share, which = (
                len(own) / len(events),
                f"{len(own):,} of {counted(len(events), 'event')}",
            )
            severity = WARNING if share > 0.5 else NOTE
            if not any(row["n_records"] for row in events):
                severity = UNRELIABLE
            yield Finding(
                severity, code, message.format(which), int(own[0]["event_id"]), None, share
            )


def _summary(rows: list[Row], sources: Floats) -> Summary:
    events = [row for row in rows if row.get("n_records")]
    records = [row for row in rows if "station" in row]
    if unsized := sum(
        ("plateau" in row and "mw" not in row) or row["status"] == "unknown_units"
        for row in records
    ):
        log.warning(
            "No magnitude from %s, whose units or distance are unknown. Import the responses "
            "and stations, or give `spectra measure` --units.",
            counted(unsized, "record"),
        )
    speed, density = np.median(sources, axis=0)
    summary: Summary = {
        "events fitted": len(events),
        "records": tally(row["status"] for row in records),
        "at the median source": f"{speed:.2f} km/s, {density:.0f} kg/m³",
    }
    labels = {
        "mw": "Mw",
        "corner_hz": "corner, Hz",
        "tstar_s": "t*, s",
        "stress_drop_mpa": "stress drop, MPa",
    }
    for name, label in labels.items():
        if values := [row[name] for row in events if name in row]:
            summary[f"median {label}"] = figures(float(np.median(values)), 3)
    return summary
