"""Figures for a paper: their size, text, geography and colours are what was asked for."""

import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.text import Text
from PIL import Image
from truth import write_csv

from seisdb.figures.plot import draw
from seisdb.options.figures import Plot

PROFILES = "179.75/-20/-179.75/-20", "180/-20.2/180/-19.9"
KINDS = ["slices tomo", "section tomo", "residuals located", "model located", "ellipses located"]


def by_gid(axes, gid):
    return [one for one in axes.collections if one.get_gid() == gid]


def words(axes):
    return {text.get_text().replace("\\$", "$"): text for text in axes.texts}


def test_a_map_with_coast_faults_names_and_two_lettered_sections_is_17_cm_wide(command, tmp_path):
    (tmp_path / "main_fault.gmt").write_text(">\n179.9 -20.1\n-179.9 -19.9\n")
    typed = f"""plot section tomo --profile {PROFILES[0]} --profile {PROFILES[1]} --region
        177/-178/-21/-17 --overlay main_fault.gmt --station-names --letters --no-title --width-cm 17
        -o paper.svg"""
    done = command(*typed.split())
    root = ElementTree.parse(tmp_path / "paper.svg").getroot()
    assert float(root.get("width").removesuffix("pt")) == pytest.approx(17 / 2.54 * 72)
    texts = [one.text for one in root.findall(".//{*}text")]
    assert {"(a)", "(b)", "(c)", "main fault", "S4", "180°", "100 km"} <= set(texts)
    assert [texts.count(end) for end in ("A", "A′", "B", "B′")] == [2] * 4
    assert {"coastlines", "overlay"} <= (ids := {one.get("id") for one in root.iter()})
    assert "borders" not in ids and not any("tomo" in text or "Grey" in text for text in texts)
    assert "For the caption: Grey: not resolved." in done.stderr


@pytest.mark.parametrize("kind", [*KINDS, "compare import located"])
def test_any_kind_has_the_size_and_font_asked_for_and_nothing_beyond_its_edge(drawn, kind):
    figure = drawn(*kind.split(), width_cm=12, height_cm=11, font_size=7, letters=True)
    assert figure.get_size_inches() * 2.54 == pytest.approx([12, 11])
    figure.set_dpi(300)
    box = figure.get_tightbbox()
    assert min(box.min) >= 0 and np.all(box.max <= figure.get_size_inches())
    assert {axes.xaxis.label.get_fontsize() for axes in figure.panels} == {7}
    for letter, axes in zip("abcdef", figure.panels, strict=False):
        assert f"({letter})" in words(axes)
    for one, other in combinations(figure.axes, 2):
        assert not one.bbox.overlaps(other.bbox)


def test_png_and_pdf_are_exactly_that_size_and_pdf_embeds_its_font(command, tmp_path):
    for name in ("a.png", "a.pdf"):
        command("plot", "map", "located", "--width-cm", 8.5, "--height-cm", 7, "-o", name)
    with Image.open(tmp_path / "a.png") as image:
        assert image.size == (1004, 827) and image.info["dpi"] == pytest.approx(
            (300, 300), abs=0.01
        )
    pdf = (tmp_path / "a.pdf").read_bytes()
    page = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+)", pdf).groups()
    assert [float(side) / 72 * 2.54 for side in page] == pytest.approx([8.5, 7])
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_a_legend_that_would_hide_a_narrow_panel_goes_under_the_figure(drawn):
    wide, narrow = (drawn("model", "located", width_cm=cm, font_size=7) for cm in (25, 8.5))
    assert wide.panels[0].get_legend() and not wide.legends
    assert not narrow.panels[0].get_legend()
    assert [text.get_text() for text in narrow.legends[0].texts] == ["located@1"]


def test_sections_of_different_lengths_share_one_scale_and_the_depths_asked_for(drawn):
    figure = drawn("section", "tomo", profile=PROFILES, width_cm=17, depth_range=(2, 12))
    first, second = (np.ptp(axes.get_xlim()) / axes.bbox.width for axes in figure.panels[1:])
    assert first == pytest.approx(second) and figure.panels[2].get_ylim() == (12, 2)


def test_crowded_names_never_overprint_and_those_left_out_are_listed(seisdb, tmp_path, caplog):
    places = np.random.default_rng(1).normal((10, 45), 0.1, (150, 2))
    rows = [[f"ST{number:03}", *place] for number, place in enumerate(places)]
    seisdb("import", write_csv(tmp_path / "s.csv", [["station", "longitude", "latitude"], *rows]))
    with caplog.at_level("INFO", "seisdb"):
        figure = draw(seisdb.catalog, Plot(what=("import",), station_names=True, width_cm=12))
    figure.set_dpi(300)
    figure.draw_without_rendering()
    axes = figure.axes[0]
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) for box in boxes)
    named = sum(name.startswith("ST") for name in words(axes))
    assert named > 60 and f"no room for {150 - named} names" in caplog.text


