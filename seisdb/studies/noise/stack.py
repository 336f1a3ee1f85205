"""Stack each pair's correlations, reading a few at a time however many days there are."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from seisdb.arrays import Singles
from seisdb.columns import by_column, to_numpy
from seisdb.compute.parallel import spread, threads
from seisdb.datasets.findings import commit
from seisdb.datasets.results import Tables, figures
from seisdb.errors import SeisdbError
from seisdb.kinds import Kind
from seisdb.methods.noise.stacking import Stacker, Trace, peak_and_snr, voices
from seisdb.options.noise import Stack
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import IMPORT, WARNING, Finding, StoredRun
from seisdb.studies.noise.clocks import Clocks
from seisdb.studies.noise.correlate import day_range
from seisdb.studies.noise.kinds import STACK
from seisdb.studies.noise.station_days import DAY_US

_SUMS_BYTES = 4e8  # with more running sums than this, the pairs are stacked in turns
_FAINT = 4.0  # the envelope of pure noise peaks at about 3 deviations
_BATCH_ROWS = 256
_SEASONS = ("DJF", "MAM", "JJA", "SON")
Key = tuple[str, str, str]  # the two stations, and the components
Row = dict[str, Any]


@dataclass
class PairStack:
    """One pair's sums, for each part of the year."""

    first: Row
    shape: Trace
    parts: dict[str, Stacker] = field(default_factory=dict)


def noise_stack(catalog: Store, options: Stack) -> StoredRun:
    """Stack the correlations of each pair and component."""
    runs = correlation_runs(catalog, options.from_, STACK)
    stacks, substacks = [], []
    with threads(options.threads):
        clocks = Clocks.of(correlation_rows(runs), _station_days(catalog, runs))
        for keys in _turns(catalog, runs, options):
            for whole, parts in spread(
                lambda stack: _finished(stack, options),
                _summed(runs, keys, clocks, options).values(),
            ):
                stacks.append(whole)
                substacks += parts
    if not stacks:
        raise SeisdbError("No correlation has a day between --start and --end.")
    stacks.sort(key=key_of)
    tables: Tables = {"correlations": by_column(stacks), "findings": list(clocks.findings())}
    if substacks:
        tables["substacks"] = by_column(sorted(substacks, key=key_of))
    snr = [row["snr"] for row in stacks if np.isfinite(row["snr"])]
    summary = {
        "stacks": len(stacks),
        "correlations stacked": sum(row["n_stacked"] for row in stacks),
        "sub-stacks": len(substacks),
        "median SNR": figures(np.median(snr), 3) if snr else None,
    }
    if len(stacks) == 1:
        summary["peak at, s"] = figures(stacks[0]["peak_lag_s"], 6)
    if snr and np.median(snr) < _FAINT:
        message = (
            f"The median stack has a signal-to-noise ratio of {np.median(snr):.1f}, so few hold a "
            "wave. Add days, try another --band-hz, or stack with --method tf-pws."
        )
        tables["findings"].append(Finding(WARNING, "no_signal", message, value=np.median(snr)))
    notes = {"band_hz": options.band_hz or runs[-1].notes.get("band_hz")}
    inputs = {"correlations": [run.id for run in runs]}
    return commit(catalog, STACK, options.name, options, inputs, tables, summary, notes)


def correlation_runs(catalog: Store, reference: str | None, kind: Kind) -> list[StoredRun]:
    """The run named; else the newest that `kind` follows, or all imports if one is newer."""
    if reference is not None:
        return [catalog.run(reference, "correlations")]
    runs = catalog.runs("correlations", [*kind.follows, IMPORT])
    if not runs:
        before = kind.follows[0].replace("-", " ")
        raise SeisdbError(
            f"There are no correlations to use. Run `seisdb {before}` first, or "
            "import some from SAC."
        )
    runs = [run for run in runs if run.is_import] if runs[-1].is_import else runs[-1:]
    log.info("Correlations: %s.", ", ".join(run.id for run in runs))
    return runs


def correlation_rows(runs: list[StoredRun], keys: set[Key] | None = None) -> Iterator[list[Row]]:
    """Yield the rows in batches. Of a file that was imported twice, only the newer counts."""
    seen: set[str] = set()
    for run in reversed(runs):
        with pq.ParquetFile(run.path("correlations"), pre_buffer=False) as file:
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
                names = [name for name in batch.schema.names if name != "samples"]
                columns = [to_numpy(batch[name]) for name in names]
                rows = []
                for position, values in enumerate(zip(*columns, strict=True)):
                    row = dict(zip(names, values, strict=True))
                    if row["path"] not in seen and (keys is None or key_of(row) in keys):
                        samples = to_numpy(batch["samples"][position].values)
                        row["trace"] = Trace(samples, row["lag_start_s"], row["lag_step_s"])
                        rows.append(row)
                seen.update(row["path"] for row in rows if row["path"])
                yield rows


def key_of(row: Row) -> Key:
    """The same for A-B and B-A."""
    first, second = row["station_a"], row["station_b"]
    if first <= second:
        return first, second, row["components"]
    return second, first, row["components"][::-1]


def _station_days(catalog: Store, runs: list[StoredRun]) -> int:
    counts = "SELECT count(DISTINCT station_a) * count(DISTINCT start_time) FROM {}"
    return sum(
        catalog.rows(counts.format(catalog.written(run, "correlations")))[0][0] for run in runs
    )


