"""`plot` and `compare -o`, as a user types them."""

import pytest


def test_with_no_kind_and_no_file_a_run_gets_its_main_figure(command, tmp_path):
    done = command("plot", "located")
    assert done.stdout == "located@1-map.png\n" and "ellipses" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["located@1-map.png"]
    assert (tmp_path / "located@1-map.png").read_bytes().startswith(b"\x89PNG")


def test_the_suffix_picks_the_format_and_a_station_code_stays_text(command, tmp_path):
    command("plot", "map", "located", "-o", "map.SVG")
    assert "&lt;b&gt;$x^$" in (tmp_path / "map.SVG").read_text()
    assert "Hypocentre shifts" in command("compare", "import", "located", "-o", "both.pdf").stdout
    assert (tmp_path / "both.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("ftan located", "ftan does not suit located@1. These do: map, section, model"),
        ("sectoin located", "Did you mean section?"),
        ("ftan", "suits no run"),
        ("locatd", "Did you mean located?"),
        ("map located tomo", "map takes one run"),
        ("compare located located@1", "two different runs"),
        ("located -o map.jpg", "must end in .png, .pdf or .svg"),
        ("located -o nowhere/map.png", "there is no folder"),
        ("tomo --depth-km 50", "outside the model: 0 to 20 km"),
        ("tomo --quantity vs", 'no quantity "vs"'),
        ("tomo --values resolution", "no resolution of Vp"),
        ("tomo --min-rays 99", "Every node of tomo@1 is masked"),
        ("tomo --profile 10/10/11/10", "crosses no resolved part"),
        ("wavefronts located --event 999", "names no event"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why_and_leaves_no_file(
    command, tmp_path, typed, message
):
    assert message in command.error("plot", *typed.split())
    assert not list(tmp_path.iterdir())
