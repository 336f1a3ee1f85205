"""The report, read in a real browser. Every test fails on a console error or a network request."""

import json
import re

import numpy as np
import pytest
from browser import Browser
from selenium.webdriver.common.keys import Keys
from truth import Network, write_layers

from seisdb.cli import main
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.velocity_models import layer_tables
from seisdb.engine.nodes import NodeGrid
from seisdb.figures.browser import scene
from seisdb.geometry import Frame, unwrapped
from seisdb.models import Layers
from seisdb.store.catalog import Store
from seisdb.store.runs import WARNING, Finding

HOSTILE = "</script><img src=x onerror=alert(1)>"
MAP, SECTION = "#maps > div", "#sections > div"
AXIS = np.linspace(-30, 30, 7)
NODES = NodeGrid(Frame(180, -20, 30), AXIS, AXIS, np.array([0.0, 10, 20]))


class Study:
    """A simulated network across 180°, and made-up models on a grid that is turned by 30°.

    In `tomo` Vp rises by 0.1% for each km across the grid and by 0.2% for each km down, and
    nothing is resolved beyond 15 km along it. `faster` is 2% faster, and `maps` has two periods.
    """

    def __init__(self, folder):
        self.folder = folder
        files = Network.random(9, 24, at=(180, -20)).in_layers([-3], [6], [3.5])
        files = files.write(folder, noise=(0.01, 0.01), start_km=2)
        for file in files:
            file.write_text(file.read_text().replace("S0,", f"{HOSTILE},"))
        self("import", *files)
        layers = write_layers(folder / "layers.csv", [-3], [6], [3.5])
        self("import", layers, "--name", "start", "--note", HOSTILE)
        self("locate", "--name", "located", "--threads", 1)
        across, along, depth = (
            one.ravel() for one in np.meshgrid(AXIS, AXIS, NODES.depths_km, indexing="ij")
        )
        vp = 6 * (1 + across / 1000 + depth / 500)
        for name, value in {"tomo": vp, "faster": 1.02 * vp}.items():
            self._commit(name, NODES, ("vp",), value=value, resolved=along < 15)
        flat = NodeGrid(NODES.frame, AXIS, AXIS, np.zeros(1))
        periods = np.repeat([5.0, 10.0], flat.count)
        self._commit(
            "maps", flat, ("phase_velocity",) * 2, value=2 + periods / 10, period_s=periods
        )

    def __call__(self, *arguments):
        assert main(["--db", str(self.folder / "catalog"), *map(str, arguments)]) == 0

    @property
    def catalog(self):
        return Store(self.folder / "catalog")

    def report(self, *runs):
        if not (path := self.folder / f"{'-'.join(runs)}.html").exists():
            self("report", *runs, "-o", path)
        return path

    def _commit(self, name, nodes, quantities, value, **columns):
        ones = np.ones(value.size)
        known = {"reference": 6 * ones, "n_rays": 50 * ones.astype(int), "resolution": ones / 4}
        rows = node_rows(
            nodes, quantities, value=value, standard_error=value / 100, **known, **columns
        )
        tables = (
            layer_tables(Layers(np.array([-3.0]), np.array([[6], [3.5]])))
            if "resolved" in columns
            else {}
        )
        tables["models"] = {"kind": ["grid"], "geometry": [json.dumps(nodes.describe())]}
        tables |= {table: self.catalog.read("located", table) for table in ("origins", "residuals")}
        tables["station_terms"] = {"station": [HOSTILE], "phase": ["P"], "term_s": [0.125]}
        tables["findings"] = [Finding(WARNING, "station_clock", f"{HOSTILE} is late.")]
        self.catalog.commit(
            "invert-3d", name, {}, {"origins": "located"}, tables | {"model_nodes": rows}, {}
        )


def place(across_km, along_km):
    longitude, latitude = NODES.frame.unproject(np.array([across_km, along_km], float))
    return float(unwrapped(longitude, 180)), float(latitude)


def on_map(page, longitude, latitude):
    """The same place in the longitudes of the map, which lie about either 180° or -180°."""
    return float(unwrapped(longitude, page.ranges(MAP)[0])), latitude


def image_at(page, plot, x, y):
    (image,) = page.traces(plot, type="heatmap")
    row, column = (np.abs(np.array(image[axis]) - at).argmin() for axis, at in (("y", y), ("x", x)))
    return image["z"][row][column]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("reported"))


@pytest.fixture(scope="module")
def browser():
    opened = Browser()
    yield opened
    opened.driver.quit()


