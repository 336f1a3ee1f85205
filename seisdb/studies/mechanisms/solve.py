"""seisdb mechanisms"""

from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats, Singles
from seisdb.compute.memory import require_memory
from seisdb.compute.parallel import threads
from seisdb.datasets.findings import commit
from seisdb.datasets.selection import select_events
from seisdb.datasets.velocity_models import StoredModel, read_model, resolve_inputs
from seisdb.errors import SeisdbError
from seisdb.methods.mechanisms.fit import fit_mechanisms
from seisdb.methods.mechanisms.noise import Observations
from seisdb.methods.mechanisms.takeoff import N_TRIALS, trial_directions
from seisdb.methods.traveltimes.gridded import GridStructure
from seisdb.options.fitting import Modelled
from seisdb.options.mechanisms import Mechanisms
from seisdb.progress import hushed, listed, log, tally
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.mechanisms.checks import findings
from seisdb.studies.mechanisms.kinds import MECHANISMS
from seisdb.studies.mechanisms.readings import Readings
from seisdb.studies.mechanisms.results import Solved
from seisdb.studies.mechanisms.sources import Sources

_BYTES_PER_READING = 3 * 12 * (1 + N_TRIALS) + 500  # three copies of its rays, and its rows


def mechanisms(catalog: Store, options: Mechanisms) -> StoredRun:
    """Fit a double couple to each event's first motions and S/P ratios."""
    options = _with_inputs(catalog, options)
    models = [read_model(catalog, one) for one in (options.model, *options.other_models)]
    names = [model.run.id for model in models]
    log.info("Take-off angles from %s.", listed(names))
    selected = select_events(catalog, options)
    readings = Readings.read(catalog, selected, not options.polarities_only)
    sources = Sources.read(catalog, selected)
    require_memory(readings.used.size * _BYTES_PER_READING, "Use fewer events: see --subset.")
    readings.set_aside(readings.used, sources.status[readings.rows["event"][readings.used]])
    distance_km = _distances_km(readings, sources)
    readings.set_aside(distance_km > (options.max_distance or np.inf), "too_far")
    with threads(options.threads):
        _require_some(readings, len(selected), options)
        rays = _rays(readings, sources, models, options)
        _require_some(readings, len(selected), options)
        counts = np.array([readings.counts(len(selected), kind) for kind in (False, True)])
        too_few = counts[0] < options.min_polarities
        readings.set_aside(too_few[readings.rows["event"]], "too_few_polarities")
        log.info("Polarities and ratios: %s.", tally(readings.rows["status"]))
        fit = fit_mechanisms(_observations(readings, rays), options.min_error_rate)
    solved = Solved(selected, sources, readings, counts, distance_km, rays, fit)
    tables = solved.tables() | {"findings": list(findings(solved))}
    inputs = selected.inputs | {"model": names}
    return commit(catalog, MECHANISMS, options.name, options, inputs, tables, solved.summary())


def _with_inputs(catalog: Store, options: Mechanisms) -> Mechanisms:
    roles = "model", "from_", "origins", "subset"
    with hushed():  # it would speak of station terms, which turn no ray
        asked = Modelled(**{role: getattr(options, role) for role in roles})
        found = resolve_inputs(catalog, asked, MECHANISMS)
    others = tuple(catalog.run(one, "models").id for one in options.other_models)
    return replace(options, other_models=others, **{role: getattr(found, role) for role in roles})


def _distances_km(readings: Readings, sources: Sources) -> Floats:
    distance_km = np.full(readings.rows["event"].size, np.nan)
    if readings.used.size:
        rays = readings.rays(len(sources.status))
        distance_km[readings.used] = np.hypot(*rays.to_stations_km(sources.hypocentres))
    return distance_km


def _require_some(readings: Readings, n_events: int, options: Mechanisms) -> None:
    if (most := readings.counts(n_events, False).max()) < options.min_polarities:
        statuses = tally(readings.rows["status"][~readings.rows["is_ratio"]])
        raise SeisdbError(
            f"No event has the {options.min_polarities} usable polarities of --min-polarities; the "
            f"most is {most} (polarities: {statuses}). A polarity needs a known station and a "
            "located event."
        )


def _rays(
    readings: Readings, sources: Sources, models: list[StoredModel], options: Mechanisms
) -> Singles:
    """(1 + trials, readings, 3). Readings that no ray reaches are set aside."""
    n_events = len(sources.status)
    media = []
    for model in models:
        structure = model.structure(readings.rays(n_events), options)
        if isinstance(structure, GridStructure):
            held = structure.marcher.grid.holds(readings.sites)
            readings.set_aside(~held[readings.rows["site"]], "outside_grid")
            _require_some(readings, n_events, options)
        media.append((structure.medium(structure.start, None), model.layers))
    used, paths = readings.used, readings.rays(n_events)
    rays = np.full((1 + N_TRIALS, readings.rows["event"].size, 3), np.nan, np.float32)
    rays[:, used] = trial_directions(
        media,
        paths,
        sources.hypocentres,
        sources.covariances(paths),
        options.seed,
    )
    readings.set_aside(np.isnan(rays[0]).any(axis=1), "no_ray")
    return rays


def _observations(readings: Readings, rays: Singles) -> Observations:
    used = readings.used
    rows = {name: values[used] for name, values in readings.rows.items()}
    station, value = readings.station_of(used), rows["value"]
    channel = np.unique(rows["channel"].astype(str), return_inverse=True)[1]
    return Observations(
        event=rows["event"],
        station=station,
        sensor=channel * readings.sites.n_stations + station,
        rays=rays[:, used],
        is_ratio=rows["is_ratio"],
        value=np.log(value, where=rows["is_ratio"], out=value),
        onset=rows["onset"],
        least_error=np.zeros(used.size),
    )
