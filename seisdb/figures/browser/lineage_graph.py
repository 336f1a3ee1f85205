"""The runs that a report's runs rest on, as a graph and as the commands that made them."""

from collections.abc import Sequence
from graphlib import TopologicalSorter

from seisdb.figures.browser.markup import Html, code, subheading, tag
from seisdb.history.recorded_command import RecordedCommand
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

_WIDTH, _HEIGHT, _GAP, _MARGIN = 150, 42, 44, 8  # pixels
_LONGEST_LABEL = 20


def lineage_parts(catalog: Store, runs: Sequence[StoredRun]) -> list[Html]:
    """The graph, in which time runs from left to right, and then each run's command."""
    by_id = {run.id: run for run in catalog.runs()}
    parents, waiting = {}, [run.id for run in runs]
    while waiting:
        if (one := waiting.pop()) not in parents:
            parents[one] = sorted(set(by_id[one].input_ids) & by_id.keys())
            waiting += parents[one]
    ancestors: dict[str, set[str]] = {}
    column: dict[str, int] = {}
    for one in TopologicalSorter(parents).static_order():
        # Nearly every run reads the imports. An arrow that others imply would only add clutter.
        implied = set().union(*(ancestors[parent] for parent in parents[one]))
        ancestors[one] = implied | set(parents[one])
        parents[one] = [parent for parent in parents[one] if parent not in implied]
        column[one] = 1 + max((column[parent] for parent in parents[one]), default=-1)
    order = sorted(parents, key=lambda one: (column[one], by_id[one].created_at))
    corners, filled = {}, dict.fromkeys(column.values(), 0)
    for one in order:
        left, top = column[one] * (_WIDTH + _GAP), filled[column[one]] * (_HEIGHT + _MARGIN)
        corners[one] = _MARGIN + left, _MARGIN + top
        filled[column[one]] += 1

    arrows = [_arrow(corners[parent], corners[one]) for one in order for parent in parents[one]]
    boxes = [_box(by_id[one], *corners[one]) for one in order]
    width, height = (max(place) + _MARGIN for place in zip(*corners.values(), strict=True))
    graph = tag("svg", *arrows, *boxes, width=width + _WIDTH, height=height + _HEIGHT)
    return [tag("div", graph, class_="lineage scrolling"), *(_step(by_id[one]) for one in order)]


def _arrow(start: tuple[int, int], end: tuple[int, int]) -> Html:
    (x0, y0), (x1, y1) = (start[0] + _WIDTH, start[1] + _HEIGHT / 2), (end[0], end[1] + _HEIGHT / 2)
    bend = x1 - _GAP / 2
    return tag(
        "path", d=f"M{x0} {y0} H{x1 - _GAP} C{bend} {y0} {bend} {y1} {x1} {y1} m-6 -4 l6 4 l-6 4"
    )


def _box(run: StoredRun, left: int, top: int) -> Html:
    name = run.id if len(run.id) <= _LONGEST_LABEL else f"…{run.id[1 - _LONGEST_LABEL :]}"
    middle = left + _WIDTH / 2
    return tag(
        "a",
        tag("title", _command(run)),
        tag("rect", x=left, y=top, width=_WIDTH, height=_HEIGHT, rx=5),
        tag("text", name, x=middle, y=top + 18),
        tag("text", run.kind, x=middle, y=top + 33),
        href=f"#made-{run.id}",
        class_=run.verdict or "unchecked",
    )


def _step(run: StoredRun) -> Html:
    return tag("div", subheading(run.id), code(_command(run)), id=f"made-{run.id}", class_="step")


def _command(run: StoredRun) -> str:
    recorded = RecordedCommand.of(run)
    return recorded.command_line(run.name) if recorded else f"A run of {run.kind}."
