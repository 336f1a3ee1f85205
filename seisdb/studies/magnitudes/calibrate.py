"""seisdb magnitudes calibrate"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats
from seisdb.compute.parallel import threads
from seisdb.datasets.findings import commit
from seisdb.datasets.results import Summary, Tables, engine_tables, figures, recorded
from seisdb.engine.weights import LOSSES, Data, draw_lots
from seisdb.errors import SeisdbError
from seisdb.formats.contents import as_columns
from seisdb.methods.magnitudes.averaging import WRONG_GAIN, scatter
from seisdb.methods.magnitudes.calibration import ScaleProblem, Solution, curve_nodes_km, invert
from seisdb.methods.magnitudes.scales import Curve, Scale, Sensor
from seisdb.options.magnitudes import CalibrateScale
from seisdb.progress import counted
from seisdb.store.catalog import Store
from seisdb.store.runs import UNRELIABLE, WARNING, Finding, StoredRun
from seisdb.studies.magnitudes.anchors import choose_anchor, event_means
from seisdb.studies.magnitudes.checks import check_magnitudes, wrong_gains
from seisdb.studies.magnitudes.kinds import CALIBRATE
from seisdb.studies.magnitudes.readings import Readings, inherited_findings, read_readings
from seisdb.studies.magnitudes.results import SCALE_ERROR, on_scale

_FEWEST_EVENTS, _FEWEST_SPARE = 5, 20
_LOOSE_CURVE, _LOOSE_SCALE = 0.25, 0.15


def calibrate(catalog: Store, options: CalibrateScale) -> StoredRun:
    """Find the distance curve and the station corrections that make the stations agree."""
    readings = read_readings(catalog, options)
    held_out = (draw_lots(readings.selected.event_id, options.seed) < options.holdout)[
        readings.event
    ]
    rows = readings.used
    problem, sensors = _problem(readings, rows, held_out)
    data = Data(readings.ids[rows], np.ones(rows.sum()), np.zeros(rows.sum(), int), held_out[rows])
    with threads(options.threads):
        inversion, free = invert(problem, data, LOSSES[options.loss], options.smoothing)

    # An event's only reading is absorbed by its magnitude, and tells nothing of the scale.
    fitted = ~data.held_out & (np.bincount(problem.event)[problem.event] > 1)
    count = np.bincount(problem.sensor[fitted], minlength=len(sensors))
    nodes = problem.nodes_km.size
    is_term = np.arange(free.values.size) >= nodes
    loudness = np.where(count > 0, np.median(free.values[nodes:][count > 0]), np.nan)
    loudness -= free.values[nodes:]
    solution = free.tied(_mean_term(sensors, loudness, nodes), 0, is_term)
    anchor = choose_anchor(catalog, options, readings.selected, problem, solution, fitted)
    solution = solution.tied(anchor.measure, anchor.target, ~is_term)

    means = event_means(problem)
    variance = np.mean(np.sum((means @ solution.covariance) * means.toarray(), axis=1))
    terms = {one: solution.values[nodes + n] for n, one in enumerate(sensors) if count[n]}
    error = float(np.sqrt(variance + anchor.error**2))
    found = on_scale(
        readings, Scale(Curve(problem.nodes_km, solution.values[:nodes]), terms, error)
    )
    tables = {
        **found.tables(held_out),
        **engine_tables(inversion),
        **_scale_tables(problem, solution, anchor.error, sensors, fitted),
    }
    tables["findings"] = [
        *inherited_findings(catalog, readings.runs),
        *wrong_gains(sensors, loudness, "Their corrections allow for it."),
        *check_magnitudes(catalog, found),
        *anchor.findings,
        *_loose_scale(problem, solution, float(np.sqrt(variance))),
    ]
    summary = found.summary() | _scatters(problem, found.of_stations[rows], data.held_out)
    summary |= {"level": anchor.description, SCALE_ERROR: figures(error, 2)}
    chosen = {"smoothing": inversion.strength.smoothing, "anchor_km": anchor.distance_km}
    inputs = {**readings.inputs, "mw": options.mw}
    parameters = recorded(options, **{key: one for key, one in chosen.items() if one is not None})
    return commit(catalog, CALIBRATE, options.name, parameters, inputs, tables, summary)


def _problem(readings: Readings, rows: Flags, held_out: Flags) -> tuple[ScaleProblem, list[Sensor]]:
    per_event = np.bincount(readings.event[rows & ~held_out])
    events, spare = int(np.sum(per_event > 1)), int(np.maximum(per_event - 1, 0).sum())
    sensors, sensor = readings.sensors
    present, sensor = np.unique(sensor[rows], return_inverse=True)
    if events < _FEWEST_EVENTS or spare < present.size + _FEWEST_SPARE:
        raise SeisdbError(
            f"{counted(events, 'event')} with readings at two or more stations cannot calibrate a "
            f"curve and {counted(present.size, 'station correction')}. Add events, or use a "
            "published scale with `seisdb magnitudes compute`."
        )
    distance, event = readings.distance_km[rows], readings.event[rows]
    problem = ScaleProblem(
        curve_nodes_km(distance),
        readings.log_amplitude[rows],
        distance,
        event,
        sensor,
        present.size,
    )
    return problem, [sensors[one] for one in present]


def _mean_term(sensors: list[Sensor], loudness: Floats, nodes: int) -> Floats:
    """The weights of the mean that is held at zero. Wrong gains and verticals would shift it."""
    counts = np.isfinite(loudness)
    for wanted in (np.abs(loudness) <= WRONG_GAIN, np.array([one[2] == "H" for one in sensors])):
        counts = counts & wanted if (counts & wanted).any() else counts
    return np.append(np.zeros(nodes), counts / counts.sum())


def _scale_tables(
    problem: ScaleProblem, solution: Solution, level: float, sensors: list[Sensor], fitted: Flags
) -> Tables:
    nodes = problem.nodes_km.size
    count = np.asarray(sparse.csr_array(problem.design[fitted] > 0.5).sum(axis=0), int)
    columns = solution.values[nodes:], solution.error[nodes:], count[nodes:]
    rows = [(*one, *rest) for one, *rest in zip(sensors, *columns, strict=True) if rest[-1]]
    return {
        "magnitude_curve": {
            "distance_km": problem.nodes_km,
            "minus_log_a0": solution.values[:nodes],
            "error": np.hypot(solution.error[:nodes], level),
            "n_readings": count[:nodes],
        },
        "magnitude_terms": as_columns("network station component term error n_readings", rows),
    }


def _scatters(problem: ScaleProblem, magnitude: Floats, held_out: Flags) -> Summary:
    cases = {
        "scatter": np.where(held_out, np.nan, magnitude),
        "scatter of held-out events": np.where(held_out, magnitude, np.nan),
        "scatter on Hutton and Boore's scale": problem.magnitudes(np.zeros(problem.prior.count)),
    }
    found = {label: figures(scatter(sizes, problem.event), 3) for label, sizes in cases.items()}
    return {label: value for label, value in found.items() if value is not None}


def _loose_scale(problem: ScaleProblem, solution: Solution, error: float) -> Iterator[Finding]:
    """Events in one cluster keep each station at one distance, so its term mimics the curve."""
    distance = np.quantile(problem.distance_km, [0.1, 0.9])
    ends = np.searchsorted(problem.nodes_km, distance)
    block = solution.covariance[np.ix_(ends, ends)]
    fall = float(np.sqrt(max(block.trace() - 2 * block[0, 1], 0)))
    if fall > _LOOSE_CURVE or error > _LOOSE_SCALE:
        yield Finding(
            UNRELIABLE if error > 2 * _LOOSE_SCALE else WARNING,
            "scale_unresolved",
            f"The data hardly tell the distance curve from the station corrections. The curve's "
            f"rise from {distance[0]:.0f} to {distance[1]:.0f} km has an error of {fall:.2f}, and "
            f"the scale adds {error:.2f} to an event's. Add events in other places, or use a "
            "published scale.",
            value=error,
        )
