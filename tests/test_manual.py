"""The manual's commands run as they are written, and its links lead somewhere."""

import gzip
import re
import runpy
import shlex
import shutil
import tarfile
from pathlib import Path

import pytest

from seisdb.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
# The pages that use each simulated study, in order. Those of the local one start from the tutorial.
OTHER_STUDIES = {
    "distant": ["teleseismic"],
    "noise": ["noise", "surface-waves"],
    "spectra": ["spectra", "attenuation"],
}
ON_USERS_FILES = ["README", "formats", "python"]


def commands(page):
    text = re.sub(r"(?ms)^```.*?^```", "", PAGES[page].read_text(encoding="utf-8"))
    found = re.findall(r"(?m)^    ((?:seisdb|export) .*(?:\n {8,}.*)*)", text)
    return [shlex.split(line, comments=True) for line in found]


def follow(page, monkeypatch):
    for program, *words in commands(page):
        if program == "export":
            monkeypatch.setenv(*words[0].split("="))
        else:
            assert main(words) == 0, f"{page}: seisdb {shlex.join(words)}"
    for code in re.findall(r"(?ms)^```python\n(.*?)^```", PAGES[page].read_text(encoding="utf-8")):
        exec(code, {})


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SEISDB_DB", raising=False)

    def write(study):
        Path("simulated", study).mkdir(parents=True)
        runpy.run_path(ROOT / "docs" / "simulate.py")[study](Path("simulated", study))

    return write


def write_users_files():
    """The tutorial's data, under the names and in the formats that the examples mention."""
    Path("REA").mkdir()
    for run, name in {"import": "network.sta", "start": "crust.mod", "good": "picks.nor"}.items():
        assert main(["export", run, "-o", name]) == 0
    assert main(["export", "import", "-o", "picks.cnv"]) == 0
    for name in ("picks.pha.gz", "puna_crust.pha.gz"):
        Path(name).write_bytes(gzip.compress(Path("picks.cnv").read_bytes()))
    with tarfile.open("survey.tar.xz", "w:xz") as archive:
        archive.add("network.sta")
    for source, target in {"network.sta": "spuna.sta", "picks.nor": "REA"}.items():
        shutil.copy(source, target)
    for name in ("stations.csv", "events.csv", "picks.csv"):
        shutil.copy(Path("simulated/local", name), name)
    Path("phasenet_picks.csv").write_text(
        "station_id,phase_time,phase_score,phase_type\nXX.S01..HH,2020-01-01T00:00:01.5,0.9,P\n"
    )
    Path("mine.sql").write_text("FROM picks WHERE station = $station")


def test_the_tutorial_and_every_page_that_goes_on_from_it(simulate, monkeypatch, capsys):
    simulate("local")
    follow("tutorial", monkeypatch)
    assert re.search(r"held out +tomo@1 .* better\n", capsys.readouterr().out)
    write_users_files()
    Path("catalog").rename("after-tutorial")
    for page in sorted(PAGES.keys() - {"tutorial"}.union(*OTHER_STUDIES.values())):
        if page not in ON_USERS_FILES:
            shutil.copytree("after-tutorial", "catalog")
        follow(page, monkeypatch)
        shutil.rmtree("catalog", ignore_errors=True)


@pytest.mark.parametrize("study", OTHER_STUDIES)
def test_the_tutorial_of_another_study_ends_in_a_picture(simulate, monkeypatch, study):
    simulate(study)
    for page in OTHER_STUDIES[study]:
        follow(page, monkeypatch)
    assert len(list(Path().glob("*.png"))) == len(OTHER_STUDIES[study])


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_pages_and_headings_that_exist(page):
    for link in re.findall(r"\]\((?!http)(.+?)\)", PAGES[page].read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.is_file(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]
