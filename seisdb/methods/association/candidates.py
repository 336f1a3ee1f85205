"""Candidate events from PyOcto (Münchmeyer 2024), with seisdb's own travel times."""

import struct
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from seisdb.errors import SeisdbError
from seisdb.methods.association.setting import NO_GROUPS, Groups, Setting, Stream
from seisdb.methods.traveltimes.arrivals import P, S

_NODES_PER_RADIUS = 4
_FINER = 3  # PyOcto's locations than its nodes; they only start the locator
_KNOTS = 150
_SLICE_CROSSINGS = 20


def require_pyocto() -> Any:
    try:
        import pyocto
    except ImportError:
        # Its metadata for Python 3.11 asks for NumPy 1, under which pyarrow does not load.
        how = (
            "`pip install --no-deps pyocto`. Without --no-deps, pip would downgrade NumPy on "
            "Python 3.11, which breaks seisdb"
            if sys.version_info < (3, 12)
            else "`pip install '.[associate]'`"
        )
        raise SeisdbError(f"`associate` needs PyOcto: {how}.") from None
    return pyocto


def candidates(setting: Setting, stream: Stream, sharp: bool = False) -> Groups:
    """Rough hypocentres with their picks. A few picks may belong to two of them.

    A `sharp` search is slower, but less often mixes two events that lie close together.
    """
    if stream.row.size < setting.fewest:
        return NO_GROUPS
    import pandas as pd

    sites, start_s = setting.sites, stream.time_s[0]
    names = np.arange(len(sites)).astype(str).astype(object)
    east, north = setting.places_km.T
    p_term, s_term = setting.terms_s[:, sites.station]
    stations = {"id": names, "x": east, "y": north, "z": sites.depth_km - setting.top_km}
    stations |= {"p_residual": p_term, "s_residual": s_term}
    picks = {
        "station": names[stream.site],
        "phase": np.array(["P", "S"], object)[stream.wave],
        "time": stream.time_s - start_s,
    }
    with TemporaryDirectory() as folder:
        associator = _associator(setting, Path(folder, "times"), sharp)
        events, members = associator.associate(pd.DataFrame(picks), pd.DataFrame(stations))
    if events.empty:
        return NO_GROUPS
    longitude, latitude = setting.frame.unproject(events[["x", "y"]].to_numpy())
    hypocentres = [events["time"] + start_s, longitude, latitude, events["z"] + setting.top_km]
    event, pick = (members[name].to_numpy(int) for name in ("event_idx", "pick_idx"))
    return Groups.of(np.column_stack(hypocentres), event, pick)


def _associator(setting: Setting, table: Path, sharp: bool) -> Any:
    pyocto, tolerance = require_pyocto(), setting.tolerance_s
    height = setting.max_depth_km - setting.top_km
    _write_times(setting, height, table)
    speeds = setting.layers.at(np.array([setting.top_km]))[:, 0]
    # Nodes that a wave crosses within the tolerance would tell no more picks apart.
    node_km = max(setting.radius_km / _NODES_PER_RADIUS, tolerance * speeds[P])
    location_km = node_km / _FINER / (2 if sharp else 1)
    slack_s = 0.0 if sharp else location_km / speeds[S] / 2
    return pyocto.OctoAssociator(
        xlim=tuple(setting.box_km[:, 0]),
        ylim=tuple(setting.box_km[:, 1]),
        zlim=(0.0, height),
        velocity_model=pyocto.VelocityModel1D(table, tolerance, None, *speeds),
        time_before=setting.crossing_s,
        time_slicing=_SLICE_CROSSINGS * setting.crossing_s,
        min_node_size=node_km,
        min_node_size_location=location_km,
        location_split_depth=4,
        location_split_return=2,
        refinement_iterations=1,
        exponential_edt=True,  # which false picks disturb less
        edt_pick_std=tolerance / 2,
        pick_match_tolerance=tolerance + slack_s,
        min_interevent_time=0.0,  # split events are joined later, by their picks
        n_picks=setting.fewest,
        n_p_picks=setting.pairs,
        n_s_picks=setting.pairs,
        n_p_and_s_picks=setting.pairs,
        n_threads=1,
    )


def _write_times(setting: Setting, height_km: float, path: Path) -> None:
    """PyOcto's table: its shape and spacing, then P and S times by distance and depth."""
    step = max(setting.reach_km, height_km) / _KNOTS
    shape = int(setting.reach_km / step) + 3, int(height_km / step) + 3
    distance, depth = step * np.indices(shape).reshape(2, -1)
    times = setting.times_s(distance, depth + setting.top_km)
    path.write_bytes(struct.pack("iid", *shape, step) + times.tobytes())
