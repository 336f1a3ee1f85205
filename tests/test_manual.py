"""The manual's commands run as they are written, and its links lead somewhere.

The pages that show what their commands print are followed from the wheel, by .ci/package.
"""

import gzip
import re
import runpy
import shlex
import shutil
import tarfile
from contextlib import chdir
from pathlib import Path

import pytest

from seisdb.cli import main
from seisdb.options.catalog import EXAMPLES

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted(DOCS.rglob("*.md")))
}
FENCED = re.compile(r"(?ms)^```(\w*)\n(.*?)^```")
STEPS = (
    "import stations.csv events.csv picks.csv",
    "import start.csv --name start",
    "select --name good --max-gap 180 --min-picks 12",
    "invert 1d --subset good --model start --holdout 0.1 --name min1d",
    "locate --from min1d --holdout 0.1 --name located",
    "invert 3d --from located --holdout 0.1 --name tomo",
)
FILES = {
    "phasenet_picks.csv": "station_id,phase_time,phase_score,phase_type\n"
    "XX.S01..HH,2020-01-01T00:00:01.5,0.9,P\n",
    "mine.sql": "SELECT * FROM picks WHERE station = $station",
    "base.csv": "interface,latitude,longitude,depth_km\n"
    "1,44.7,19.6,4\n1,44.7,20.4,4\n1,45.3,19.6,6\n1,45.3,20.4,6\n",
}


def blocks(page, language):
    return [code for kind, code in FENCED.findall(PAGES[page]) if kind == language]


def commands(page):
    """Those in `sh` blocks, and then those that are merely indented."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    prose = FENCED.sub("", PAGES[page]).replace("\\\n", " ")
    lines += re.findall(r"(?m)^    (seisdb .*(?:\n {8,}.*)*)", prose)
    return [words for line in lines if (words := shlex.split(line, comments=True))]


@pytest.fixture(scope="module")
def tutorial_catalog(tmp_path_factory):
    """The runs of the first tutorial, made quickly from the first 60 of its events."""
    folder = tmp_path_factory.mktemp("tutorial")
    with chdir(folder):
        assert main(["demo", "--example", "local", "."]) == 0
        for name, rows in {"events.csv": 60, "picks.csv": 60 * 50}.items():
            Path(name).write_text("".join(Path(name).read_text().splitlines(True)[: rows + 1]))
        for step in STEPS:
            assert main([*step.split(), "--db", "catalog"]) == 0
    return folder / "catalog"


@pytest.fixture(scope="module")
def users_files(tutorial_catalog, tmp_path_factory):
    """That catalog's data, under the names and in the formats that the examples mention."""
    folder = tmp_path_factory.mktemp("files")
    exports = {"network.sta": "import", "picks.cnv": "import", "crust.mod": "start"}
    for name, run in {**exports, "picks.nor": "good"}.items():
        assert main(["export", run, "-o", str(folder / name), "--db", str(tutorial_catalog)]) == 0
    (folder / "picks.pha.gz").write_bytes(gzip.compress((folder / "picks.cnv").read_bytes()))
    with tarfile.open(folder / "survey.tar.xz", "w:xz") as archive:
        archive.add(folder / "network.sta", "network.sta")
    (folder / "REA").mkdir()
    shutil.copy(folder / "picks.nor", folder / "REA")
    for path in tutorial_catalog.parent.glob("*.csv"):
        shutil.copy(path, folder)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize("page", [one for one in PAGES if commands(one) or blocks(one, "python")])
def test_a_pages_examples_run(page, users_files, tutorial_catalog, tmp_path, monkeypatch):
    shutil.copytree(users_files, tmp_path, dirs_exist_ok=True)
    if "<!-- starts with no catalog -->" not in PAGES[page]:
        shutil.copytree(tutorial_catalog, tmp_path / "catalog")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SEISDB_DB", raising=False)
    for program, *words in commands(page):
        assert (program, main(words)) == ("seisdb", 0), shlex.join(words)
    exec("\n".join(blocks(page, "python")), {})


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_pages_and_headings_that_exist(page):
    for link in re.findall(r"\]\((?!http)(.+?)\)", FENCED.sub("", PAGES[page])):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.is_file(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]


def test_the_generated_reference_pages_are_up_to_date():
    pages = runpy.run_path(DOCS / "scripts" / "reference.py")["pages"]()
    old = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert not old, "Run python docs/scripts/reference.py"


def test_every_option_that_the_manual_names_exists():
    flag = r"(?<![\w-])--[a-z][a-z0-9-]*"
    known = set(re.findall(flag, PAGES["docs/reference/commands.md"]))
    known |= {"--version", "--install-completion", "--update", "--no-deps"}  # the last is pip's
    named = {one for text in PAGES.values() for one in re.findall(flag, FENCED.sub("", text))}
    assert named - known == set()


def test_every_example_is_used_by_a_page_that_is_followed():
    followed = "".join(code for page in PAGES for code in blocks(page, "console"))
    assert set(re.findall(r"\$ seisdb demo --example (\S+)", followed)) == set(EXAMPLES)


@pytest.mark.parametrize(
    ("printed", "passes"),
    [
        ("tomo@1 S3 RMS 0.0305 s of 6,940 picks: ok", True),
        ("tomo@1   S3 RMS 0.03 s\nof 6,941 picks: ok", True),
        ("tomo@1 S3 RMS 0.0400 s of 6,941 picks: ok", False),
        ("tomo@1 S3 RMS -0.0300 s of 6,941 picks: ok", False),
        ("tomo@1 S3 RMS 0.0300 s of 941 picks: ok", False),
        ("tomo@2 S3 RMS 0.0300 s of 6,941 picks: ok", False),
        ("tomo@1 S4 RMS 0.0300 s of 6,941 picks: ok", False),
        ("tomo@1 S3 RMS 0.0300 s of 6,941 picks: warning", False),
        ("", False),
    ],
)
def test_a_tutorials_output_may_differ_only_slightly_and_only_in_its_numbers(printed, passes):
    agrees = runpy.run_path(DOCS / "scripts" / "tutorials.py")["agrees"]
    assert agrees("tomo@1 S3 RMS 0.0300 s of 6,941 picks: ok", printed) is passes
