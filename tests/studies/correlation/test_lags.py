"""Differential times from simulated waveforms, with the faults that real records have."""

import numpy as np
import obspy
import pytest
from simulated_waveforms import EPOCH, Survey, fault, ring, share_inside


def small(events=20, stations=8, seed=0, length_km=0.8, **settings):
    random = np.random.default_rng(seed)
    return Survey(ring(stations, random), fault(events, random, length_km), seed, **settings)


def correlated(seisdb, folder, survey, *options, **records):
    seisdb("import", survey.write_bulletin(folder), survey.write_records(folder / "w", **records))
    seisdb("correlate", *options)
    return survey.errors_s(seisdb.catalog)


def findings(seisdb):
    sql = "SELECT code, station FROM findings WHERE severity <> 'note' AND run_id LIKE 'corr%'"
    return sorted(seisdb.rows(sql))


def assert_right(times, rows=slice(None)):
    """Within a fifth of a sample in the median, and never a quarter of a period off."""
    error = np.abs(times["error_s"][rows])
    assert error.size and np.median(error) < 0.002 and error.max() < 0.03


def test_lags_are_finer_than_a_sample_and_clean_records_give_no_warning(seisdb, tmp_path):
    times = correlated(seisdb, tmp_path / "data", small(unlike_km=100, noise=0.1))
    assert times["dt_s"].size > 0.98 * 190 * 16
    assert np.median(np.abs(times["error_s"])) < 0.0006
    assert 0.88 < np.mean(np.abs(times["error_s"]) < 1.96 * times["uncertainty_s"]) < 0.999
    assert np.allclose(times["weight"] * times["uncertainty_s"], np.median(times["uncertainty_s"]))
    assert not findings(seisdb)
    assert seisdb.value("SELECT count(*) FROM correlation_lags") == 190 * 16


def test_a_fault_plane_is_five_times_thinner_than_from_picks(seisdb, tmp_path):
    survey = small(80, 8, length_km=1.5, noise=0.3)
    correlated(seisdb, tmp_path / "data", survey, "--neighbours", 20)
    seisdb("relocate", "--data", "picks", "--name", "picks")
    seisdb("relocate")
    _, by_picks = survey.misplacement_km(seisdb.catalog, "picks")
    origins, offset = survey.misplacement_km(seisdb.catalog, "relocate")
    assert len(offset) == 80 and offset[:, 0].std() < by_picks[:, 0].std() / 5
    assert 0.88 <= share_inside(origins, offset) <= 0.99


@pytest.mark.parametrize("frequency_hz, rate_hz", [(2, 40), (25, 250)])
def test_the_band_follows_the_waves(seisdb, tmp_path, frequency_hz, rate_hz):
    random = np.random.default_rng(1)
    places = ring(6, random, 110 / frequency_hz), fault(10, random, 4 / frequency_hz)
    survey = Survey(*places, frequency_hz=frequency_hz, unlike_km=16 / frequency_hz, noise=0.2)
    times = correlated(seisdb, tmp_path / "data", survey, rate=lambda *_: rate_hz)
    low, high = seisdb.catalog.run("correlate").parameters["band"]
    assert low < frequency_hz < high and times["dt_s"].size > 0.9 * 45 * 12
    assert np.abs(times["error_s"]).max() < 0.25 / frequency_hz


