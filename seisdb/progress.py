"""Progress and notices. They go to the "seisdb" logger, which the command line shows on stderr."""

import logging
import sys
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

log = logging.getLogger("seisdb")


@contextmanager
def shown_on_stderr() -> Iterator[None]:
    """Print progress and notices for as long as the block lasts."""
    handler = logging.StreamHandler(sys.stderr)
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def hushed() -> Iterator[None]:
    """Drop this thread's progress, but not its warnings: jobs side by side would garble it."""
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno >= logging.WARNING

    log.addFilter(passes)
    try:
        yield
    finally:
        log.removeFilter(passes)


def counted(number: int, noun: str) -> str:
    """Write '1 pick' or '2,048 picks'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[object], most: int = 8) -> str:
    """Write the first few names, and say how many more there are."""
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def tally(labels: Iterable[str]) -> str:
    """Write '12 used, 3 outlier', the commonest first."""
    return ", ".join(f"{count:,} {label}" for label, count in Counter(labels).most_common())


def figure(value: object) -> str:
    """Write a value for a summary: counts with commas, measures to four figures."""
    if isinstance(value, list | tuple):
        return ", ".join(map(figure, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if value is None:
        return "-"
    return f"{value:,}" if type(value) is int else str(value)
