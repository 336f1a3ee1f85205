"""seisdb report"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seisdb import __version__
from seisdb.errors import SeisdbError
from seisdb.options.figures import Plot, Report
from seisdb.options.history import Compare
from seisdb.plots import page
from seisdb.progress import listed, log
from seisdb.store.catalog import Catalog
from seisdb.store.output_files import output_file
from seisdb.store.runs import Run
from seisdb.workflows.compare import compare_runs
from seisdb.workflows.compare_sections import compared_tables
from seisdb.workflows.drawing.images import frames
from seisdb.workflows.drawing.kinds import COMPARISONS, KINDS, Kind, has_slices, suited
from seisdb.workflows.drawing.subject import NothingToDraw, Subject
from seisdb.workflows.history import lineage
from seisdb.workflows.recipes import Recipe

# These say more of the data or of a method than of one run, unless they are its main figure.
_ON_REQUEST = ("wadati", "travel-times", "rays", "wavefronts", "ellipses")
_MOST_TESTS = 6


def report(catalog: Catalog, options: Report) -> str:
    """Write one HTML file about some runs, and return its name."""
    runs = {run.id: run for run in map(catalog.run, options.runs)}
    if not runs:
        raise SeisdbError("Name a run to report on.")
    path = options.output or f"{next(iter(runs))}-report.html"
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise SeisdbError(f"{path} must end in .html.")
    subjects = [Subject(catalog, run, Plot(what=(run.id,))) for run in runs.values()]
    with output_file(catalog, path, force=True) as draft:
        chapters = {"Comparison": list(_comparison(subjects))} if len(runs) > 1 else {}
        chapters |= {subject.run.id: list(_chapter(subject, list(runs))) for subject in subjects}
        byline = f"From the catalog “{catalog.folder.name}”, by seisdb {__version__}."
        title = f"Report on {listed(list(runs))}"
        draft.write_text(page.document(title, byline, chapters), encoding="utf-8")
    return path


def _chapter(subject: Subject, reported: list[str]) -> Iterator[page.Html]:
    catalog, run = subject.catalog, subject.run
    log.info("Drawing %s.", run.id)
    yield page.paragraph(f"A run of {run.kind}, made {run.created_at[:16].replace('T', ' ')} UTC.")
    if note := run.notes.get("note"):
        yield page.paragraph(note)
    yield from page.titled("Results", page.facts(run.summary))
    if has_slices(subject):
        yield from page.titled("The model by depth", page.slider(frames(subject)))
    kinds = suited(subject)
    kinds = kinds[:1] + [kind for kind in kinds[1:] if kind not in _ON_REQUEST]
    yield from page.titled("Figures", *(_picture(KINDS[kind], run.id, subject) for kind in kinds))
    yield from page.titled("Tests", *_tests(subject, reported))
    yield from page.titled("Data", *_data(subject))
    yield from page.titled("Selection", *_selection(subject))
    recipe = Recipe.of(run)
    command = [page.code(recipe.command_line(run.name))] if recipe else []
    yield from page.titled("Parameters", *command, page.facts(_parameters(run)))
    yield from page.titled("Lineage", page.code("\n".join(lineage(catalog, run))))


def _picture(kind: Kind, name: str, *arguments: Any) -> page.Html:
    try:
        return page.picture(kind.draw(name, *arguments), f"{name}: {kind.title}")
    except NothingToDraw:
        return page.Html("")


def _parameters(run: Run) -> dict[str, Any]:
    derived = run.parameters.get("derived", ())
    return {
        key + " (from the data)" * (key in derived): value
        for key, value in run.parameters.items()
        if key != "derived" and value not in (None, [])
    }


def _tests(subject: Subject, reported: list[str]) -> Iterator[page.Html]:
    """The newest tests and sweeps of the run that have no chapter of their own."""
    tests = [
        run
        for run in subject.catalog.runs()
        if [subject.run.id] in map(run.inputs.get, ("tested", "swept")) and run.id not in reported
    ]
    if older := [run.id for run in tests[:-_MOST_TESTS]]:
        yield page.paragraph(f"Older, and not shown: {', '.join(older)}.")
    for test in map(subject.about, tests[-_MOST_TESTS:]):
        yield page.subheading(f"{test.run.id} ({test.run.kind})")
        yield page.facts(test.run.summary)
        yield from (_picture(KINDS[kind], test.run.id, test) for kind in suited(test)[:1])
    if not tests and subject.run.kind.startswith("invert") and subject.has("models"):
        yield page.paragraph("This run has not been tested: see `seisdb test --help`.")


def _data(subject: Subject) -> Iterator[page.Html]:
    """What was imported, and what became of each datum."""
    catalog, run = subject.catalog, subject.run
    sources = [catalog.run(one) for one in run.inputs.get("data", ())] or [run]
    rows = [
        [source.id, ", ".join(f"{table['rows']:,} {name}" for name, table in source.tables.items())]
        for source in sources
    ]
    yield page.table(["run", "rows"], rows)
    for table, noun in (("origins", "events"), ("residuals", "data")):
        counts = catalog.rows(
            f"SELECT status, count(*) AS n FROM {subject.table(table)} GROUP BY ALL ORDER BY n DESC"
        )
        yield page.table(["status", noun], counts)


def _selection(subject: Subject) -> Iterator[page.Html]:
    """The subsets that its events came through."""
    while subset := subject.input("subset", "origins"):
        if subset.has("subset_events") and (recipe := Recipe.of(subset.run)):
            yield page.code(recipe.command_line(subset.run.name))
            yield page.facts(subset.run.summary)
        subject = subset


def _comparison(subjects: list[Subject]) -> Iterator[page.Html]:
    ids = [subject.run.id for subject in subjects]
    found = compare_runs(subjects[0].catalog, Compare(runs=tuple(ids)))
    yield _picture(COMPARISONS["compare"], listed(ids, 4), subjects, found)
    for title, table in compared_tables(found).items():
        yield from page.titled(title, page.table(*table))
    gridded = any(subject.has("model_nodes", "model_interfaces") for subject in subjects)
    kinds = "shifts", "slices" if gridded and len(ids) <= 4 else "model"
    pictures = (_picture(COMPARISONS[kind], listed(ids, 4), subjects) for kind in kinds)
    yield from page.titled("Figures", *pictures)
