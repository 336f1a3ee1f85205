"""The data checks find planted faults, and pass data that have none."""

import numpy as np
import pyarrow as pa
import pytest

from seisdb.datasets.data_checks import data_findings
from seisdb.importing.command import import_objects
from seisdb.options.catalog import Import

N_EVENTS, N_STATIONS = 60, 10
NAMES = np.array([f"S{number}" for number in range(N_STATIONS)])
START = np.datetime64("2020-01-01", "us")


@pytest.fixture
def findings(seisdb):
    """Simulate straight rays, let `spoil` change their times (event, station, wave), and check."""

    def check(spoil=None, known=N_STATIONS, axes=("latitude", "longitude"), has_origins=True):
        random = np.random.default_rng(1)
        events, stations = (random.uniform(0, 50, (n, 2)) for n in (N_EVENTS, N_STATIONS))
        distance_km = np.hypot(np.linalg.norm(events[:, None] - stations, axis=2), 8)
        times_s = distance_km[..., None] / [6, 3.5] + random.normal(
            0, 0.04, (*distance_km.shape, 2)
        )
        times_s[:, 0] += [0.6, 0.6 * 6 / 3.5]  # slow ground, which is no fault
        if spoil:
            spoil(times_s)
        origins = START + np.arange(N_EVENTS) * np.timedelta64(1, "D")
        event, station, wave = np.nonzero(np.isfinite(times_s))
        after = (1e6 * times_s[event, station, wave]).astype("timedelta64[us]")
        picks = {"event_id": event, "station": NAMES[station], "time": origins[event] + after}
        tables = [
            {**picks, "phase": np.array(["P", "S"])[wave]},
            {"station": NAMES[:known], **dict(zip(axes, degrees(stations[:known]), strict=True))},
        ]
        if has_origins:
            place = dict(zip(("latitude", "longitude"), degrees(events), strict=True))
            tables.append(
                {"event_id": range(N_EVENTS), "time": origins, "depth_km": [8] * N_EVENTS} | place
            )
        import_objects(seisdb.catalog, Import(files=()), list(map(pa.table, tables)))
        return {finding.what: finding for finding in data_findings(seisdb.catalog)}

    return check


def degrees(km):
    return km[:, 0] / 111.2, 60 + km[:, 1] / 111.2


def test_sound_data_have_no_findings(findings):
    assert findings() == {}


def test_each_faulty_pick_is_counted_and_named(findings):
    def spoil(times_s):
        times_s[3, 2] = times_s[3, 2, ::-1].copy()
        times_s[5, 4, 1] += 600

    found = findings(spoil, known=N_STATIONS - 1)
    assert found["picks at unknown stations"].examples == ["S9 (120)"]
    assert found["S picks before their P"].examples[0].startswith("event 3 at S2")
    assert (
        found["picks that imply an impossible velocity"].examples[0].startswith("event 5 at S4: S")
    )
    assert [finding.number for finding in found.values()] == [120, 1, 1]


@pytest.mark.parametrize(("has_s", "has_origins"), [(True, True), (True, False), (False, True)])
def test_a_clock_that_was_late_for_a_month_is_told_from_slow_ground(findings, has_s, has_origins):
    def spoil(times_s):
        times_s[31:, 6] += 2
        times_s[:, :, 1] *= 1 if has_s else np.nan

    clocks = findings(spoil, has_origins=has_origins)["stations whose clock seems off"]
    name, _, offset_s, *span = clocks.examples[0].split()
    assert (clocks.number, name) == (1, "S6") and abs(float(offset_s) - 2) < 0.2
    assert " ".join(span) == "s late from 2020-02-01 to 2020-02-29"


def test_stations_with_swapped_coordinates_are_noticed(findings):
    found = findings(axes=("longitude", "latitude"))
    assert [one.number for one in found.values() if "--swap-lat-lon" in one.way_out] == [N_STATIONS]
