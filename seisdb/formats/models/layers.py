"""1-D models: bare columns of numbers, TauP's .nd and .tvel, and HYPOINVERSE's crust files."""

import re
from functools import partial
from itertools import pairwise
from typing import Any

from seisdb.formats.contents import Contents, Format, as_columns, layered_model
from seisdb.formats.text.source import Line, Source, is_number

_TVEL_TITLES = 2
_MOST_LAYERS = 20  # a model with more rows and no step is a sampled gradient
_DISCONTINUITY = re.compile(r"\s*[A-Za-z][\w-]*\s*$")  # such as mantle or outer-core
_CRUST_CARD = re.compile(r"([ \d]{2}\.[\d ]{2})([ \d]{1,3}\.\d{0,2}) *$")
COLUMNS = "depth_top_km vp_km_s vs_km_s"
Row = tuple[float, float, float | None]


def _rows(lines: list[Line]) -> list[tuple[Line, list[str]]]:
    """The lines of numbers, without titles, comments and the names of discontinuities."""
    split = [(line, re.split(r"#|//", line.text)[0].replace(",", " ").split()) for line in lines]
    titles = [
        row
        for row, (_, fields) in enumerate(split[:_TVEL_TITLES])
        if not all(map(is_number, fields))
    ]
    return [
        (line, fields)
        for line, fields in split[max(titles, default=-1) + 1 :]
        if fields and not _DISCONTINUITY.match(line.text)
    ]


def is_model(source: Source) -> bool:
    """Depths that never decrease from near the surface, each with speeds that rock can have."""
    rows = [fields for _, fields in _rows(source.head)]
    if len(rows) < 2 or not all(2 <= len(row) <= 6 and all(map(is_number, row)) for row in rows):
        return False
    numbers = [[*map(float, row), 0.0][:3] for row in rows]
    return (
        -10 <= numbers[0][0] <= 1 < 1 + numbers[-1][0] - numbers[0][0]
        and all(upper[0] <= lower[0] for upper, lower in pairwise(numbers))
        and all(0.1 < vp < 14 and (vs == 0 or 1.3 < vp / vs < 12) for _, vp, vs in numbers)
        and any("." in row[1] for row in rows)
    )


def _read_columns(interpolation: str | None, source: Source) -> Contents:
    rows: list[Row] = []
    lines, notes = list(source.lines()), []
    for line, fields in _rows(lines):
        if len(fields) < 2:
            raise line.unexpected("a depth, Vp and perhaps Vs")
        depth, vp = line.number(fields[0], "depth"), line.number(fields[1], "velocity")
        vs = line.number(fields[2], "Vs") if len(fields) > 2 else 0
        if rows and depth < rows[-1][0]:
            raise line.error(f"depth {fields[0]} is above the row before it.")
        if not 0 <= vs < vp:
            raise line.error(f"Vs {fields[2]} is not between 0 and Vp.")
        if vs == 0 and rows and rows[-1][2]:
            notes.append(f"left out the fluid core and all below it, from {depth:g} km")
            break
        rows.append((depth, vp, vs))
    if not rows:
        raise lines[0].unexpected("a depth, Vp and perhaps Vs")
    if not rows[-1][2]:  # 0 at every depth means that Vs is not given
        rows = [(depth, vp, None) for depth, vp, _ in rows]
    taup = re.search(r"\.(nd|tvel)(\.\w+)?$", source.path) or len(_rows(lines)[0][1]) > 3
    found = layers_or_nodes(
        as_columns(COLUMNS, rows), "linear" if taup and not interpolation else interpolation
    )
    columns = "depth in km, Vp and Vs" if rows[-1][2] else "depth in km and Vp"
    found.notes[:0] = [f"the columns are taken as {columns}", *notes]
    return found


def layers_or_nodes(layers: dict[str, Any], interpolation: str | None = None) -> Contents:
    """A depth that repeats marks a step between nodes. Without one, a few rows are layers."""
    depths = layers["depth_top_km"]
    has_step = len(set(depths)) < len(depths)
    guess = "linear" if has_step or len(depths) > _MOST_LAYERS else "constant"
    chosen = "linear" if has_step else interpolation or guess
    contents = layered_model(layers, chosen)
    if not (interpolation or has_step):
        taken, other = (
            ("nodes joined linearly", "layers")
            if chosen == "linear"
            else ("the tops of layers", "nodes")
        )
        contents.notes.append(
            f"the depths are taken as {taken}; --format model-{other} reads {other}"
        )
    return contents


def _sniff_crust(source: Source) -> bool:
    title, *cards = source.head
    found = [_CRUST_CARD.match(line.text) for line in cards]
    if not (cards and all(found)) or is_number(title.text.split()[0]):
        return False
    speeds, tops = zip(
        *([float(one.replace(" ", "")) for one in card.groups()] for card in found if card),
        strict=True,
    )
    return tops[0] == 0 < speeds[0] and max(speeds) < 10 and list(tops) == sorted(set(tops))


def _read_crust(source: Source) -> Contents:
    """A title, and then each layer's speed and top in five columns each."""
    rows: list[Row] = []
    for line in list(source.lines())[1:]:
        speed, top = line.number(line.text[:5], "velocity"), line.number(line.text[5:10], "depth")
        if rows and top <= rows[-1][0]:
            raise line.error(f"depth {top:g} is not below the layer before it.")
        rows.append((top, speed, None))
    contents = layers_or_nodes(as_columns(COLUMNS, rows), "constant")
    contents.notes.append("the speeds are taken as Vp, and the depths as below sea level")
    return contents


FORMATS = (
    Format("model", is_model, partial(_read_columns, None), doubt=3),
    Format("model-layers", lambda _: False, partial(_read_columns, "constant")),
    Format("model-nodes", lambda _: False, partial(_read_columns, "linear")),
    Format("hypoinverse-crust", _sniff_crust, _read_crust),
)