def _turns(catalog: Store, runs: list[StoredRun], options: Stack) -> Iterator[set[Key]]:
    """Groups of pairs whose running sums fit in memory together."""
    written = " UNION ALL ".join(f"FROM {catalog.written(run, 'correlations')}" for run in runs)
    part = {"season": "month(start_time) % 12 // 3", "month": "month(start_time)", "none": "0"}
    found = catalog.query(
        f"""SELECT station_a, station_b, components, max(2 * abs(lag_start_s) / lag_step_s) AS lags,
            greatest(count(DISTINCT {part[options.substacks]}), 1) AS parts
        FROM ({written}) GROUP BY ALL ORDER BY ALL"""
    )
    sizes = {
        key_of({name: values[row] for name, values in found.items()}): 8
        * found["parts"][row]
        * length
        * (1 + len(_voices(options.method, length)))
        for row, length in enumerate(np.maximum(found["lags"], 1000).astype(int).tolist())
    }
    turn = np.cumsum(list(sizes.values())) // _SUMS_BYTES
    for number in np.unique(turn):
        yield {key for key, own in zip(sizes, turn, strict=True) if own == number}


@cache
def _voices(method: str, length: int) -> Singles:
    return voices(method, length)


def _summed(
    runs: list[StoredRun], keys: set[Key], clocks: Clocks, options: Stack
) -> dict[Key, PairStack]:
    stacks: dict[Key, PairStack] = {}
    start, end = day_range(options)
    for rows in correlation_rows(runs, keys):
        by_pair: dict[Key, list[Row]] = {}
        for row in rows:
            undated = np.isnat(row["start_time"])
            if undated and (options.start or options.end):
                raise SeisdbError("--start and --end need dates, and imported files have none.")
            if undated or start <= row["start_time"].astype(int) // DAY_US < end:
                row["trace"] = clocks.corrected(row)
                by_pair.setdefault(key_of(row), []).append(row)
        for key, (row, *_) in by_pair.items():
            if key not in stacks:
                stacks[key] = PairStack({**row, "n_windows": 0}, _shaped(row, row, options))
        spread(lambda item: _add(stacks[item[0]], item[1], options), by_pair.items())
    return stacks


def _add(stack: PairStack, rows: list[Row], options: Stack) -> None:
    length = len(stack.shape.samples)
    for row in rows:
        trace = _shaped(row, stack.first, options)
        drift = abs(trace.start_s - stack.shape.start_s) + length * abs(trace[2] - stack.shape[2])
        if len(trace.samples) != length or drift > 0.01 * trace.step_s:
            raise SeisdbError(
                f"{row['path']} and {stack.first['path']} are of one pair, but have different "
                "lags. Import each set on its own, and stack it with --from."
            )
        part = _part_of(row["start_time"], options.substacks)
        if part not in stack.parts:
            stack.parts[part] = Stacker(_voices(options.method, length), length)
        stack.parts[part].add(trace.samples, max(row["n_windows"], 1))
        stack.first["n_windows"] += max(row["n_windows"], 0)


def _shaped(row: Row, first: Row, options: Stack) -> Trace:
    """The row's trace, in the direction of the pair's first row, filtered and on its side."""
    trace: Trace = row["trace"]
    if trace.start_s >= 0 and options.side == "acausal":
        raise SeisdbError(f"{row['station_a']}-{row['station_b']} has no acausal side.")
    if row["station_a"] != first["station_a"] and trace.start_s < 0:
        trace = Trace(trace.samples[::-1], -trace.lags_s[-1], trace.step_s)
    if options.band_hz is not None:
        low, high = options.band_hz
        if high >= (nyquist := 0.5 / trace.step_s):
            raise SeisdbError(f"--band-hz must stay below the correlations' {nyquist:g} Hz.")
        trace = trace.filtered((low, high))
    return trace.side(options.side)


def _part_of(time: np.datetime64, substacks: str) -> str:
    if substacks == "none" or np.isnat(time):
        return ""
    month = int(time.astype("datetime64[M]").astype(int)) % 12 + 1
    return _SEASONS[month % 12 // 3] if substacks == "season" else f"{month:02}"


def _finished(stack: PairStack, options: Stack) -> tuple[Row, list[Row]]:
    """The row of the whole stack, and those of its parts if it has several."""
    first, shape = stack.first, stack.shape
    pair = {name: first[name] for name in ("station_a", "station_b", "components")}

    def measured(sums: Stacker) -> tuple[Row, float]:
        trace = shape._replace(samples=sums.result(options.power))
        peak_s, snr = peak_and_snr(trace, first["distance_km"])
        return {**pair, "samples": trace.samples, "n_stacked": sums.count, "snr": snr}, peak_s

    total = Stacker(_voices(options.method, len(shape.samples)), len(shape.samples))
    for sums in stack.parts.values():
        total.include(sums)
    whole, peak_s = measured(total)
    whole |= {name: first[name] for name in ("method", "distance_km", "start_time")}
    whole |= {"lag_start_s": shape.start_s, "lag_step_s": shape.step_s, "peak_lag_s": peak_s}
    whole |= {"stack": options.method, "n_windows": first["n_windows"] or None}
    several = stack.parts.items() if len(stack.parts) > 1 else ()
    return whole, [{**measured(sums)[0], "part": part} for part, sums in several]
