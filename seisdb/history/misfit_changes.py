"""Misfits on the data that several runs share, and whether their differences are real.

The picks of one event err together, so the bootstrap draws whole events, the same ones for every
run. Beyond `_BLOCKS` of them it draws random groups of events, which has the same spread.
"""

from typing import Any

import numpy as np

from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

Records = list[dict[str, Any]]
_BLOCKS, _DRAWS = 512, 2000
_FEWEST_BLOCKS = 5
_ROUNDING = 1e-9  # of the misfit

# One pass sums everything. Held-out data are those that any of the runs held out.
_SUMS = f"""
    WITH predicted AS (
        FROM ({{residuals}}) WHERE residual IS NOT NULL
    ), common AS (
        SELECT datum_id, bool_or(status = 'held_out') AS held_out,
            hash(coalesce(min(event_id), datum_id)) % {_BLOCKS} AS block
        FROM predicted GROUP BY datum_id HAVING count(DISTINCT run_id) = $count
    )
    SELECT run_id, phase, unit, held_out, block, network, station, count(*) AS n,
        count(*) FILTER (status != 'held_out') AS n_fitted,
        sum(residual) AS total, sum(abs(residual)) AS absolute, sum(residual ^ 2) AS square
    FROM predicted JOIN common USING (datum_id)
    GROUP BY GROUPING SETS (
        (run_id, phase, unit, held_out, block), (run_id, phase, unit, network, station)
    )
    ORDER BY phase, unit, network, station, block, held_out
"""


class Misfits:
    """Unweighted misfits, outliers included. The first run is the reference."""

    def __init__(self, catalog: Store, runs: list[StoredRun]) -> None:
        self._ids = [run.id for run in runs]
        residuals = " UNION ALL ".join(f"FROM {catalog.written(run, 'residuals')}" for run in runs)
        sql = _SUMS.format(residuals=residuals)
        sums = catalog.records(sql, {"count": len(runs)}) if runs else []
        self._stations = [row for row in sums if row["block"] is None and row["station"]]
        # For each kind of data and unit: (runs, blocks, [n, n_fitted, absolute, square]).
        self._blocks: dict[tuple[int, str, str], np.ndarray] = {}
        for row in (row for row in sums if row["block"] is not None):
            kinds = [(0, "all"), (1, row["phase"]), (2, "held out" if row["held_out"] else None)]
            place = self._ids.index(row["run_id"]), row["block"]
            for key in ((order, data, row["unit"] or "") for order, data in kinds if data):
                if key not in self._blocks:
                    self._blocks[key] = np.zeros((len(runs), _BLOCKS, 4))
                self._blocks[key][place] += (
                    row["n"],
                    row["n_fitted"],
                    row["absolute"],
                    row["square"],
                )

    def overall(self) -> Records:
        """For all the data, each phase, and the held out. `n_fitted` says if a run saw those."""
        return [
            {
                **{"data": data, "run_id": run_id, "n": int(n), "n_fitted": int(fitted)},
                **{"rms": (square / n) ** 0.5, "mean_abs": absolute / n, "unit": unit or None},
            }
            for (_, data, unit), sums in sorted(self._blocks.items())
            for run_id, (n, fitted, absolute, square) in zip(
                self._ids, sums.sum(axis=1).tolist(), strict=True
            )
            if n
        ]

    def changes(self) -> Records:
        """Each run's misfits less the reference's, with 95% intervals.

        A test on held-out data is not `fair` if either run has fitted some of them.
        """
        records = []
        for (_, data, unit), sums in sorted(self._blocks.items()):
            sums = sums[:, np.all(sums[:, :, 0] > 0, axis=0)]
            if not (blocks := sums.shape[1]):
                continue
            draws = np.random.default_rng(0).multinomial(blocks, [1 / blocks] * blocks, _DRAWS)
            n, _, absolute, square = np.moveaxis(np.vstack([np.ones(blocks), draws]) @ sums, -1, 0)
            measures = {"mean_abs": absolute / n, "rms": np.sqrt(square / n)}
            for run, run_id in enumerate(self._ids[1:], start=1):
                record: dict[str, Any] = {"data": data, "run_id": run_id}
                for name, values in measures.items():
                    change = values[run] - values[0]
                    change[np.abs(change) < _ROUNDING * values[0]] = 0
                    low, high = np.quantile(change[1:], [0.025, 0.975]).tolist()
                    ends = (low, high) if blocks >= _FEWEST_BLOCKS else (None, None)
                    keys = f"{name}_change", f"{name}_low", f"{name}_high"
                    record |= dict(zip(keys, (float(change[0]), *ends), strict=True))
                fair = data != "held out" or not sums[[0, run], :, 1].any()
                facts = {"unit": unit or None, "verdict": _verdict(record), "fair": fair}
                records.append(record | facts)
        return records

    def by_station(self) -> Records:
        return [
            {
                **{key: row[key] for key in ("network", "station", "phase", "run_id", "n")},
                "mean": row["total"] / row["n"],
                "rms": (row["square"] / row["n"]) ** 0.5,
                "mean_abs": row["absolute"] / row["n"],
            }
            for row in sorted(self._stations, key=self._place)
        ]

    def _place(self, row: dict[str, Any]) -> tuple[object, ...]:
        names = (row[key] or "" for key in ("station", "network", "phase"))
        return *names, self._ids.index(row["run_id"])


def _verdict(record: dict[str, Any]) -> str:
    """By the mean absolute residual, which a few blunders cannot sway, if the RMS agrees."""
    if record["mean_abs_low"] is None:
        return "too few events"
    by_mean, by_rms = (
        "better" if record[f"{name}_high"] < 0 else "worse" if record[f"{name}_low"] > 0 else None
        for name in ("mean_abs", "rms")
    )
    if record["mean_abs_change"] * record["rms_change"] < 0 and (by_mean or by_rms):
        words = ("lower", "higher")[:: 1 if record["mean_abs_change"] < 0 else -1]
        return "the measures disagree: {} mean absolute residual, {} RMS".format(*words)
    return by_mean or (f"{by_rms} in RMS only" if by_rms else "no clear difference")
