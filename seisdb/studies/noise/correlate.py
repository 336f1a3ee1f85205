"""Correlate the indexed waveforms: one row for each pair, component and day."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import Geod

from seisdb.compute.parallel import slices, threads
from seisdb.datasets.findings import commit
from seisdb.datasets.results import Summary, recorded
from seisdb.datasets.waveforms import Station, WaveformIndex, station_labels
from seisdb.errors import SeisdbError
from seisdb.methods.noise.scales import NoiseProcessing, choose_settings, natural_lag_s
from seisdb.options.noise import Correlate, Dated
from seisdb.options.shared import parse_time
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.noise.daily_cache import Day, DayTask, PairTask, cache_folder, correlate_days
from seisdb.studies.noise.kinds import CORRELATE
from seisdb.studies.noise.station_days import (
    DAY_US,
    HORIZONTAL,
    VERTICAL,
    Sensor,
    Sensors,
    best_sensor,
    find_sensors,
    middle_us,
)

_DAYS_AT_ONCE = 128  # planned together, for a cluster to share
_DIRECTIONS = {"ZZ": VERTICAL, "RR": HORIZONTAL, "TT": HORIZONTAL}
_SAME_SITE_M = 100.0
_EARTH = Geod(ellps="WGS84")


class Pair(NamedTuple):
    stations: tuple[Station, Station]
    labels: tuple[str, str]
    distance_km: float
    radial_rad: tuple[float, float]  # at each station, the heading from the first to the second

    def azimuths_rad(self, components: str) -> tuple[float, float] | None:
        turn = np.pi / 2 if components == "TT" else 0
        first, second = self.radial_rad
        return None if components == "ZZ" else (first + turn, second + turn)


@dataclass(frozen=True)
class CorrelationSchedule:
    """What to correlate, and how."""

    sensors: dict[int, dict[tuple[Station, str], Sensor]]
    pairs: list[Pair]
    components: tuple[str, ...]
    settings: NoiseProcessing
    cache: Path

    def days(self) -> Iterator[tuple[int, list[tuple[Pair, str, PairTask]], Day]]:
        """Yield each day's number, its jobs, and their results."""
        numbers = sorted(self.sensors)
        for run in slices(len(numbers), _DAYS_AT_ONCE):
            planned = [self._plan(number) for number in numbers[run]]
            days = correlate_days([order for _, order in planned], self.settings)
            yield from zip(numbers[run], (jobs for jobs, _ in planned), days, strict=True)

    def _plan(self, number: int) -> tuple[list[tuple[Pair, str, PairTask]], DayTask]:
        sensors = self.sensors[number]
        digests = {key: sensor.digest() for key, sensor in sensors.items()}
        jobs = []
        for pair in self.pairs:
            for components in self.components:
                first, second = (
                    digests.get((station, _DIRECTIONS[components])) for station in pair.stations
                )
                if first and second:
                    jobs.append(
                        (pair, components, PairTask(first, second, pair.azimuths_rad(components)))
                    )
        named = {digests[key]: sensor for key, sensor in sensors.items()}
        path = self.cache / f"{np.datetime64(number, 'D')}.npz"
        return jobs, DayTask(path, [job for _, _, job in jobs], named)


def noise_correlate(catalog: Store, options: Correlate) -> StoredRun:
    """Correlate every pair of stations on every day that both recorded."""
    index = WaveformIndex(catalog, options.channels)
    left_out: Counter[str] = Counter({"files moved or changed": len(index.lost)})
    sensors = _wanted_sensors(index, options)
    pairs = _pairs(catalog, _places(index, sensors, left_out), options)
    settings = _settings(catalog, options, pairs, sensors)
    chosen = _chosen_sensors(sensors, settings, left_out)
    components = tuple(dict.fromkeys(options.components))
    plan = CorrelationSchedule(
        chosen, pairs, components, settings, cache_folder(catalog.folder, settings)
    )
    with threads(options.threads):
        summary = _compute(plan) | dict(+left_out)
        inputs = {"data": [run.id for run in catalog.runs() if _is_source(run)]}
        parameters = recorded(options, **asdict(settings))
        tables = {"correlations": _rows(plan)}
        notes = {"band_hz": settings.band_hz, "lost": index.lost}
        return commit(catalog, CORRELATE, options.name, parameters, inputs, tables, summary, notes)


