"""Units of responses, depths of sensors, and SAC's depths in metres."""

from pathlib import Path

import numpy as np
import pytest

CASES = Path(__file__).parent / "cases/metadata"
SPELLINGS = {
    "m/s^2": (1, 2), "M/S2": (1, 2), "NM/S/S": (1e-9, 2), "CM/SEC**2": (1e-2, 2), "m s-2": (1, 2),
    "M/(S**2)": (1, 2), "gal": (1e-2, 2), "g": (9.80665, 2), "µm/s": (1e-6, 1), "mm": (1e-3, 0),
    "nanometers per second": (1e-9, 1), "MM/SEC": (1e-3, 1),
}  # fmt: skip


def with_unit(write, unit, kind):
    if kind == "xml":
        return write("a.xml", (CASES / "acc.xml").read_text().replace("m/s^2", unit))
    comments = f"* STATION : AAA\n* CHANNEL : HNZ\n* INPUT UNIT : {unit}\n"
    return write("a.pz", f"{comments}ZEROS 0\nPOLES 0\nCONSTANT 4e5\n")


@pytest.mark.parametrize("kind", ["xml", "pz"])
@pytest.mark.parametrize("unit", SPELLINGS)
def test_a_flat_response_has_its_size_however_its_unit_is_spelled(seisdb, write, unit, kind):
    seisdb("import", with_unit(write, unit, kind))
    ((frequency, amplitude, ratio),) = seisdb.rows(
        "SELECT frequency_hz, amplitude, sensitivity_ratio FROM responses"
    )
    size, order = SPELLINGS[unit]
    assert amplitude == pytest.approx(4e5 / size * (2 * np.pi * np.array(frequency)) ** (order - 1))
    assert ratio is None


@pytest.mark.parametrize("kind", ["xml", "pz"])
def test_an_unknown_unit_is_refused_and_volts_are_no_ground_motion(seisdb, write, kind):
    assert 'unit "ft/s" is not known' in seisdb.error("import", with_unit(write, "ft/s", kind))
    seisdb("import", with_unit(write, "V", kind))
    assert seisdb.rows("SELECT amplitude FROM responses") == [(None,)]


@pytest.mark.parametrize("name", ["bore.xml", "bore.txt", "bore.sac"])
def test_a_sensor_in_a_borehole_has_its_own_elevation(seisdb, name):
    seisdb("import", CASES / name)
    assert seisdb.value("SELECT elevation_m FROM stations") == 200


def test_one_depth_in_metres_makes_all_of_them_metres(seisdb):
    assert "taken as metres" in seisdb("import", CASES / "sac-depths-in-metres").stderr
    assert seisdb.rows("SELECT depth_km FROM origins ORDER BY 1") == [(0.65,), (1.2,), (2.5,)]
