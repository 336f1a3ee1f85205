"""seisdb rays"""

from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.compute.parallel import threads
from seisdb.datasets.arrivals import STATUSES, PickData
from seisdb.datasets.findings import commit
from seisdb.datasets.rays import trace, traceable
from seisdb.datasets.results import Tables
from seisdb.datasets.selection import Selected, select_events
from seisdb.datasets.velocity_models import read_model, resolve_inputs
from seisdb.methods.traveltimes.arrivals import DEPTH
from seisdb.methods.traveltimes.ray_paths import RayPaths
from seisdb.options.fitting import Modelled
from seisdb.options.interfaces import TraceRays
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.local.kinds import RAYS


def trace_rays(catalog: Store, options: TraceRays) -> StoredRun:
    """Trace the ray of every pick, and store its path, time and take-off."""
    names = "model", "from_", "origins", "subset"
    asked = Modelled(**{name: getattr(options, name) for name in names})
    resolved = resolve_inputs(catalog, asked, RAYS)
    options = replace(options, **{name: getattr(resolved, name) for name in names})
    model, selected = read_model(catalog, options.model), select_events(catalog, options)
    place = selected.longitude, selected.latitude, selected.depth_km
    hypocentres = np.column_stack([np.zeros(len(selected)), *place])
    data = traceable(catalog, selected, hypocentres, model)
    with threads(options.threads):
        paths = trace(model, data.arrivals, hypocentres, options)
    tables = _tables(selected, data, hypocentres, paths)
    statuses, counts = np.unique(tables["rays"]["status"], return_counts=True)
    summary = {"rays traced": 0} | {
        f"rays {status}": int(count) for status, count in zip(statuses, counts, strict=True)
    }
    inputs = {**selected.inputs, "model": options.model}
    return commit(catalog, RAYS, options.name, options, inputs, tables, summary)


def _tables(selected: Selected, data: PickData, hypocentres: Floats, paths: RayPaths) -> Tables:
    picks, rows, arrivals = data.picks, data.pick_of, data.arrivals
    status = STATUSES[data.status]
    status[rows] = paths.status
    take_off, azimuth = paths.take_off_deg(hypocentres[arrivals.event, DEPTH])
    figures = {
        "travel_time_s": paths.time_s,
        "take_off_deg": take_off,
        "azimuth_deg": azimuth,
        "distance_km": np.hypot(*arrivals.to_stations_km(hypocentres)),
        "length_km": paths.lengths_km(),
        "miss_km": paths.miss_km,
    }
    columns = np.full((len(figures), len(picks)), np.nan)
    columns[:, rows] = list(figures.values())
    return {
        "rays": {
            "pick_id": picks.pick_id,
            "event_id": selected.event_id[picks.event],
            "network": picks.network,
            "station": picks.station,
            "phase": picks.phase,
            "status": status,
            **dict(zip(figures, columns, strict=True)),
        },
        "ray_points": {
            "pick_id": arrivals.ids[paths.ray],
            "point": np.arange(paths.ray.size) - np.searchsorted(paths.ray, paths.ray),
            **dict(zip(("longitude", "latitude", "depth_km"), paths.points.T, strict=True)),
        },
    }
