"""Measure the group and phase velocities of stacked correlations."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.compute.parallel import spread, threads
from seisdb.datasets.findings import commit
from seisdb.datasets.results import recorded
from seisdb.errors import SeisdbError
from seisdb.formats.measurements.guide_curve import read_guide
from seisdb.methods.noise.branches import Guide, settle_branches
from seisdb.methods.noise.dispersion import (
    DispersionCurve,
    at_periods,
    standard_errors,
)
from seisdb.methods.noise.ftan import Search, analyse, narrowed, natural_alpha
from seisdb.methods.noise.scales import (
    FASTEST_KM_S,
    Band,
    natural_band,
    round_periods,
    slowest_km_s,
)
from seisdb.methods.noise.stacking import Trace
from seisdb.options.noise import Dispersion
from seisdb.progress import counted, listed, log, tally
from seisdb.store.catalog import Store
from seisdb.store.ids import dispersion_ids
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding, StoredRun
from seisdb.studies.noise.clocks import Clocks
from seisdb.studies.noise.kinds import DISPERSION
from seisdb.studies.noise.stack import Key, Row, correlation_rows, correlation_runs, key_of

_COMPONENTS = ("ZZ", "RR", "TT")
_BEYOND_BAND = 1.3  # a filter's observed period is drawn towards the middle of the band


def noise_dispersion(catalog: Store, options: Dispersion) -> StoredRun:
    """Measure every pair at one set of periods. A measurement's status says if it is usable."""
    guide = _guide(options.guide)
    runs = correlation_runs(catalog, options.from_, DISPERSION)
    rows = stacks(runs)
    distances = np.array([row["distance_km"] for row in rows])
    rate_hz = 1 / max(row["lag_step_s"] for row in rows)
    band = runs[-1].notes.get("band_hz") or natural_band(distances, rate_hz)
    periods = np.unique(options.periods) if options.periods else round_periods(band)
    log.info("Measuring at %s, %g to %g s.", counted(len(periods), "period"), *periods[[0, -1]])
    band = min(band[0], 1 / periods[-1]), max(band[1], 1 / periods[0])
    substacks = _substacks(catalog, runs[-1])
    every = np.union1d(periods, round_periods(band))  # the longest ones tell the branch
    asked = np.isin(every, periods)
    clocks = Clocks.of([rows] if runs[-1].is_import else [])

    def measure(row: Row) -> list[DispersionCurve]:
        parts = (row["trace"]._replace(samples=one) for one in substacks[key_of(row)])
        return [
            _curve(clocks.corrected(row), row, every, band, options),
            *(_curve(one, row, periods, band, options) for one in parts),
        ]

    with threads(options.threads):
        measured = spread(measure, rows)
    tables = []
    for wave in ("rayleigh", "love"):
        own = [number for number, curves in enumerate(measured) if curves[0].wave == wave]
        settled = settle_branches([measured[number][0] for number in own], guide, options.min_snr)
        for number, (curve, sure) in zip(own, settled, strict=True):
            tables += _tables(rows[number], curve.at(asked), sure, measured[number][1:], options)
    table = {name: np.concatenate([one[name] for one in tables]) for name in tables[0]}
    table["datum_id"] = dispersion_ids(table)
    statuses = Counter(table["status"])
    summary = {"correlations": len(rows), "periods": len(periods), "used": statuses.pop("used", 0)}
    return commit(
        catalog,
        DISPERSION,
        options.name,
        recorded(options, periods=periods.tolist()),
        {"correlations": [run.id for run in runs]},
        {"dispersion": table, "findings": [*clocks.findings(), *_findings(table)]},
        summary | dict(statuses.most_common()),
    )


def _findings(table: dict[str, Any]) -> Iterator[Finding]:
    counts = Counter(table["status"][table["kind"] == "phase"])
    unsure, used = counts["ambiguous_branch"], counts["used"]
    if not used + unsure:
        yield Finding(
            UNRELIABLE,
            "nothing_usable",
            f"No velocity is usable ({tally(table['status'])}). Stack more days, or choose other "
            "--periods.",
        )
    elif unsure:
        yield Finding(
            WARNING if unsure > used else NOTE,
            "ambiguous_branch",
            f"The whole cycles of {unsure:,} of {used + unsure:,} clear phase velocities cannot be "
            "counted, so they are not used. Add shorter paths, or give a --guide.",
            value=unsure / (used + unsure),
        )


