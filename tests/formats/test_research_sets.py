"""Other groups' own files import with the counts and values that their sources give."""

import pytest

TIBET = "joint/ne_tibet"
NORTHRIDGE = "mechanisms/northridge"


@pytest.mark.parametrize(
    ("folder", "arguments", "counts"),
    [
        ("correlation/alpine_fault", "sfiles stations.csv", {"events": 39, "picks": 339}),
        ("correlation/ridgecrest_pair", "hypoDD.pha dt.ct station.dat", {"events": 2, "picks": 12}),
        (
            "magnitudes/yellowstone",
            "yellowstone.amps.clean.geobalanced.csv.gz --elevation-unit=km",
            {"amplitudes": 7728, "origins": 1383, "(SELECT DISTINCT station FROM stations)": 20},
        ),
        # One of the 1,088 lines repeats another.
        (NORTHRIDGE, "north2.phase north3.amp", {"events": 24, "picks": 1087, "amplitudes": 196}),
        (NORTHRIDGE, "north1.phase", {"origins": 24}),
        # 38 of the 126,035 picks are exact copies.
        (TIBET, "eventa.dat.gz absolute.dat.gz stanew.dat", {"events": 6562, "picks": 125_997}),
        (TIBET, "surfdata.dat.gz --periods=10:1", {"dispersion": 50_861}),
        (TIBET, "MOD.gz", {"model_nodes WHERE quantity = 'vp'": 38 * 26 * 21}),
        (
            f"{TIBET}/reference",
            "USTClitho2.0.txt.gz --columns=longitude,latitude,depth_km,vp_km_s,vs_km_s",
            {"model_nodes": 2 * 33 * 27 * 12},
        ),
        ("joint/sichuan_dd", "event.dat absolute.dat.gz station.dat", {"events": 322}),
        (
            "joint/yunnan_anisotropy",
            "China_YN_Rayleigh_RS_5-40s.dat.gz MOD.gz --periods=5:1 --grid-origin=29,98,0.25,0.25",
            {"dispersion": 20_877, "stations": 48, "model_nodes": 18 * 38 * 42},
        ),
        (
            "joint/east_himalaya",
            "AllR.dat.gz AllL.dat.gz MOD.Vsv --periods=5:1 --grid-origin=32.5,90.5,0.5,0.5",
            {"dispersion": 19_172 + 10_602, "model_nodes": 12 * 19 * 18},
        ),
        (
            "association/italy",
            "picks.csv.gz station.dat itvel.nd",
            {"picks WHERE probability >= 0.5": 88_898, "picks": 115_440, "stations": 60},
        ),
        ("models/himalaya_networks/stations", "all_stations.txt", {"stations": 281}),
    ],
)
def test_counts(seisdb, shared_data, monkeypatch, folder, arguments, counts):
    monkeypatch.chdir(shared_data / folder)
    seisdb("import", *arguments.split())
    assert {rows: seisdb.value(f"SELECT count(*) FROM {rows}") for rows in counts} == counts


@pytest.mark.parametrize(
    ("file", "sql", "expected"),
    [
        ("pnw10_s/PNW10-S_kmps.nc", "value FROM model_nodes WHERE depth_km = 30 AND", 3.792),
        ("kea20_moho/KEA20-Moho.r0.0.nc", "depth_km FROM model_interfaces WHERE", 54.343),
        ("kea20_moho/KEA20-Moho.r0.0.csv.gz", "depth_km FROM model_interfaces WHERE", 54.343),
    ],
)
def test_published_models(seisdb, shared_data, file, sql, expected):
    seisdb("import", shared_data / "models" / file)
    value = seisdb.value(f"SELECT {sql} (latitude, longitude) IN ((45, -123), (30.4, 78.4))")
    assert value == pytest.approx(expected, abs=5e-4)
