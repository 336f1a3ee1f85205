"""Results as aligned text."""

import textwrap
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from seisdb.progress import figure
from seisdb.store.runs import Finding, StoredRun


def describe_run(run: StoredRun) -> str:
    """Write a run's id, then its summary."""
    return "\n".join([run.id, *labelled(run.summary)])


def describe_verdict(run: StoredRun, findings: Sequence[Finding]) -> list[str]:
    """Write the verdict and the findings. There is none for a run that made no checks."""
    lines = [f"Verdict on {run.id}: {run.verdict}"] if "findings" in run.tables else []
    for finding in findings:
        text, *commands = f"{finding.severity}: {finding.message}".split("\n")
        lines += textwrap.wrap(
            text, 100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
        )
        lines += [f"      {command}" for command in commands]
    return lines


def labelled(values: Mapping[str, Any]) -> list[str]:
    """Write one indented line for each label and its value."""
    width = max(map(len, values), default=0)
    return [f"  {label:<{width}}  {figure(value)}".rstrip() for label, value in values.items()]


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Write rows under a header, with numbers to the right."""
    columns = []
    for index, name in enumerate(header):
        values = [row[index] for row in rows]
        cells = [name, *map(_cell, values)]
        width = max(map(len, cells))
        numeric = any(isinstance(value, int | float | Decimal) for value in values)
        cells.insert(1, "-" * width)
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.8g}"
    text = "" if value is None else str(value)
    return text if text.isprintable() else repr(text)[1:-1]
