"""Gridded models in netCDF, as EarthScope's Earth Model Collaboration publishes them."""

import io
import re
import warnings
from typing import Any

import numpy as np

from seisdb.errors import FileError, NotDataError
from seisdb.formats.contents import (
    FILL_VALUES,
    FROM_GROUND,
    Contents,
    counts_from_ground,
    grid_model,
    moho_map,
)
from seisdb.formats.text.line import LIMITS
from seisdb.progress import listed

NAME = "netcdf"
MOST_VALUES = 100_000_000
_HDF5 = b"\x89HDF\r\n\x1a\n"
_AXES = {"longitude": "lon(g(itude)?)?", "latitude": "lat(itude)?", "depth": "dep(th)?"}
_QUANTITIES = {"vp": "vpv?", "vs": "vsv?", "vp_vs": "vp_?vs(_?ratio)?", "moho": "moho(_?depth)?"}
_METRES = re.compile(r"m(et(er|re)s?)?([./ ].*)?")


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\x01", b"CDF\x02", _HDF5))


def read_model(path: str, data: bytes) -> Contents:
    import xarray

    engine = "h5netcdf" if data.startswith(_HDF5) else "scipy"
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            xarray.open_dataset(io.BytesIO(data), engine=engine, decode_times=False) as model,
        ):
            return _contents(path, model)
    except FileError:
        raise
    except Exception as error:  # the back ends raise every kind
        advice = " netCDF-4 needs `pip install h5netcdf h5py`." * (engine == "h5netcdf")
        reason = str(error)[:200].partition("\n")[0]
        cause = f"this cannot be read as a model in netCDF ({reason}).{advice}"
        raise NotDataError(path, None, cause) from None


def _named(model: Any, patterns: dict[str, str]) -> dict[str, Any]:
    return {
        name: model[key]
        for name, pattern in patterns.items()
        for key in sorted(model.variables, key=len, reverse=True)
        if re.fullmatch(pattern, str(key).lower())
    }


def _contents(path: str, model: Any) -> Contents:
    import xarray

    axes, fields = _named(model, _AXES), _named(model, _QUANTITIES)
    moho = fields.pop("moho", None)
    if "depth" not in axes or not fields:
        fields, axes = (
            ({} if moho is None else {"moho": moho}),
            {k: v for k, v in axes.items() if k != "depth"},
        )
    if not (fields and {"longitude", "latitude"} <= axes.keys()):
        names = listed(list(model.variables))
        cause = f"it has no vp, vs or moho by latitude and longitude, only {names}."
        raise NotDataError(path, None, cause)
    sizes = {
        dim: size for one in (*axes.values(), *fields.values()) for dim, size in one.sizes.items()
    }
    if len(fields) * np.prod(list(sizes.values()), dtype=float) > MOST_VALUES:
        raise FileError(
            path, None, f"the model is past the limit of {MOST_VALUES:,} values. Cut out a region."
        )
    given = axes | fields
    arrays = dict(
        zip(given, map(_values, xarray.broadcast(*given.values()), given.values()), strict=True)
    )
    for name, values in arrays.items():
        low, high = LIMITS.get(
            name, LIMITS["depth"] if name == "moho" else (0, LIMITS["velocity"][1])
        )
        if np.any((values < low) | (values > high)) or (name in axes and np.isnan(values).any()):
            raise FileError(path, None, f"{name} is not everywhere between {low:g} and {high:g}.")
    east, north = arrays.pop("longitude"), arrays.pop("latitude")
    if "moho" in arrays:
        contents = moho_map(east, north, np.abs(arrays["moho"]))
    else:
        sign = -1 if axes["depth"].attrs.get("positive") == "up" else 1
        contents = grid_model(east, north, sign * arrays.pop("depth"), arrays)
    vertical = given["moho" if "moho" in given else "depth"]
    if counts_from_ground(str(vertical.attrs.get("long_name")).lower().replace("moho surface", "")):
        contents.parts[FROM_GROUND] = True
    if others := set(model.data_vars) - {one.name for one in given.values()}:
        contents.notes.append(f"variables not imported: {listed(sorted(others))}")
    return contents


def _values(spread: Any, variable: Any) -> Any:
    """In km, and with the decimals that a single-precision value was written with."""
    values = np.array(spread, float).ravel()
    # An axis in metres may well pass a fill value.
    if variable.name not in variable.dims:
        values[(np.abs(values) >= 99999) | np.isin(values, FILL_VALUES)] = np.nan
    in_metres = _METRES.fullmatch(str(variable.attrs.get("units", "")).lower())
    return np.round(values / 1000 if in_metres else values, 5)
