"""A model's dataset as VTK's structured grid, old or new, and as columns for GMT."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.formats.writers.fields import UnfitError
from seisdb.geometry import Frame

_SERIES_UNITS = {"period": "s", "frequency": "Hz"}


def xyz(model: Any) -> Iterator[str]:
    """One line for each point: its coordinates, then the variables. A lone level is left out."""
    import xarray

    model = _lateral(model) if "latitude" in model.coords else model
    lone = [axis for axis, size in model.sizes.items() if size == 1 and len(model.dims) > 1]
    model = model.squeeze(lone, drop=True)
    order = "longitude", "latitude", "distance", "depth", *_SERIES_UNITS
    names = [*(axis for axis in order if axis in model.coords), *model.data_vars]
    slowest_first = [axis for axis in reversed(order) if axis in model.dims]
    arrays = xarray.broadcast(*(model[name] for name in names))
    table = np.column_stack([array.transpose(*slowest_first).values.ravel() for array in arrays])
    layout = " ".join("%.9g" if name in model.coords else "%.6g" for name in names)
    yield f"# {' '.join(names)}"
    for row in table:
        yield (layout % tuple(row.tolist())).replace("nan", "NaN")


def write_vts(model: Any, path: Path) -> None:
    """VTK's XML format."""
    points, arrays = _mesh(model)
    extent = " ".join(f"0 {size - 1}" for size in points.shape[2::-1])

    def element(name: str, values: Floats, components: int = 1) -> str:
        data = values.astype("<f4").tobytes()
        text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
        layout = f'type="Float32" NumberOfComponents="{components}" format="binary"'
        return f'<DataArray Name="{name}" {layout}>{text}</DataArray>\n'

    with path.open("w", encoding="ascii") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="StructuredGrid" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n'
            f'<StructuredGrid WholeExtent="{extent}"><Piece Extent="{extent}">\n'
            f'<PointData Scalars="{next(iter(arrays))}">\n'
        )
        file.writelines(element(name, values) for name, values in arrays.items())
        file.write(f"</PointData>\n<Points>\n{element('Points', points, 3)}</Points>\n")
        file.write("</Piece></StructuredGrid>\n</VTKFile>\n")


def write_vtk(model: Any, path: Path) -> None:
    """VTK's legacy format, whose numbers are big-endian."""
    points, arrays = _mesh(model)
    count, sizes = points.size // 3, " ".join(map(str, points.shape[2::-1]))
    with path.open("wb") as file:

        def write_block(heading: str, values: Floats) -> None:
            file.write(f"{heading}\n".encode() + values.astype(">f4").tobytes() + b"\n")

        title = f"{model.attrs['title']}: km east, north and up"
        file.write(f"# vtk DataFile Version 3.0\n{title}\nBINARY\n".encode())
        write_block(f"DATASET STRUCTURED_GRID\nDIMENSIONS {sizes}\nPOINTS {count} float", points)
        file.write(f"POINT_DATA {count}\nFIELD model {len(arrays)}\n".encode())
        for name, values in arrays.items():
            write_block(f"{name} 1 {count} float", values)


def _lateral(model: Any) -> Any:
    """Without the speeds of the layers between interfaces, which have no place on a map."""
    return model.drop_dims("layer", errors="ignore")


def _mesh(model: Any) -> tuple[Floats, dict[str, Floats]]:
    """Points (up, north, east, 3) in km from the middle at sea level, and the arrays on them."""
    if "latitude" not in model.coords:
        raise UnfitError("flat layers have no extent to draw. Export them as .nc or .xyz.")
    model = _with_depths(_lateral(model))
    axes = [
        "level",
        *(axis for axis in ("latitude", "longitude", "distance") if axis in model.dims),
    ]
    shape = model.sizes["level"], -1, model.sizes[axes[-1]]

    def on_mesh(array: Any) -> Floats:
        sizes = {axis: model.sizes[axis] for axis in axes}
        return array.variable.set_dims(sizes).values.reshape(shape)[::-1]

    arrays = {}
    for name, array in model.data_vars.items():
        series = next((axis for axis in _SERIES_UNITS if axis in array.dims), None)
        for part in array.transpose(series, ...) if series else [array]:
            suffix = f"_{float(part[series]):g}{_SERIES_UNITS[series]}" if series else ""
            arrays[name + suffix] = on_mesh(part)
    arrays |= {axis: on_mesh(model[axis]) for axis in ("longitude", "latitude", "depth")}
    place = arrays["longitude"], arrays["latitude"]
    flat = Frame.around(place[0][0].ravel(), place[1][0].ravel()).project(*place)
    return np.concatenate([flat, -arrays["depth"][..., None]], axis=-1), arrays


def _with_depths(model: Any) -> Any:
    """Stack a model in levels: its depths, its interfaces, or for maps the one at sea level."""
    import xarray

    if "depth" in model.dims:
        return model.rename_dims(depth="level")
    surfaces = [name for name in model.data_vars if name.removeprefix("interface_").isdecimal()]
    if not surfaces:
        return model.assign_coords(depth=("level", [0.0]))
    # Beyond its grid a surface has no depth, but a point needs one. Its values stay NaN there.
    depths = xarray.concat([model[name].fillna(model[name].mean()) for name in surfaces], "level")
    endings = [name.removeprefix(surfaces[0]) for name in model if name.startswith(surfaces[0])]
    stacked = {
        f"interface{ending}": xarray.concat([model[name + ending] for name in surfaces], "level")
        for ending in endings
        if all(name + ending in model for name in surfaces)
    }
    return xarray.Dataset(stacked, {"depth": depths})
