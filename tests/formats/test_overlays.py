"""Faults and places are read from GMT text and GeoJSON as people and programs write them."""

import json

import pytest

from seisdb.errors import FileError
from seisdb.formats.overlays import Place, read_overlay

FAULT = [[78.5, 30.25], [-79.0, -30.5]]


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "faults"
        path.write_text(text if isinstance(text, str) else json.dumps(text, indent=1))
        return read_overlay(str(path))

    return read


@pytest.mark.parametrize(
    "text",
    [
        '# @VGMT1.0 @GLINESTRING\n> -L"MCT"\n# @D1|MCT\n78.5 30.25\n-79 -30.5\n>\n',
        "78.5\t30.25\t12\n-79\t-30.5\tNaN\n",
        "78.5, 30.25\n-79, -30.5\nNaN, NaN\n",
        "id;Latitude;Longitude\n1;30.25;78.5\n2;-30.5;-79\n",
        "78:30E 30:15:00N\n79W -30:30\n",
        "78.5 30.25 MCT\n-79 -30.5 MCT\n",
        "78.5 30.25 # its western end\n-79 -30.5 # its eastern end\n",
        {"type": "LineString", "coordinates": [[*point, 100] for point in FAULT]},
        {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[FAULT]]}},
    ],
)
def test_one_fault_is_the_same_however_it_is_written(read, text):
    overlay = read(text)
    assert [line.tolist() for line in overlay.lines] == [FAULT] and not overlay.points


def test_rows_with_names_of_their_own_are_places_and_not_a_line(read):
    expected = [Place(78.5, 30.4, "New Tehri"), Place(78.0, 30.3, "Dehradun")]
    assert read("78.5 30.4 New Tehri\n78 30.3 Dehradun\n") == ([], expected)
    assert read('name,lon,lat\n"New Tehri",78.5,30.4\nDehradun,78,30.3\n') == ([], expected)
    features = [
        {
            "type": "Feature",
            "properties": {"NAME": name},
            "geometry": {"type": "Point", "coordinates": at},
        }
        for *at, name in expected
    ]
    features.append({"type": "Feature", "properties": None, "geometry": None})
    assert read({"type": "FeatureCollection", "features": features}) == ([], expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">\n78 30\n79 3O\n", 'line 3: latitude "3O" is not a number'),
        ("78 30\n79\n", "line 2: expected a longitude and a latitude"),
        ("30 100\n", "line 1: latitude 100 is not between -90 and 90. Positions must be longitude"),
        ("30N 78E\n", 'line 1: "30N" is not a longitude'),
        ("78,5 30,25\n", 'line 1: longitude "78,5" is not a number. Write decimals with a point'),
        ("78,5\t30,25\n", "Write decimals with a point"),
        ("lon,lat\n#REF!,30\n", 'line 2: longitude "#REF!" is not a number'),
        ("# nothing\n>\n", "it holds no lines or points"),
        ('{"type": "Point",\n"coordinates": [1, 2}', "line 2: this is not JSON"),
        ({"type": "Topology"}, "this is not GeoJSON"),
        ({"type": "Point", "coordinates": [5e5, 3e6]}, "line 3: in this Point, longitude 500000"),
        (
            {"type": "Polygon", "coordinates": FAULT},
            "expected [longitude, latitude], but found 78.5",
        ),
    ],
)
def test_a_bad_file_gets_its_name_the_line_and_the_cause(read, text, message):
    with pytest.raises(FileError) as error:
        read(text)
    assert message in str(error.value) and error.value.path.endswith("faults")


def test_the_himalayan_thrusts_have_their_206_segments(shared_data):
    overlay = read_overlay(str(shared_data / "models/himalaya_networks/faults/thrusts.gmt"))
    assert len(overlay.lines) == 206
    assert overlay.lines[0][0] == pytest.approx([88.04373, 41.020015])