def test_an_overlay_crosses_180_degrees_the_short_way_and_its_names_stay_text(drawn, tmp_path):
    path = tmp_path / "f.txt"
    path.write_text("179.9 -20\n-179.9 -20\n>\n180 -20.1 $a^$\n")
    figure = drawn("slices", "tomo", overlay=f"{path},label=$5, or $6,color=red", depth_km=(5, 10))
    for axes in figure.panels:
        (line,) = by_gid(axes, "overlay")[0].get_segments()
        assert np.linalg.norm(np.diff(line, axis=0), axis=1).sum() == pytest.approx(20.9, abs=0.1)
        assert "$a^$" in words(axes)
    figure.draw_without_rendering()
    assert [one.get_label() for one in figure.key] == [r"\$5, or \$6"]


def test_a_region_sets_the_map_and_the_scale_bar_is_true(drawn):
    axes = drawn("map", "located", region="177/-178/-21/-16", borders=True).axes[0]
    assert np.ptp(axes.get_ylim()) == pytest.approx(5 * 110.7, rel=0.01)
    assert "100 km" in words(axes) and any(
        np.ptp(line.get_xdata()) == pytest.approx(100) for line in axes.lines
    )
    suva = np.array(axes.view.project(np.array(178.43), np.array(-18.15)))
    shore = np.vstack(by_gid(axes, "coastlines")[0].get_segments())
    assert np.linalg.norm(shore - suva, axis=1).min() < 4
    bare = drawn("map", "located", region="177/-178/-21/-16", coastlines=False, scale_bar=False)
    assert not by_gid(bare.axes[0], "coastlines") and "100 km" not in words(bare.axes[0])


def test_a_zoomed_slice_has_fine_cells_with_the_right_values(drawn):
    axes = drawn("tomo", depth_km=(5,), region="180.1/180.15/-20.02/-19.98").axes[0]
    mesh = axes.collections[1]
    corners = mesh.get_coordinates()
    assert np.linalg.norm(corners[1, 0] - corners[0, 0]) < 0.15
    centre = np.linalg.norm(corners[:-1, :-1], axis=-1).argmin()
    assert mesh.get_array().ravel()[centre] == pytest.approx(0.125 * 10.46, abs=0.02)


@pytest.mark.parametrize("kind", ["slices tomo", "section tomo", "map located"])
def test_the_colour_map_and_limits_reach_every_colour_bar(drawn, kind):
    figure = drawn(*kind.split(), colour_map="RdBu_r", colour_limits=(-1, 2))
    assert [sorted(bar.get_ylim()) for bar in figure.bars] == [[-1, 2]]
    painted = figure.findobj(lambda one: getattr(one, "get_array", lambda: None)() is not None)
    assert {one.get_cmap().name for one in painted} == {"RdBu_r"}


def test_contours_follow_the_anomaly_on_slices_and_sections(drawn):
    figure = drawn("section", "tomo", profile=PROFILES[0], depth_km=(5,), contours=(1,))
    for axes, middle in zip(figure.panels, (0, figure.panels[1].get_xlim()[1] / 2), strict=True):
        (lines,) = axes.findobj(ContourSet)
        assert list(lines.levels) == [-2, -1, 0, 1, 2] and "−1" in words(axes)
        for percent, path in zip(lines.levels, lines.get_paths(), strict=True):
            assert path.vertices[:, 0] - middle == pytest.approx(10 * percent, abs=0.3)


def test_other_maps_show_the_traces_of_given_profiles(drawn):
    assert {"A", "A′", "B", "B′"} <= words(drawn("map", "located", profile=PROFILES).axes[0]).keys()


def test_an_option_that_does_nothing_is_reported(command, tmp_path):
    (tmp_path / "swapped.txt").write_text("-20 79.9\n-20.1 79.8\n")
    assert (
        "Nothing in swapped.txt lies"
        in command("plot", "located", "--overlay", "swapped.txt").stderr
    )
    said = command("plot", "model", "located", "--borders", "--colour-map", "vik").stderr
    assert "--borders is ignored" in said and "--colour-map is ignored" in said


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("--colour-map virids", "Did you mean viridis?"),
        ("--colour-limits 2,1", "with the lower first"),
        ("--limit 2 --colour-limits 1,2", "not both"),
        ("--region 1/1/2/3", "has no area"),
        ("--overlay missing.gmt", "missing.gmt"),
        ("--overlay f.gmt,colour=reddish", '"reddish" is not a colour'),
        ("--overlay f.gmt,lable=x", "Did you mean label?"),
        ("--overlay f.gmt,width=wide", "width must be a number"),
        ("--contours 0.0001", "over 100 levels"),
        ("--width-cm 2 --font-size 14", "no room for the panels"),
    ],
)
def test_a_bad_option_says_why_and_leaves_no_file(command, tmp_path, typed, message):
    assert message in command.error("plot", "tomo", *typed.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "precious"),
    [("a.pdf", b"%PDF-1.5\n%\xd0\xd4\xc5\xd8\n"), ("a.png", b"picks"), ("a.svg", b"<svg></svg>")],
)
def test_plot_replaces_a_figure_and_says_so_but_never_another_file(
    command, tmp_path, name, precious
):
    typed = "plot", "model", "start", "-o", name
    assert "Replaced" not in command(*typed).stderr
    assert f"Replaced the earlier figure {name}." in command(*typed).stderr
    (tmp_path / name).write_bytes(precious)
    assert "is not a figure" in command.error(*typed)
    assert (tmp_path / name).read_bytes() == precious and len(list(tmp_path.iterdir())) == 1
