"""A family of repeating events, read again from its waveform files."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats, Integers
from seisdb.columns import Columns
from seisdb.datasets.waveforms import WaveformIndex
from seisdb.errors import SeisdbError
from seisdb.figures.axes.families import Panel, aligned_waveforms
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun, among, evenly
from seisdb.progress import hushed

_MOST_EVENTS = 30


def family(plotted: PlottedRun) -> Figure:
    """The family of --event, or the largest; at --station, or where most of it correlates."""
    from seisdb.studies.correlation.stations import recording_stations

    catalog, members = plotted.catalog, _members(plotted)
    count, chosen = members["event_id"].size, evenly(members["event_id"].size, _MOST_EVENTS)
    members = {name: values[chosen] for name, values in members.items()}
    lags = catalog.query(
        f"""SELECT a.place AS first, b.place AS second, lags.*
        FROM {plotted.table("correlation_lags")} AS lags
        JOIN chosen AS a ON a.event_id = event_a JOIN chosen AS b ON b.event_id = event_b
        WHERE status = 'used' ORDER BY
            round(sum(coefficient) OVER (PARTITION BY network, station), 6) DESC, station, 1, 2""",
        chosen={"event_id": members["event_id"], "place": np.arange(chosen.size)},
    )
    among(plotted.options.station, lags["station"], "station")
    if not lags["station"].size:
        raise NothingToDraw("The events that would be drawn were not correlated with one another.")
    code = (*plotted.options.station, lags["station"][0])[0]
    network = lags["network"][lags["station"] == code][0]
    try:
        with hushed():
            index = WaveformIndex(catalog, tuple(plotted.run.parameters["channels"]))
    except SeisdbError as error:
        raise NothingToDraw(str(error)) from None
    stations = {(one.network, one.code): one for one in recording_stations(catalog, index)}
    waves: dict[str, Panel] = {}
    for wave, phase in enumerate("PS"):
        rows = (lags["station"] == code) & (lags["network"] == network) & (lags["phase"] == phase)
        if rows.any() and (network, code) in stations:
            own = {name: values[rows] for name, values in lags.items()}
            waves |= _panel(plotted, stations[network, code], wave, members, own)
    if not waves:
        raise NothingToDraw(f"The waveforms of {code} are not at hand. Import them again.")
    band = plotted.run.parameters["band"]
    said = f"Family {members['family'][0]}, filtered from {band[0]:g} to {band[1]:g} Hz."
    said += f" {chosen.size} of its {count:,} events are drawn." * (count > chosen.size)
    dates = [text.replace("T", " ") for text in np.datetime_as_string(members["time"], "m")]
    return aligned_waveforms(waves, dates, said)


def _members(plotted: PlottedRun) -> Columns:
    rows = plotted.catalog.read(plotted.run, "families")
    event = plotted.event_id()
    numbers = rows["family"] if event is None else rows["family"][rows["event_id"] == event]
    if not numbers.size:
        raise SeisdbError(f"Event {plotted.options.event} is in no family of {plotted.run.id}.")
    return {name: values[rows["family"] == numbers[0]] for name, values in rows.items()}


def _onsets_s(plotted: PlottedRun, members: Columns, lags: Columns) -> Floats:
    """The onsets that fit the measured lags best, and on average the picks. NaN without a lag."""
    place = {key: lags[key][0] for key in ("network", "station", "phase")}
    found = dict(
        plotted.catalog.rows(
            f"""SELECT event_id, epoch_us(time) FROM {plotted.table("correlation_windows")}
            WHERE network = $network AND station = $station AND phase = $phase""",
            place,
        )
    )
    picked = np.array([found.get(one, np.nan) for one in members["event_id"].tolist()])
    onsets = (picked - members["time"].view(np.int64)) / 1e6
    design = np.eye(onsets.size)[lags["first"]] - np.eye(onsets.size)[lags["second"]]
    shifts = np.linalg.lstsq(design, lags["dt_s"] - design @ np.nan_to_num(onsets))[0]
    return np.where(design.any(axis=0), onsets + shifts, np.nan)


def _panel(
    plotted: PlottedRun, station: Any, wave: int, members: Columns, lags: Columns
) -> dict[str, Panel]:
    """The channel on which the wave is clearest, as it was recorded."""
    from seisdb.methods.correlation.windows import CLIPPED, USABLE_NYQUIST
    from seisdb.studies.correlation.settings import from_parameters
    from seisdb.studies.correlation.traces import Batch, cut_batch, reach_s

    given = plotted.run.parameters
    before, after = given["s_window" if wave else "p_window"]
    # Both windows are cut at this wave's onset, and one is not used. The margins are drawn too.
    window = {"p_window": (before, after), "s_window": (before, after)}
    settings = from_parameters(given | window | {"max_lag": 0.4 * (before + after)})
    onsets = _onsets_s(plotted, members, lags)
    rows: Integers = np.flatnonzero(np.isfinite(onsets))
    zero_us, found = members["time"].view(np.int64)[rows], []
    lead_s, tail_s = reach_s([settings])
    for (name, spans), is_vertical in zip(
        station.channels.items(), station.is_vertical, strict=True
    ):
        sources = [
            (trace, one.piece)
            for trace, time_us in enumerate(zero_us + 1e6 * onsets[rows])
            for one in spans
            if one.piece.start_us - 1e6 * tail_s < time_us < one.piece.end_us + 1e6 * lead_s
        ]
        highest = USABLE_NYQUIST * min((one.rate_hz for _, one in sources), default=0) / 2
        batch = Batch(sources, zero_us, np.tile(onsets[rows], (2, 1)), np.full(rows.size, highest))
        cut = cut_batch(settings, batch)
        if (sound := cut.status[1] <= CLIPPED).any():
            merit = sound.sum(), is_vertical == (wave == 0), np.median(cut.snr[1, sound])
            found.append((merit, name, cut.samples[1], sound))
    if not found:
        return {}
    _, name, samples, sound = max(found, key=lambda one: one[0])
    count = settings.length(wave) + 2 * settings.margin
    traces = np.full((onsets.size, count), np.nan)
    traces[rows[sound]] = samples[sound, :count]
    seconds = (np.arange(count) - settings.margin) / settings.rate_hz - before
    return {f"{'PS'[wave]} at {station.code} {name}": (seconds, traces, (-before, after))}
