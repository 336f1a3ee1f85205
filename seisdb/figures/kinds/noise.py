"""Figures of a run's correlations and dispersion."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from seisdb.columns import Columns
from seisdb.errors import SeisdbError
from seisdb.figures.axes import noise
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun, among, evenly, grouped
from seisdb.methods.noise.ftan import envelopes
from seisdb.methods.noise.stacking import Trace
from seisdb.options.noise import Dispersion
from seisdb.progress import hushed, listed

_MOST_TRACES = 150


def correlations(plotted: PlottedRun) -> Figure:
    """Pairs spread over the distances. A pair's days are summed."""
    source = plotted if plotted.has("correlations") else plotted.input("correlations")
    assert source
    table, asked = source.table("correlations"), plotted.options.station
    pairs = plotted.catalog.query(
        f"""SELECT station_a, station_b, min(distance_km) AS km FROM {table}
        WHERE distance_km IS NOT NULL GROUP BY ALL ORDER BY km, station_a, station_b"""
    )
    among(asked, (*pairs["station_a"], *pairs["station_b"]), "station")
    own = np.isin(pairs["station_a"], asked) | np.isin(pairs["station_b"], asked)
    rows = np.flatnonzero(own | (not asked))
    if not rows.size:
        raise NothingToDraw(f"No correlation of {source.run.id} has a distance.")
    chosen = {name: values[rows[evenly(rows.size, _MOST_TRACES)]] for name, values in pairs.items()}
    found = plotted.catalog.query(
        f"""SELECT components, km, lag_start_s, lag_step_s, list(total ORDER BY position) AS samples
        FROM (
            SELECT * EXCLUDE (sample), sum(sample) AS total FROM (
                SELECT station_a, station_b, components, km, lag_start_s, lag_step_s,
                    unnest(samples) AS sample, generate_subscripts(samples, 1) AS position
                FROM {table} JOIN chosen USING (station_a, station_b)
            ) GROUP BY ALL
        ) GROUP BY station_a, station_b, components, km, lag_start_s, lag_step_s
        ORDER BY components DESC, km""",
        chosen=chosen,
    )
    traces = defaultdict(list)
    for components, km, start, step, samples in zip(*found.values(), strict=True):
        traces[components or ""].append((km, start + step * np.arange(samples.size), samples))
    said = f"{_MOST_TRACES} of {rows.size:,} pairs are drawn." * (rows.size > _MOST_TRACES)
    return noise.record_section(traces, said)


def ftan(plotted: PlottedRun) -> Figure:
    """The pair that --pair names, or the one with the most usable measurements."""
    from seisdb.datasets.repeatable import options_of
    from seisdb.studies.noise.dispersion import search_of, stacks

    catalog, options = plotted.catalog, options_of(plotted.run, Dispersion)
    first, second, wave = _best_pair(plotted)
    picked = catalog.query(
        f"FROM {plotted.table('dispersion')} WHERE [station_a, station_b, wave] = $pair",
        {"pair": [first, second, wave]},
    )
    runs = [catalog.run(one) for one in plotted.run.inputs["correlations"]]
    ends = min(first, second), max(first, second)
    with hushed():
        row = stacks(
            runs, {(*ends, name) for name in (("TT",) if wave == "love" else ("ZZ", "RR"))}
        )[0]
    trace: Trace = row["trace"].side(options.side)
    km, measured = row["distance_km"], np.isfinite(picked["velocity_km_s"])
    periods = picked["period_s"][measured | (not measured.any())]
    search = search_of(trace, km, (1 / periods.max(), 1 / periods.min()), options)
    centres, envelope = envelopes(trace, search)
    speeds = np.linspace(km / search.times_s[1], km / search.times_s[0], 200)
    image = np.array([np.interp(km / speeds, trace.lags_s, one) for one in envelope])
    name = f"{first}–{second}, {row['components']}, {km:.4g} km"
    return noise.ftan_image(centres, speeds, image, picked, name)


def _best_pair(plotted: PlottedRun) -> tuple[str, str, str]:
    pairs = plotted.catalog.rows(
        f"""SELECT station_a, station_b, wave FROM {plotted.table("dispersion")} GROUP BY ALL
        ORDER BY count(*) FILTER (status = 'used') DESC, wave DESC, station_a, station_b"""
    )
    asked = set(plotted.options.pair)
    if not (found := [pair for pair in pairs if not asked or set(pair[:2]) == asked]):
        known = listed([f"{first},{second}" for first, second, _ in pairs], 4)
        raise SeisdbError(
            f"{plotted.run.id} has no pair {','.join(plotted.options.pair)}: {known}."
        )
    return found[0]


def dispersion(plotted: PlottedRun) -> Figure:
    """Its measurements; or those that it inverted, with the curve of its layers."""
    source = plotted if plotted.has("dispersion") else plotted.input("dispersion")
    assert source
    pair = plotted.options.pair or plotted.run.parameters.get("pair") or ()
    if plotted.options.pair:
        _best_pair(source)
    runs = plotted.run.inputs.get("dispersion", [source.run.id])
    table = " UNION ALL ".join(f"FROM {plotted.about(one).table('dispersion')}" for one in runs)
    rows = plotted.catalog.query(
        f"""SELECT coalesce(wave, 'rayleigh') || ' ' || coalesce(kind, 'phase') AS name,
            dense_rank() OVER (ORDER BY station_a, station_b) AS pair,
            period_s, velocity_km_s, uncertainty_km_s
        FROM ({table})
        WHERE coalesce(status, 'used') = 'used' AND velocity_km_s > 0
            AND (len($pair) = 0 OR list_has_all($pair, [station_a, station_b]))
        ORDER BY name, pair, period_s""",
        {"pair": list(pair)},
    )
    if not (kinds := grouped(rows, "name")):
        raise NothingToDraw(f"No measurement of {source.run.id} is usable.")
    return noise.dispersion_curves(kinds, _predicted(plotted, kinds))


def _predicted(plotted: PlottedRun, kinds: dict[str, Columns]) -> dict[str, Columns]:
    """Layers were fitted to the median at each period, so they predict that less the residual."""
    if not plotted.has("model_layers") or not plotted.has("residuals"):
        return {}
    fitted, curves = plotted.catalog.read(plotted.run, "residuals"), {}
    for name, own in grouped(fitted, "phase").items():
        periods, speeds = kinds[name]["period_s"], kinds[name]["velocity_km_s"]
        medians = [np.median(speeds[np.isclose(periods, one, 1e-4)]) for one in own["period_s"]]
        curves[name] = {"period_s": own["period_s"], "velocity_km_s": medians - own["residual"]}
    return curves
