"""Real files agree with ObsPy's reading of them, and with their twins in other formats."""

import warnings

import numpy as np
import pytest


@pytest.fixture
def local(read, shared_data):
    return lambda name: read((shared_data / "local" / name).read_bytes())


def offsets_s(first, second, name=lambda network, station: station):
    """For each pick of the first, the time to the second's nearest of that station and wave."""
    times = {}
    for network, station, phase, time in second.rows("picks", "network station phase time"):
        times.setdefault((name(network, station), phase[0]), []).append(time)
    times = {key: np.array(values, "datetime64[us]") for key, values in times.items()}
    return np.array(
        [
            np.abs(times[station, phase[0]] - np.datetime64(time)).min() / np.timedelta64(1, "s")
            if (station, phase[0]) in times
            else np.inf
            for station, phase, time in first.picks
        ]
    )


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("nordic/03-0345-23L.S202101", "NORDIC"),
        ("nordic/25-0337-32L.S199606", "NORDIC"),
        ("nordic/sfile_over_day", "NORDIC"),
        ("isf/19670130012028.isf", "IMS10BULLETIN"),
        ("quakeml_bingham/events.xml", "QUAKEML"),
    ],
)
def test_p_and_s_times_are_those_that_obspy_reads(read, shared_data, name, form):
    import obspy

    path = shared_data / "formats" / name
    with warnings.catch_warnings(action="ignore"):
        picks = [pick for event in obspy.read_events(path, form) for pick in event.picks]
    theirs = [
        (one.waveform_id.station_code, one.phase_hint or "?", one.time.datetime) for one in picks
    ]
    waves = [
        sorted((station, time) for station, phase, time in rows if phase[0] in "PS")
        for rows in (read(path.read_bytes()).picks, theirs)
    ]
    assert waves[0] == waves[1] != []


def test_alaska_has_the_same_picks_in_nordic_and_in_cnv(local):
    stem = "alaska_aec/ev_sub_Southwest_and_Interior_Alaska"
    nordic, cnv = local(f"{stem}.nor"), local(f"{stem}.cnv")
    assert len(nordic.rows("origins", "time")) == len(cnv.rows("origins", "time")) == 121
    offsets = offsets_s(nordic, cnv)
    # A CNV rounds both the origin time and the travel time to 0.01 s.
    assert offsets.max() < 0.0101


@pytest.mark.parametrize(
    ("archive", "phases"),
    [
        ("calaveras/Calaveras.arc.gz", "calaveras/Calaveras.pha"),
        ("hayward/El16.arc", "hayward/El16.pha"),
    ],
)
def test_every_hypodd_pick_is_in_the_archive_that_it_was_made_from(local, archive, phases):
    arc, pha = local(archive), local(phases)
    offsets = offsets_s(pha, arc, name=str.__add__)
    assert offsets.max() == 0
    assert set(arc.rows("events", "event_id source_id")) == set(
        pha.rows("events", "event_id source_id")
    )


def test_hengill_s_minus_p_times_give_the_s_picks_of_the_cnv(local):
    simulps = local("hengill/simulps/CS_invertratio1_PS.EQKS")
    offsets = offsets_s(simulps, local("hengill/authors_results/CS_invertratio1_PS.cnv"))
    assert offsets.max() == 0


def test_sac_heights_in_km_become_metres(seisdb, shared_data):
    seisdb("import", shared_data / "spectra/weiyuan/events/3.tar.xz", "--elevation-unit", "km")
    assert 200 < seisdb.value("SELECT median(abs(elevation_m)) FROM stations") < 1000


def test_a_seisan_station_file_and_its_s_files_are_enough_to_locate(seisdb, shared_data, write):
    folder = shared_data / "local" / "alaska_aec"
    text = next(folder.glob("*.nor")).read_text()
    seisdb("import", write("first.nor", text[: text.index(" 2021", 30_000)]))
    seisdb("import", "--name", "seisan", folder / "STATION0.HYP")
    seisdb("locate", "--model", "seisan", "--threads", 1)
    assert seisdb.value("SELECT median(shift_h_km) FROM relocations") < 15