@pytest.fixture
def read(study, browser):
    yield lambda *runs: browser.open(study.report(*runs))
    assert browser.complaints() == []


def test_it_opens_with_the_verdict_and_ends_with_each_runs_command(read):
    page = read("tomo")
    assert page.text("section").splitlines()[1:] == [
        "Verdict on tomo@1: warning",
        "It can be used, but read what its checks found first.",
        f"Warning: {HOSTILE} is late.",
    ]
    boxes = {box.text.split()[0]: box.location["x"] for box in page.all(".lineage a")}
    assert boxes["import@1"] == boxes["start@1"] < boxes["located@1"] < boxes["tomo@1"]
    page.press('.lineage a[href="#made-located@1"] text')
    assert re.fullmatch("seisdb locate .*--name located", page.text(".step:target pre"))


def test_the_pointer_reads_the_row_that_sql_gives_at_the_sliders_depth(read, study):
    page = read("tomo")
    page.type("input[name=level]", Keys.END, Keys.LEFT)
    assert page.text("#level-value") == "10 km"
    page.point_at(MAP, *on_map(page, *place(12, -8)))
    longitude, latitude = place(10, -10)
    ((value, error),) = study.catalog.rows(
        f"""SELECT value, standard_error FROM model_nodes WHERE run_id = 'tomo@1' AND depth_km = 10
        AND abs(latitude - {latitude}) < 1e-9"""
    )
    assert value == pytest.approx(6.18)
    assert page.text("#readout") == (
        f"tomo@1: Vp (km/s) {value:.5g} at the node {-latitude:.4f}°S {360 - longitude:.4f}°W, "
        f"10 km · Vp anomaly (%) 3 · standard error {error:.2g} · resolution 0.25 · rays 50 · "
        "resolved"
    )
    assert image_at(page, MAP, *on_map(page, *place(12, -8))) == pytest.approx(3.2, abs=0.05)
    page.choose("values", "value")
    assert image_at(page, MAP, *on_map(page, *place(12, -8))) == pytest.approx(6.192, abs=0.003)


def test_unresolved_parts_are_masked_until_the_mask_is_taken_off(read):
    page = read("tomo")
    beyond = on_map(page, *place(10, 17))
    page.point_at(MAP, *beyond)
    assert image_at(page, MAP, *beyond) is None and page.text("#readout").endswith("not resolved")
    page.press("input[name=masked]")
    assert image_at(page, MAP, *beyond) == pytest.approx(1, abs=0.05)


def test_a_drawn_line_gives_that_section_with_its_events_and_a_3d_view(read, study):
    page = read("tomo")
    page.press("#draw")
    page.drag(MAP, on_map(page, *place(-25, 0)), on_map(page, *place(25, 0)))
    page.type("#swath", Keys.CONTROL, "a", Keys.NULL, "8", Keys.TAB)
    assert page.ranges(SECTION)[1] == pytest.approx(50, abs=0.5)
    assert image_at(page, SECTION, 40, 15) == pytest.approx(1.5 + 3, abs=0.1)
    page.point_at(SECTION, 36, 9)
    assert "Vp (km/s) 6.18 at" in page.text("#readout")

    origins = study.catalog.read("tomo", "origins")
    across, along = NODES.frame.project(origins["longitude"], origins["latitude"]).T
    (dots,) = page.traces(SECTION, name="event")
    surely, maybe = ((abs(along) < 8 + room) & (abs(across) < 25 + room) for room in (-0.4, 0.4))
    assert 3 < surely.sum() <= len(dots["x"]) <= maybe.sum() < across.size
    for km, depth in zip(dots["x"], dots["y"], strict=True):
        assert np.hypot(across + 25 - km, origins["depth_km"] - depth).min() < 0.4

    page.press("summary")
    events, _, curtain, level = page.traces("#spaces > div")
    assert sorted(events["z"]) == pytest.approx(sorted(origins["depth_km"]), abs=1e-4)
    assert curtain["type"] == level["type"] == "surface" and page.all("#spaces canvas")


