"""CRUST1.0: nine layers under each 1° cell of the Earth, in four files with no coordinates."""

from collections.abc import Iterator

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import FileError
from seisdb.formats.contents import Contents, Format, layers_under_places
from seisdb.formats.text.source import Source, is_number

_CELLS, _LAYERS = 180 * 360, 9
_PART = "crust1"
_NEEDED = "bnds", "vp", "vs"


def _quantity(rows: Floats) -> str | None:
    """The first layer is water and the last is mantle, so the values say which file this is."""
    water, mantle = np.median(rows[:, [0, -1]], axis=0)
    if mantle < 0 and np.median(np.diff(rows).max(axis=1)) <= 0:
        return "bnds"
    known = {"vp": (1.5, 7, 9), "vs": (0, 4, 5), "rho": (1.02, 3, 3.6)}
    return next(
        (name for name, (own, low, high) in known.items() if water == own and low < mantle < high),
        None,
    )


def _sniff(source: Source) -> bool:
    rows = source.head_fields
    is_table = len(rows) > 20 and all(len(row) == _LAYERS for row in rows)
    return (
        is_table
        and all(is_number(text) for row in rows for text in row)
        and _quantity(np.array(rows, float)) is not None
    )


def _read(source: Source) -> Contents:
    lines = list(source.lines())
    rows = np.array(
        [
            [line.number(text, "value") for text in line.fields("9 numbers", _LAYERS, _LAYERS)]
            for line in lines
        ]
    )
    if len(rows) != _CELLS:
        cause = f"a file of CRUST1.0 has {_CELLS:,} lines, one for each cell, not {len(rows):,}."
        raise FileError(source.path, None, cause)
    if (quantity := _quantity(rows)) is None:
        raise lines[0].unexpected("CRUST1.0's boundaries, Vp, Vs or densities")
    if quantity == "bnds":
        faulty, cause = np.diff(rows).max(axis=1) > 0, "a layer's top is above the one before it."
    else:
        faulty = ((rows < 0) | (rows > 10)).any(axis=1)
        cause = f"a value of {quantity} is not between 0 and 10."
    if faulty.any():
        raise lines[faulty.argmax()].error(cause)
    return Contents({}, parts={_PART: (quantity, rows)})


def join_files(files: list[tuple[str, Contents]]) -> Iterator[tuple[str, str]]:
    """Make one model of the files. Yield those that are left out, each with the cause."""
    found: dict[str, tuple[str, Contents, Floats]] = {}
    for path, contents in files:
        if _PART in contents.parts:
            quantity, rows = contents.parts[_PART]
            if quantity in found:
                raise FileError(path, None, f"{found[quantity][0]} is crust1.{quantity} too.")
            found[quantity] = path, contents, rows
    if not found:
        return
    if missing := [f"crust1.{name}" for name in _NEEDED if name not in found]:
        cause = f"this is part of CRUST1.0. Import it together with {' and '.join(missing)}."
        yield from ((path, cause) for path, _, _ in found.values())
        return
    latitude, longitude, _ = np.meshgrid(
        89.5 - np.arange(180), np.arange(360) - 179.5, range(_LAYERS), indexing="ij"
    )
    top, vp, vs = (found[name][2].ravel() for name in _NEEDED)
    path, holder, _ = found["bnds"]
    model, empty = layers_under_places(longitude.ravel(), latitude.ravel(), -top, vp, vs)
    if empty.any():
        cell, layer = divmod(int(empty.argmax()), _LAYERS)
        cause = f"layer {layer + 1} has a thickness in {path}, but no velocity."
        raise FileError(found["vp"][0], cell + 1, cause)
    holder.tables, holder.notes = model.tables, holder.notes + model.notes
    if "rho" in found:
        holder.notes.append(f"the densities of {found['rho'][0]} are not imported")


FORMATS = (Format("crust1", _sniff, _read),)