def test_mixed_rates_gaps_and_bad_channels_spoil_nothing_else(seisdb, tmp_path):
    def rate(event, station):
        return {0: 200.0 if event < 10 else 100.0, 1: 40.0, 2: 62.5, 3: 99.998}.get(station, 100.0)

    def spoil(event, station, trace):
        onset = survey.origin(event) + survey.travel_s[0, event, station]
        if station == 0 and event < 10:
            trace.stats.channel = "CH" + trace.stats.channel[-1]
        if station == 4 and trace.stats.channel == "HHN":
            trace.data[:] = 17
        if station == 5 and event % 3 == 0:
            trace.data = trace.data.clip(-1500, 1500)
        if station == 6 and event < 4:
            return [trace.slice(endtime=onset + 0.1), trace.slice(onset + 0.3)]
        if station == 7 and event < 4:
            trace.data += 5000
            trace.data[410:450] = 0
        if station == 7 and event == 4:
            return []
        return None

    survey = small()
    times = correlated(seisdb, tmp_path / "data", survey, rate=rate, spoil=spoil)
    for station in range(8):
        assert_right(times, times["station"] == f"S{station}")
    across = (times["station"] == "S0") & (times["a"] < 10) & (times["b"] >= 10)
    assert across.sum() > 190 and np.abs(np.median(times["error_s"][across])) < 0.001
    assert seisdb.rows(
        """SELECT station, phase, status, count(*) FROM correlation_windows
        WHERE status NOT IN ('ok', 'clipped') AND NOT (station = 'S7' AND status = 'gap'
            AND phase = 'S') GROUP BY ALL ORDER BY ALL"""
    ) == [
        ("S6", "P", "gap", 4),
        ("S7", "P", "gap", 4),
        ("S7", "P", "no_record", 1),
        ("S7", "S", "no_record", 1),
    ]
    assert findings(seisdb) == [("channel_dead", "S4")]


def test_continuous_records_give_the_times_of_event_files(seisdb, tmp_path):
    survey, folder = small(8, 4, interval_s=30), tmp_path / "data"
    survey.write_bulletin(folder)
    for station in range(4):
        cut = survey.origin(3) + survey.travel_s[1, 3, station] + 0.2
        for component in "ZNE":
            trace = survey.trace(range(8), station, component, EPOCH - 20.0037, 270)
            first = trace.slice(endtime=cut)
            for n, part in enumerate([first, trace.slice(first.stats.endtime + 0.01)]):
                part.write(str(folder / f"{trace.id}.{n}.mseed"), "MSEED")
    seisdb("import", folder)
    seisdb("correlate")
    times = survey.errors_s(seisdb.catalog)
    assert times["dt_s"].size == 28 * 8
    assert_right(times)


def test_missing_and_wrong_picks_give_way_to_predicted_onsets(seisdb, tmp_path):
    survey = small()
    survey.pick_error_s[survey.random.random(survey.pick_error_s.shape) < 0.3] = np.nan
    survey.pick_error_s[:, :, 7] = np.nan
    survey.pick_error_s[0, [2, 9], 1] = 0.9, -0.6
    survey.pick_error_s[1, 5, 3] = survey.travel_s[0, 5, 3] - survey.travel_s[1, 5, 3]
    times = correlated(seisdb, tmp_path / "data", survey)
    assert times["dt_s"].size > 0.97 * 190 * 16
    assert_right(times)
    assert seisdb.value("SELECT count(*) FROM correlation_windows WHERE onset = 'replaced'") == 3
    seisdb("correlate", "--picked-only")
    assert "S7" not in survey.errors_s(seisdb.catalog)["station"]


def test_p_does_not_take_the_lag_of_s_at_a_close_station(seisdb, tmp_path):
    survey = small(12, 4)
    survey.events[:, 2] -= 4
    survey.stations[0] = 1, 1, 0
    survey = Survey(survey.stations, survey.events)
    times = correlated(seisdb, tmp_path / "data", survey, "--band=2,16", "--p-window=0.2,1.5")
    assert_right(times, (times["station"] == "S0") & (times["phase"] == "P"))


def test_noisy_records_give_few_cycle_skips_and_a_band_that_rings_is_reported(seisdb, tmp_path):
    survey = small(30, 6, noise=1.2)
    times = correlated(seisdb, tmp_path / "data", survey)
    assert times["dt_s"].size > 1000 and np.mean(np.abs(times["error_s"]) > 0.04) < 0.01
    assert not findings(seisdb)
    seisdb("correlate", "--band", "6,10")
    assert np.mean(np.abs(survey.errors_s(seisdb.catalog)["error_s"]) > 0.04) < 0.02
    assert findings(seisdb) == [("ambiguous_lags", None)]


def test_records_of_noise_give_no_times_and_say_so(seisdb, tmp_path):
    survey = small(12, 4)
    survey.size[:] = 0
    assert not correlated(seisdb, tmp_path / "data", survey)["dt_s"].size
    assert seisdb.catalog.run("correlate").verdict == "unreliable"
    seisdb("relocate")