def test_a_click_on_an_event_lists_its_picks_and_residuals(read, study):
    page = read("located")
    (first,) = study.catalog.records(
        "FROM origins WHERE run_id = 'located@1' ORDER BY time LIMIT 1"
    )
    page.click_at(MAP, *on_map(page, first["longitude"], first["latitude"]))
    expected = study.catalog.rows(
        f"""SELECT picks.station, picks.phase, time, residual FROM residuals
        JOIN picks ON pick_id = datum_id WHERE picks.event_id = {first["event_id"]}"""
        " AND residuals.run_id = 'located@1'"
    )
    header, *lines = page.script(
        """return [...document.querySelectorAll("#details table")[1].rows]
            .map((row) => [...row.cells].map((cell) => cell.textContent))"""
    )
    shown = {(row[0], row[1]): dict(zip(header, row, strict=True)) for row in lines}
    assert str(first["event_id"]) in page.text("#details") and len(shown) == len(expected) == 18
    for station, phase, time, residual in expected:
        row = shown[station, phase]
        assert float(row["residual"]) == pytest.approx(residual, rel=1e-3)
        assert abs(np.datetime64(row["time"]) - np.datetime64(time)) < np.timedelta64(501, "us")


def test_a_station_with_a_hostile_name_shows_as_text_with_its_term_and_residuals(read, study):
    page = read("tomo")
    page.press("input[name=names]")
    assert HOSTILE in [label.text for label in page.all("#maps .textpoint")]
    ((longitude, latitude),) = study.catalog.rows(
        "SELECT longitude, latitude FROM stations WHERE station = $code", {"code": HOSTILE}
    )
    page.click_at(MAP, *on_map(page, longitude, latitude))
    assert page.text("#maps .hovertext") == HOSTILE
    assert page.text("#details h3") == f"Station {HOSTILE} in tomo@1"
    assert f"{HOSTILE} P 0.125" in page.text("#details table")
    (p,) = page.traces("#details .chart", name="P")
    assert len(p["y"]) == 24 and page.one("#details .xtitle").text == "Time (UTC)"
    assert not page.all('img[src="x"]')


def test_two_runs_pan_together_and_their_difference_is_drawn(read):
    page = read("tomo", "faster")
    maps = [f"{MAP}:nth-child({n})" for n in (1, 2, 3)]
    start, middle = page.ranges(maps[0]), on_map(page, *place(0, 0))
    page.point_at(maps[2], *middle)
    assert page.text("#readout").endswith("Difference: 2%")
    assert image_at(page, maps[2], *middle) == pytest.approx(2, abs=1e-3)
    page.drag(maps[1], middle, (middle[0] + 0.1, middle[1]))
    assert page.ranges(maps[0])[0] == pytest.approx(start[0] - 0.1, abs=0.01)
    page.zoom_in(maps[0], *middle)
    first, *others = map(page.ranges, maps)
    assert first[1] - first[0] < 0.95 * (start[1] - start[0])
    assert others[0] == others[1] == pytest.approx(first, abs=1e-6)
    page.choose("beside", "nothing")
    assert len(page.all(MAP)) == 1
    assert "Models against tomo@1" in page.text("body")


def test_layers_are_compared_with_a_grid_wherever_it_reaches(read):
    page = read("start", "tomo")
    assert HOSTILE in page.text("body")
    assert image_at(page, f"{MAP}:nth-child(3)", *on_map(page, *place(20, 0))) == pytest.approx(
        2, abs=0.05
    )


def test_maps_have_a_slider_for_the_period(read):
    page = read("maps")
    page.type("input[name=level]", Keys.END)
    page.point_at(MAP, *on_map(page, *place(0, 0)))
    assert page.text("#level-control") == "Period 10 s"
    assert re.search(r"Phase velocity \(km/s\) 3 at the node .*, 10 s", page.text("#readout"))


def test_a_report_says_what_it_thinned(read, study, monkeypatch):
    for name, most in {"MOST_EVENTS": 10, "MOST_RESIDUALS": 200, "MOST_NODES": 50}.items():
        monkeypatch.setattr(scene, name, most)
    page = read("faster")
    said = page.text("#chapter-2")
    assert "Of the 24 events of faster@1, the page holds a random 10." in said
    assert int(re.search(r"432 residuals of faster@1, the page holds (\d+)", said)[1]) % 18 == 0
    assert "one in 2 along each horizontal axis" in said
    page.point_at(MAP, *on_map(page, *place(11, -9)))
    assert "Vp (km/s) 6.1812 at" in page.text("#readout")


def test_a_report_replaces_a_report_and_no_other_file(seisdb, study, tmp_path):
    seisdb.folder, path = study.folder / "catalog", tmp_path / "page.html"
    assert "must end in .html" in seisdb.error("report", "start", "-o", "report.pdf")
    path.write_text("<!DOCTYPE html><title>My thesis</title>")
    assert "is not a report" in seisdb.error("report", "start", "-o", path)
    assert "thesis" in path.read_text()
    path.unlink()
    assert "Replaced" not in seisdb("report", "start", "-o", path).stderr
    assert "Replaced" in seisdb("report", "start", "-o", path).stderr
