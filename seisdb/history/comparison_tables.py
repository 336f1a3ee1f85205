"""A comparison as titled tables of the rows that matter most, for the terminal and the report."""

from typing import Any

from seisdb.progress import figure
from seisdb.workflows.compare import Comparison
from seisdb.workflows.compare_misfits import Records

Table = tuple[list[str], list[list[Any]]]  # its header, and its rows
_MOST_ROWS = 8
_ENOUGH_DATA = 10  # for a station's change of misfit to mean something


def compared_tables(found: Comparison) -> dict[str, Table]:
    first = found.runs[0]
    fitting = found.misfit[0]["run_id"] if found.misfit else first
    models = [row for row in found.models if row["depth_km"] is None]
    terms = sorted(found.station_terms, key=lambda row: -abs(row["change_s"]))
    sections = {
        "Unweighted misfit on the data that every run predicted": found.misfit,
        f"Change from {fitting}, with 95% bootstrap intervals": _intervals(found),
        "Stations whose mean absolute residual changed most": _stations(found, fitting),
        f"Hypocentre shifts from {first}": found.shifts,
        f"Station terms that changed most from {first}": terms[:_MOST_ROWS],
        f"Models against {first}, where both are sampled": models,
        "Parameters that differ": _by_run(found.parameters),
        "Inputs that differ": _by_run(found.inputs),
    }
    return {title: _table(rows) for title, rows in sections.items() if rows}


def _intervals(found: Comparison) -> Records:
    def interval(row: dict[str, Any], name: str) -> str:
        ends = row[f"{name}_low"], row[f"{name}_high"]
        span = "" if ends[0] is None else f" ({ends[0]:+.2g} to {ends[1]:+.2g})"
        return f"{row[f'{name}_change']:+.3g}{span}"

    return [
        {
            **{key: row[key] for key in ("data", "run_id")},
            **{name: interval(row, name) for name in ("rms", "mean_abs")},
            "verdict": row["verdict"] + ("" if row["fair"] else "; unfair, as a run fitted these"),
        }
        for row in found.misfit_changes
    ]


def _stations(found: Comparison, reference: str) -> Records:
    names = ("network", "station", "phase")
    before = {
        tuple(map(row.get, names)): row for row in found.stations if row["run_id"] == reference
    }
    rows = [
        {
            **{key: row[key] for key in ("run_id", *names, "n", "mean_abs")},
            "change": row["mean_abs"] - old["mean_abs"],
        }
        for row in found.stations
        if (old := before.get(tuple(map(row.get, names))))
        and row["n"] >= _ENOUGH_DATA
        and abs(row["mean_abs"] - old["mean_abs"]) > 1e-9
    ]
    return sorted(rows, key=lambda row: -abs(row["change"]))[:_MOST_ROWS]


def _by_run(values: dict[str, dict[str, Any]]) -> Records:
    def setting(value: Any) -> str:
        if isinstance(value, list):
            return ",".join(map(setting, value)) or "-"
        return figure(value) if isinstance(value, float | None) else str(value)

    return [
        {"": key, **{run_id: setting(value) for run_id, value in by_run.items()}}
        for key, by_run in values.items()
    ]


def _table(records: Records) -> Table:
    """Without the columns that no row fills."""
    names = [name for name in records[0] if any(row[name] not in (None, "") for row in records)]
    rows = [
        [round(row[name], 4) if isinstance(row[name], float) else row[name] for name in names]
        for row in records
    ]
    return names, rows