def day_range(options: Dated) -> tuple[float, float]:
    """The first day wanted and the one after the last, in days since 1970."""
    start, end = (
        np.ceil(np.datetime64(parse_time(flag, text), "us").astype(int) / DAY_US) if text else never
        for flag, text, never in (
            ("--start", options.start, -np.inf),
            ("--end", options.end, np.inf),
        )
    )
    return start, end


def _is_source(run: StoredRun) -> bool:
    return run.is_correction or bool(run.tables.keys() & {"waveforms", "responses", "stations"})


def _wanted_sensors(index: WaveformIndex, options: Correlate) -> Sensors:
    unoriented: set[str] = set()
    directions = {_DIRECTIONS[components] for components in options.components}
    start, end = day_range(options)
    sensors = {
        day: {key: found for key, found in own.items() if key[1] in directions}
        for day, own in find_sensors(index, unoriented).items()
        if start <= day < end
    }
    if unoriented:
        log.warning("Left out, with no known orientation: %s.", listed(sorted(unoriented)))
    for direction in directions - {key[1] for own in sensors.values() for key in own}:
        needed = "a vertical channel" if direction == VERTICAL else "two horizontal channels"
        raise SeisdbError(
            f"No station has {needed} on the days asked for. "
            "`seisdb query availability` lists the records."
        )
    return sensors


def _places(
    index: WaveformIndex, sensors: Sensors, left_out: Counter[str]
) -> dict[Station, tuple[float, float]]:
    """Where each station mostly stood. Its days elsewhere, or nowhere, are taken from `sensors`."""
    daily: dict[Station, dict[int, Any]] = defaultdict(dict)
    for day, own in sensors.items():
        for (station, _), found in own.items():
            piece = found[0].channels[0].records[0][0].piece
            daily[station][day] = index.place(station, middle_us(piece, day))
    places, dropped = {}, defaultdict(set)
    for station, by_day in sorted(daily.items(), key=lambda item: item[0][::-1]):
        for place, _ in Counter(filter(None, by_day.values())).most_common(1):
            places[station] = place
        for day, place in by_day.items():
            if place is None or _EARTH.inv(*place, *places[station])[2] > _SAME_SITE_M:
                cause = "with no coordinates" if place is None else "at another site"
                dropped[cause].add(".".join(station))
                left_out[f"station-days {cause}"] += 1
                for direction in (VERTICAL, HORIZONTAL):
                    sensors[day].pop((station, direction), None)
    for cause, names in dropped.items():
        log.warning("Left out the days %s of %s.", cause, listed(sorted(names)))
    return places


def _pairs(
    catalog: Store, places: dict[Station, tuple[float, float]], options: Correlate
) -> list[Pair]:
    if len(places) < 2:
        raise SeisdbError(
            f"Correlation needs two stations with records and coordinates, and has {len(places)}. "
            "Import more waveforms, or the stations' coordinates."
        )
    labels = dict(zip(places, station_labels(catalog, list(places)), strict=True))
    pairs = []
    for first, second in combinations(places, 2):
        onward, back, metres = _EARTH.inv(*places[first], *places[second])
        names, radial = (labels[first], labels[second]), np.radians([onward, back + 180])
        if metres == 0:
            log.warning("Left out %s-%s: the stations have the same coordinates.", *names)
        elif metres / 1000 <= (options.max_distance_km or np.inf):
            pairs.append(Pair((first, second), names, metres / 1000, (radial[0], radial[1])))
    if not pairs:
        raise SeisdbError("No two stations stand apart and within --max-distance-km.")
    return pairs


