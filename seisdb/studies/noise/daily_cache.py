"""One day's correlations: taken from the catalog's cache where they are there, else computed."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Singles
from seisdb.compute.checkpoint import load_arrays, save_arrays
from seisdb.compute.parallel import farm, slices, spread
from seisdb.methods.noise.correlation import NormalisedWindows, Windows, correlate, make_ready
from seisdb.methods.noise.scales import DAY_S, NoiseProcessing
from seisdb.studies.noise.station_days import Sensor, read_windows

_RECIPE = 1  # raise it with any change to the processing, so that older caches go unused
_BLOCK_SAMPLES = 2**19  # of one channel in memory; a fast day is taken a few windows at a time


class PairTask(NamedTuple):
    """One correlation, of two sensors named by their digests."""

    first: str
    second: str
    azimuths_rad: tuple[float, float] | None  # of the component at each station, if horizontal

    @property
    def key(self) -> str:
        angles = (f"{angle:.5f}" for angle in self.azimuths_rad or ())
        return " ".join((self.first, self.second, *angles))


@dataclass
class Day:
    """Each job's correlation and number of windows, and what each sensor needed mending."""

    results: dict[str, tuple[Singles, int]] = field(default_factory=dict)
    counts: dict[str, Counter[str]] = field(default_factory=dict)
    damaged: set[str] = field(default_factory=set)
    computed: int = 0

    def add(self, other: "Day") -> None:
        self.results |= other.results
        self.counts |= other.counts
        self.damaged |= other.damaged
        self.computed += other.computed


def cache_folder(catalog_folder: Path, settings: NoiseProcessing) -> Path:
    digest = hashlib.sha256(repr((_RECIPE, settings)).encode()).hexdigest()[:20]
    return catalog_folder / "cache" / "noise" / digest


class DayTask(NamedTuple):
    """A day's jobs, with their sensors by digest, and the file that may hold their results."""

    cache: Path
    jobs: list[PairTask]
    sensors: dict[str, Sensor]


def correlate_days(orders: list[DayTask], settings: NoiseProcessing) -> Iterator[Day]:
    """Do the jobs that each cache file lacks, and add them to it."""
    missing = []
    for order in orders:
        known = _cached_jobs(order.cache)
        missing.append(order._replace(jobs=[job for job in order.jobs if job.key not in known]))
    found = farm(_correlate, settings, [order for order in missing if order.jobs], in_turn=True)
    for order, lacking in zip(orders, missing, strict=True):
        day = _load(order.cache)
        if lacking.jobs:
            day.add(next(found))
        if lost := [job for job in order.jobs if job.key not in day.results]:  # to a damaged cache
            day.add(_correlate(settings, order._replace(jobs=lost)))
        if (lacking.jobs or lost) and not day.damaged:  # a file may be readable tomorrow
            _save(order.cache, day)
        yield day


def _correlate(settings: NoiseProcessing, order: DayTask) -> Day:
    jobs = order.jobs
    needed = {name: order.sensors[name] for job in jobs for name in (job.first, job.second)}
    day = Day(counts={name: Counter() for name in needed})
    totals, windows = np.zeros((len(jobs), 2 * settings.lags + 1)), np.zeros(len(jobs), int)
    in_day = int(DAY_S * settings.rate_hz + 1e-6) // settings.window
    for block in slices(in_day, max(_BLOCK_SAMPLES // settings.window, 1)):
        for row, (samples, count) in enumerate(_block(jobs, needed, block, settings, day)):
            totals[row] += count * samples
            windows[row] += count
    means = (totals / np.maximum(windows, 1)[:, None]).astype(np.float32)
    for job, mean, count in zip(jobs, means, windows.tolist(), strict=True):
        day.results[job.key] = mean, count
    day.computed = int(np.count_nonzero(windows))
    return day


def _block(
    jobs: list[PairTask],
    sensors: dict[str, Sensor],
    block: slice,
    settings: NoiseProcessing,
    day: Day,
) -> list[tuple[Singles, int]]:
    def station(name: str) -> Windows | NormalisedWindows:
        windows = read_windows(sensors[name], block, settings, day.counts[name], day.damaged)
        return make_ready(windows, settings) if len(windows.motion) == 1 else windows

    def ready(name: str, azimuth_rad: float) -> NormalisedWindows:
        own = prepared[name]
        return (
            own
            if isinstance(own, NormalisedWindows)
            else make_ready(own.along(azimuth_rad), settings)
        )

    def pair(job: PairTask) -> tuple[Singles, int]:
        at_first, at_second = job.azimuths_rad or (0, 0)
        return correlate(ready(job.first, at_first), ready(job.second, at_second), settings)

    prepared = dict(zip(sensors, spread(station, sensors), strict=True))
    return spread(pair, jobs)


def _cached_jobs(path: Path) -> set[str]:
    saved = load_arrays(path, facts_only=True)
    return set(saved[0]["windows"]) if saved else set()


def _load(path: Path) -> Day:
    if (saved := load_arrays(path)) is None:
        return Day()
    facts, arrays = saved
    results = zip(arrays["samples"], facts["windows"].values(), strict=True)
    counts = {name: Counter(own) for name, own in facts["counts"].items()}
    return Day(dict(zip(facts["windows"], results, strict=True)), counts)


def _save(path: Path, day: Day) -> None:
    windows = {key: count for key, (_, count) in day.results.items()}
    samples = [samples for samples, _ in day.results.values()]
    path.parent.mkdir(parents=True, exist_ok=True)
    save_arrays(path, {"windows": windows, "counts": day.counts}, {"samples": samples})