def test_reversed_channels_are_found_and_turned_back(seisdb, tmp_path):
    def spoil(event, station, trace):
        vertical = station == 1 and trace.stats.channel == "HHZ" and event >= 12
        if vertical or (station == 2 and trace.stats.channel != "HHZ" and 5 <= event < 9):
            trace.data *= -1

    times = correlated(seisdb, tmp_path / "data", small(), spoil=spoil)
    assert findings(seisdb) == [("channel_reversed", code) for code in ("S1", "S2", "S2")]
    message = seisdb.value("SELECT message FROM findings WHERE station = 'S1'")
    assert "HHZ is reversed from the event of 2021-03-01T0" in message
    assert times["dt_s"].size > 0.98 * 190 * 16
    assert_right(times)


def test_opposite_mechanisms_are_no_reversed_channel(seisdb, tmp_path):
    survey = small()
    survey.size[12:] *= -1
    times = correlated(seisdb, tmp_path / "data", survey)
    assert "channel_reversed" not in dict(findings(seisdb))
    assert_right(times)


@pytest.mark.parametrize("step_s", [0.02, -2.0])
def test_clock_steps_are_found_and_taken_out(seisdb, tmp_path, step_s):
    survey = small(24)
    survey.clock_s[14:, 3], survey.clock_s[4:9, 6] = step_s, 0.1
    survey.pick_error_s[:, 18, 3] = survey.pick_error_s[1, 20, 3] = np.nan
    times = correlated(seisdb, tmp_path / "data", survey)
    steps = seisdb.rows(
        """SELECT station, source_id, value FROM findings JOIN events USING (event_id)
        WHERE code = 'clock_change' ORDER BY station"""
    )
    near = [pytest.approx(size, abs=0.002) for size in (step_s, 0.1)]
    assert steps == [("S3", "14", near[0]), ("S6", "4", near[1])]
    assert times["dt_s"].size > 0.98 * 276 * 16
    assert_right(times)

    late = f"station = 'S3' AND time > '{(survey.origin(14) - 60).datetime}'"
    seisdb("edit", "picks", "--where", late, f"--shift-s={-step_s}", "--reason", "clock")
    seisdb("refresh", "correlate")
    assert np.allclose(survey.errors_s(seisdb.catalog)["dt_s"], times["dt_s"], atol=1e-5)


def test_a_wandering_clock_gets_a_low_weight(seisdb, tmp_path):
    survey = small()
    survey.clock_s[:, 2] = survey.random.normal(0, 0.04, 20)
    times = correlated(seisdb, tmp_path / "data", survey)
    assert findings(seisdb) == [("station_misfit", "S2")]
    assert times["weight"][times["station"] == "S2"].max() < 0.1


def test_repeating_events_form_families_and_a_figure(seisdb, tmp_path):
    survey = small(12, 6, length_km=3)
    survey.events[[3, 7, 10]], survey.events[5] = survey.events[0], survey.events[2]
    correlated(seisdb, tmp_path / "data", Survey(survey.stations, survey.events, unlike_km=100))
    families = (
        "SELECT list(source_id::INT ORDER BY time) FROM families GROUP BY family ORDER BY family"
    )
    assert seisdb.rows(families) == [([0, 3, 7, 10],), ([2, 5],)]
    seisdb("plot", "family", "correlate", "--event", 5, "--station", "S1", "-o", tmp_path / "f.png")
    assert "in no family" in seisdb.error(
        "plot", "family", "correlate", "--event", 1, "-o", "f.png"
    )


def test_an_earthquake_that_is_listed_twice_does_not_repeat_itself(seisdb, tmp_path):
    survey, folder = small(6, 4), tmp_path / "data"
    survey.write_bulletin(folder)
    number, time, place = (folder / "events.csv").read_text().splitlines()[1].split(",", 2)
    with (folder / "events.csv").open("a") as file:
        file.write(f"9{number},{obspy.UTCDateTime(time) + 0.05},{place}\n")
    seisdb("import", folder, survey.write_records(folder / "w"))
    seisdb("correlate")
    assert seisdb.value("SELECT count(*) FROM findings WHERE code = 'same_waveforms'") == 1
    assert not seisdb.rows("FROM families WHERE source_id IN ('0', '90')")
