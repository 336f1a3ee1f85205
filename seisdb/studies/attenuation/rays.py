"""Trace the ray of each record that an inversion for Q can use."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.datasets.arrivals import WAVES, Stations
from seisdb.datasets.rays import FARTHEST_KM, trace
from seisdb.datasets.selection import Selected
from seisdb.datasets.station_matching import SITE_STATUS, find_sites
from seisdb.datasets.velocity_models import read_model
from seisdb.errors import SeisdbError
from seisdb.methods.spectra.channel_faults import OK
from seisdb.methods.spectra.onsets import STANDARD_EARTH
from seisdb.methods.traveltimes.arrivals import LONGITUDE, Arrivals
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.methods.traveltimes.interface_model import InterfaceModel
from seisdb.methods.traveltimes.ray_integrals import RayIntegrals
from seisdb.methods.traveltimes.ray_paths import paths_in_layers
from seisdb.options.interfaces import TraceRays
from seisdb.options.spectra import InvertQ
from seisdb.progress import log, tally
from seisdb.store.catalog import Store
from seisdb.studies.attenuation.data import QData


@dataclass(frozen=True)
class QRays:
    records: Integers  # of each ray, in increasing order
    arrivals: Arrivals
    hypocentres: Floats
    integrals: RayIntegrals


def trace_records(
    catalog: Store, options: InvertQ, selected: Selected, data: QData
) -> tuple[QData, QRays]:
    """The data, with a reason for each record that has no ray, and the rays."""
    place = selected.longitude, selected.latitude, selected.depth_km
    hypocentres = np.column_stack([np.zeros(len(selected)), *place])
    data, arrivals = _arrivals(catalog, selected, data, hypocentres)
    usable = data.status == OK
    arrivals = arrivals.take(usable)
    if options.model is None:
        log.warning(
            "The catalog has no velocity model, so rays are traced in the layers of iasp91."
        )
        layers, grid = STANDARD_EARTH, None
        flat = InterfaceModel.flat_under(layers, arrivals.sites)
        paths = paths_in_layers(flat, arrivals, np.nan_to_num(hypocentres), TraceRays.search)
    else:
        model = read_model(catalog, options.model)
        layers, grid = (
            model.layers,
            model.grid and _reaching(model.grid, hypocentres[arrivals.event]),
        )
        tracing = TraceRays(solver=options.solver, march_km=options.march_km)
        paths = trace(replace(model, grid=grid), arrivals, hypocentres, tracing)
    status = data.status.copy()
    status[usable] = np.where(paths.status == "traced", OK, paths.status)
    integrals = RayIntegrals(paths, arrivals.phase, layers, grid)
    return replace(data, status=status), QRays(
        np.flatnonzero(usable), arrivals, hypocentres, integrals
    )


def _arrivals(
    catalog: Store, selected: Selected, data: QData, hypocentres: Floats
) -> tuple[QData, Arrivals]:
    records, event = data.records, data.records["event"]
    asked = {key: records[key] for key in ("network", "station")}
    site, rows = find_sites(
        catalog, {**asked, "time": selected.time[event].astype("datetime64[us]")}
    )
    wave = np.array([WAVES.get(phase, -1) for phase in records["phase"]], np.int8)
    data = data.without(wave < 0, "unknown_phase")
    data = data.without(np.isnan(hypocentres[event].sum(axis=1)), "no_origin")
    for code, reason in SITE_STATUS.items():
        data = data.without(site == code, reason)
    _require_some(data)
    used, site = np.unique(np.where(site >= 0, site, site.max()), return_inverse=True)
    _, sites = Stations.with_sites({key: values[used] for key, values in rows.items()})
    nothing = np.zeros(event.size)
    arrivals = Arrivals(
        sites,
        len(selected),
        records["datum_id"],
        event.astype(np.int32),
        site.astype(np.int32),
        wave,
        nothing,
        nothing,
        nothing > 0,
    )
    data = data.without(np.hypot(*arrivals.to_stations_km(hypocentres)) > FARTHEST_KM, "too_far")
    _require_some(data)
    return data, arrivals


def _require_some(data: QData) -> None:
    if not np.any(data.status == OK):
        raise SeisdbError(
            f"No ray can be traced: {tally(data.status)}. Check the origins and stations."
        )


def _reaching(grid: GridModel, hypocentres: Floats) -> GridModel:
    """The model with its edges drawn out to the events, by up to half its size."""
    nodes, (longitude, latitude, depth) = grid.nodes, hypocentres[:, LONGITUDE:].T
    places = *nodes.frame.project(longitude, latitude).T, depth
    axes = {}
    for name, place in zip(("across_km", "along_km", "depths_km"), places, strict=True):
        axis = getattr(nodes, name)
        if axis.size > 1:
            short = np.clip([axis[0] - place.min(), place.max() - axis[-1]], 0, np.ptp(axis) / 2)
            first, last = np.diff(axis)[[0, -1]]
            before, after = (np.arange(1, np.ceil(n) + 1) for n in short / [first, last])
            axes[name] = np.concatenate(
                [axis[0] - first * before[::-1], axis, axis[-1] + last * after]
            )
    return grid.on(replace(nodes, **axes))  # type: ignore[arg-type]