def _guide(path: str | None) -> Guide | None:
    if path is None:
        return None
    periods, velocities = read_guide(path)
    return lambda periods_s: np.interp(periods_s, periods, velocities)


def stacks(runs: list[StoredRun], keys: set[Key] | None = None) -> list[Row]:
    """One correlation for each pair and wave. ZZ is preferred to RR, which has more noise."""
    found: dict[Key, Row] = {}
    for row in (row for rows in correlation_rows(runs, keys) for row in rows):
        if found.setdefault(key_of(row), row) is not row:
            raise SeisdbError(
                f"{row['station_a']}-{row['station_b']} has several {row['components']} "
                "correlations. Run `seisdb noise stack` first."
            )
    kept = [
        row
        for (first, second, components), row in sorted(found.items())
        if components in _COMPONENTS
        and row["distance_km"] > 0
        and not (components == "RR" and (first, second, "ZZ") in found)
    ]
    if not kept:
        others = listed(sorted({key[2] for key in found}))
        raise SeisdbError(
            f"Dispersion needs ZZ, RR or TT between two places, and there is only {others}."
        )
    if len(kept) < len(found):
        left = counted(len(found) - len(kept), "correlation")
        log.info("Not measured: %s of mixed components, of one place, or RR beside ZZ.", left)
    return kept


def _substacks(catalog: Store, run: StoredRun) -> dict[Key, list[Floats]]:
    rows, parts = catalog.read(run, "substacks"), defaultdict(list)
    for values in zip(*rows.values(), strict=True):
        row = dict(zip(rows, values, strict=True))
        parts[key_of(row)].append(row["samples"])
    return parts


def _curve(
    trace: Trace, row: Row, periods: Floats, band: Band, options: Dispersion
) -> DispersionCurve:
    trace, distance = trace.side(options.side), row["distance_km"]
    ridge = analyse(trace, search_of(trace, distance, band, options), options.phase_match)
    return at_periods(ridge, periods, distance, row["components"])


def search_of(trace: Trace, distance: float, band: Band, options: Dispersion) -> Search:
    """Where to look in a one-sided trace, of stations that many kilometres apart."""
    slowest, fastest = options.velocity_km_s or (slowest_km_s(distance), FASTEST_KM_S)
    search = Search(
        (max(1 / band[1] / _BEYOND_BAND, 2.2 * trace.step_s), _BEYOND_BAND / band[0]),
        (distance / fastest, min(distance / slowest, 0.8 * trace.lags_s[-1])),
        options.alpha or natural_alpha(distance),
        options.min_snr,
        options.dechirp,
    )
    return search if options.alpha else narrowed(trace, search, distance)


def _tables(
    row: Row, curve: DispersionCurve, sure: bool, parts: list[DispersionCurve], options: Dispersion
) -> list[dict[str, Any]]:
    """A pair's rows for group velocity, and for phase velocity."""
    status = curve.status(options.min_snr, options.min_wavelengths)
    doubts = {"sharp_bend": curve.bent, "ambiguous_branch": not sure}
    statuses = [
        np.where((status == "used") & holds, name, status) for name, holds in doubts.items()
    ]
    errors = standard_errors(curve, parts, options.min_snr)
    velocities = curve.group_km_s, curve.phase_km_s
    shared = {name: row[name] for name in ("station_a", "station_b", "distance_km")}
    return [
        {
            name: np.broadcast_to(values, len(status))
            for name, values in {
                **shared,
                "wave": curve.wave,
                "kind": kind,
                "period_s": curve.periods_s,
                "velocity_km_s": velocities[number],
                "status": statuses[number],
                "snr": curve.snr,
                "uncertainty_km_s": errors[number],
            }.items()
        }
        for number, kind in enumerate(("group", "phase"))
    ]