def _settings(
    catalog: Store, options: Correlate, pairs: list[Pair], sensors: Sensors
) -> NoiseProcessing:
    """Derive the settings, but keep the last run's while they serve, so that its work is reused."""
    rates: dict[tuple[Station, str], float] = defaultdict(float)
    for own in sensors.values():
        for key, found in own.items():
            rates[key] = max(rates[key], *(sensor.rate_hz for sensor in found))
    distances = np.array([pair.distance_km for pair in pairs])
    settings = choose_settings(options, distances, min(rates.values()))
    earlier = catalog.runs(kinds=[CORRELATE.name])
    if earlier:
        used, names = earlier[-1].parameters, [one.name for one in fields(NoiseProcessing)]
        used = {**used, "band_hz": tuple(used["band_hz"])}
        same_options = all(
            getattr(options, name) == (None if name in used["derived"] else used[name])
            for name in names
        )
        last = NoiseProcessing(**{name: used[name] for name in names})
        long_enough = last.max_lag_s >= min(
            0.6 * natural_lag_s(distances, last.band_hz), settings.max_lag_s
        )
        octaves_off = np.abs(np.log2(np.divide(last.band_hz, settings.band_hz))).max()
        fits = long_enough and octaves_off < 1 and min(rates.values()) > 2 * last.band_hz[1]
        if same_options and fits and last != settings:
            log.info("Keeping the settings of %s, which still suit.", earlier[-1].id)
            settings = last
    log.info(
        "%s at %g-%g Hz, sampled at %g Hz; windows of %g s, lags to %g s; normalise %s, whiten %s.",
        *(settings.method, *settings.band_hz, settings.rate_hz, settings.window_s),
        *(settings.max_lag_s, settings.normalise, settings.whiten),
    )
    return settings


def _chosen_sensors(
    sensors: Sensors, settings: NoiseProcessing, left_out: Counter[str]
) -> dict[int, dict[tuple[Station, str], Sensor]]:
    chosen: dict[int, dict[tuple[Station, str], Sensor]] = defaultdict(dict)
    slow, raw = set(), set()
    for day, own in sensors.items():
        for key, found in own.items():
            if sensor := best_sensor(found, settings):
                chosen[day][key] = sensor
                raw |= {one.seed_id for one in sensor.channels if not one.has_response}
            else:
                slow.add(".".join(key[0]))
                left_out["station-days sampled too slowly"] += 1
    if slow:
        log.warning(
            "Left out the days sampled too slowly for the band at %s.", listed(sorted(slow))
        )
    if raw:
        log.warning("No response, so used as recorded: %s.", listed(sorted(raw)))
        left_out["channels with no response"] = len(raw)
    return chosen


def _compute(plan: CorrelationSchedule) -> Summary:
    """Fill the cache, a day at a time, and count what was done."""
    counts: Counter[str] = Counter()
    damaged: set[str] = set()
    pairs, days, rows, computed = set(), 0, 0, 0
    for number, jobs, day in plan.days():
        done = [pair.labels for pair, _, job in jobs if day.results[job.key][1]]
        pairs.update(done)
        days, rows, computed = days + bool(done), rows + len(done), computed + day.computed
        counts["pair-days with no shared window"] += len(jobs) - len(done)
        for name in {name for _, _, job in jobs for name in (job.first, job.second)}:
            counts.update(day.counts[name])
        for error in sorted(day.damaged - damaged):
            log.warning("Left out %s", error)
        damaged |= day.damaged
        if day.computed and days % max(len(plan.sensors) // 10, 1) == 0:
            date = np.datetime64(number, "D")
            log.info("%s: %s so far.", date, counted(rows, "correlation"))
    counts["files unreadable"] = len(damaged)
    if not rows:
        causes = "".join(f"; {name}: {count:,}" for name, count in (+counts).items())
        raise SeisdbError(
            f"No two stations share a window of {plan.settings.window_s:g} s{causes}. "
            "See `seisdb query availability`, or shorten --window-s."
        )
    stations = {label for pair in pairs for label in pair}
    totals = {"stations": len(stations), "pairs": len(pairs), "days": days, "correlations": rows}
    return {**totals, "computed now": computed, **+counts}


def _rows(plan: CorrelationSchedule) -> Iterator[dict[str, Any]]:
    settings = plan.settings
    for number, jobs, day in plan.days():
        if jobs := [one for one in jobs if day.results[one[2].key][1]]:
            pairs, components, done = zip(*jobs, strict=True)
            yield {
                "station_a": [pair.labels[0] for pair in pairs],
                "station_b": [pair.labels[1] for pair in pairs],
                "components": list(components),
                "method": settings.method,
                "distance_km": [pair.distance_km for pair in pairs],
                "lag_start_s": -settings.lags / settings.rate_hz,
                "lag_step_s": 1 / settings.rate_hz,
                "samples": [day.results[job.key][0] for job in done],
                "start_time": number * DAY_US,
                "n_windows": [day.results[job.key][1] for job in done],
            }
