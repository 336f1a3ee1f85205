"""Models in the convention of EarthScope's Earth Model Collaboration, which builds on CF."""

from pathlib import Path
from typing import Any

import numpy as np

from seisdb import __version__
from seisdb.formats.writers.fields import UnfitError

_AXES = {
    "latitude": ("Latitude; positive north", "degrees_north"),
    "longitude": ("Longitude; positive east", "degrees_east"),
    "depth": ("Depth below sea level", "km"),
    "distance": ("Distance along the section", "km"),
    "period": ("Period", "s"),
    "frequency": ("Frequency", "Hz"),
    "layer": ("Layer, from 1 at the top", "1"),
}
_EXTENTS = {"latitude": "lat", "longitude": "lon", "depth": "vertical"}
_QUANTITIES = {
    "vp": ("P velocity", "km.s-1"),
    "vs": ("S velocity", "km.s-1"),
    "vp_vs": ("Vp/Vs", "1"),
    "qp": ("Quality factor of P", "1"),
    "qs": ("Quality factor of S", "1"),
}
# What each companion of a quantity says of it; a unit of None is the quantity's own.
COMPANIONS = {
    "anomaly": ("departure from the reference", "percent"),
    "standard_error": ("standard error", None),
    "resolution": ("diagonal of the resolution matrix", "1"),
    "coverage": ("ray coverage", "km"),
    "sampled": ("1 where the data sample it", "1"),
    "resolved": ("1 where the data, and not the prior, decide it", "1"),
}


def variable_attributes(quantity: str, companion: str | None, source: str) -> dict[str, str]:
    words = quantity.replace("_", " ")
    name, unit = _QUANTITIES.get(quantity, (words.capitalize(), "1"))
    if quantity.endswith("velocity"):
        unit = "km.s-1"
    if quantity.endswith("anisotropy_percent"):
        name, unit = name.removesuffix(" percent"), "percent"
    if quantity.endswith("fast_azimuth_deg"):
        name, unit = f"{name.removesuffix(' deg')} from north", "degree"
    if is_interface := quantity.startswith("interface"):
        name, unit = f"Depth of {words}", "km"
    if companion:
        meaning, own = COMPANIONS[companion]
        name = f"{name}: {meaning}"
        unit = "s.km-1" if is_interface and companion == "coverage" else own or unit
    shown = name if unit == "1" else f"{name} ({unit.replace('.', '/').removesuffix('-1')})"
    return {"long_name": name, "display_name": shown, "units": unit, "source": source}


def describe(model: Any, name: str, version: int, summary: str, created_at: str) -> None:
    """Set the attributes of a dataset and of its coordinates."""
    model.attrs |= {
        "title": f"Model {name}@{version}",
        "id": f"{name}.r{version}.0",
        "model": name,
        "data_revision": f"r{version}.0",
        "summary": summary,
        "keywords": ", ".join(["seismic", "tomography", *model.data_vars]),
        "history": f"{created_at[:19]} UTC made by seisdb; gridded by seisdb {__version__}",
        "Conventions": "CF-1.0",
        "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
        "grid_ref": "latitude_longitude",
        "data_layout": "vertex",
        "grid_dim": f"{len(model.dims)}D",
        "model_type": f"{len(model.dims)}-D Tomography Earth Model",
        "model_subtype": ", ".join(
            one.attrs["long_name"] for one in model.values() if ":" not in one.attrs["long_name"]
        ),
        "year": created_at[:4],
    }
    for axis, values in model.coords.items():
        values.attrs["long_name"], values.attrs["units"] = _AXES[axis]
        if axis not in _EXTENTS:
            continue
        values.attrs["standard_name"] = axis
        extent = {"min": float(values.min()), "max": float(values.max()), "units": _AXES[axis][1]}
        if axis == "depth":
            values.attrs["positive"] = extent["positive"] = "down"
        elif axis in model.dims:
            extent["resolution"] = round(float(values[1] - values[0]), 9)
        model.attrs |= {f"geospatial_{_EXTENTS[axis]}_{key}": extent[key] for key in extent}


def write_netcdf(model: Any, path: Path) -> None:
    """The classic format, which every netCDF library reads, SciPy's included."""
    if model.nbytes >= 2**31:
        raise UnfitError("the grid is over the 2 GB of a netCDF file. Raise --spacing-km.")
    encoding: dict[str, Any] = {axis: {"_FillValue": None} for axis in model.coords}
    for name, values in model.data_vars.items():
        encoding[name] = dict.fromkeys(("_FillValue", "missing_value"), values.dtype.type(np.nan))
    model.to_netcdf(path, format="NETCDF3_CLASSIC", engine="scipy", encoding=encoding)
