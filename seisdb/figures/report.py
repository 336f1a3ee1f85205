"""seisdb report"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seisdb import __version__
from seisdb.errors import SeisdbError
from seisdb.figures import page
from seisdb.figures.choices import COMPARISONS, FigureKind, figure_kinds, has_slices, suited
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun
from seisdb.figures.kinds.slices import frames
from seisdb.history.compare import compare_runs, compared_tables
from seisdb.history.lineage import lineage
from seisdb.history.recorded_command import RecordedCommand
from seisdb.options.figures import Plot, Report
from seisdb.options.history import Compare
from seisdb.progress import listed, log
from seisdb.store.catalog import Store
from seisdb.store.output_files import output_file
from seisdb.store.runs import StoredRun

# These say more of the data or of a method than of one run, unless they are its main figure.
_ON_REQUEST = ("wadati", "travel-times", "rays", "wavefronts", "ellipses")
_MOST_TESTS = 6


def report(catalog: Store, options: Report) -> str:
    """Write one HTML file about some runs, and return its name."""
    runs = {run.id: run for run in map(catalog.run, options.runs)}
    if not runs:
        raise SeisdbError("Name a run to report on.")
    path = options.output or f"{next(iter(runs))}-report.html"
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise SeisdbError(f"{path} must end in .html.")
    plotted_runs = [PlottedRun(catalog, run, Plot(what=(run.id,))) for run in runs.values()]
    with output_file(catalog, path, force=True) as draft:
        chapters = {"Comparison": list(_comparison(plotted_runs))} if len(runs) > 1 else {}
        chapters |= {
            plotted.run.id: list(_chapter(plotted, list(runs))) for plotted in plotted_runs
        }
        byline = f"From the catalog “{catalog.folder.name}”, by seisdb {__version__}."
        title = f"Report on {listed(list(runs))}"
        draft.write_text(page.document(title, byline, chapters), encoding="utf-8")
    return path


def _chapter(plotted: PlottedRun, reported: list[str]) -> Iterator[page.Html]:
    catalog, run = plotted.catalog, plotted.run
    log.info("Drawing %s.", run.id)
    yield from _verdict(plotted)
    yield page.paragraph(f"A run of {run.kind}, made {run.created_at[:16].replace('T', ' ')} UTC.")
    if note := run.notes.get("note"):
        yield page.paragraph(note)
    yield from page.titled("Results", page.facts(run.summary))
    if has_slices(plotted):
        yield from page.titled("The model by depth", page.slider(frames(plotted)))
    kinds = suited(plotted)
    kinds = kinds[:1] + [kind for kind in kinds[1:] if kind not in _ON_REQUEST]
    yield from page.titled(
        "Figures", *(_picture(figure_kinds()[kind], run.id, plotted) for kind in kinds)
    )
    yield from page.titled("Tests", *_tests(plotted, reported))
    yield from page.titled("Data", *_data(plotted))
    yield from page.titled("Selection", *_selection(plotted))
    recorded = RecordedCommand.of(run)
    command = [page.code(recorded.command_line(run.name))] if recorded else []
    yield from page.titled("Parameters", *command, page.facts(_parameters(run)))
    yield from page.titled("Lineage", page.code("\n".join(lineage(catalog, run))))


def _verdict(plotted: PlottedRun) -> Iterator[page.Html]:
    run = plotted.run
    if "findings" in run.tables:
        yield page.subheading(f"Verdict on {run.id}: {run.verdict}")
        for finding in plotted.catalog.findings(run):
            yield page.paragraph(f"{finding.severity.capitalize()}: {finding.message}")


def _picture(kind: FigureKind, name: str, *arguments: Any) -> page.Html:
    try:
        return page.picture(kind.draw(name, *arguments), f"{name}: {kind.title}")
    except NothingToDraw:
        return page.Html("")


def _parameters(run: StoredRun) -> dict[str, Any]:
    derived = run.parameters.get("derived", ())
    return {
        key + " (from the data)" * (key in derived): value
        for key, value in run.parameters.items()
        if key != "derived" and value not in (None, [])
    }


def _tests(plotted: PlottedRun, reported: list[str]) -> Iterator[page.Html]:
    """The newest tests and sweeps of the run that have no chapter of their own."""
    tests = [
        run
        for run in plotted.catalog.runs()
        if [plotted.run.id] in map(run.inputs.get, ("tested", "swept")) and run.id not in reported
    ]
    if older := [run.id for run in tests[:-_MOST_TESTS]]:
        yield page.paragraph(f"Older, and not shown: {', '.join(older)}.")
    for test in map(plotted.about, tests[-_MOST_TESTS:]):
        yield page.subheading(f"{test.run.id} ({test.run.kind})")
        yield page.facts(test.run.summary)
        yield from (_picture(figure_kinds()[kind], test.run.id, test) for kind in suited(test)[:1])
    if not tests and plotted.kind.inversion and plotted.has("models"):
        yield page.paragraph("This run has not been tested: see `seisdb test --help`.")


def _data(plotted: PlottedRun) -> Iterator[page.Html]:
    """What was imported, and what became of each datum."""
    catalog, run = plotted.catalog, plotted.run
    sources = [catalog.run(one) for one in run.inputs.get("data", ())] or [run]
    rows = [
        [source.id, ", ".join(f"{table['rows']:,} {name}" for name, table in source.tables.items())]
        for source in sources
    ]
    yield page.table(["run", "rows"], rows)
    for table, noun in (("origins", "events"), ("residuals", "data")):
        counts = catalog.rows(
            f"SELECT status, count(*) AS n FROM {plotted.table(table)} GROUP BY ALL ORDER BY n DESC"
        )
        yield page.table(["status", noun], counts)


def _selection(plotted: PlottedRun) -> Iterator[page.Html]:
    """The subsets that its events came through."""
    while subset := plotted.input("subset", "origins"):
        if subset.has("subset_events") and (recorded := RecordedCommand.of(subset.run)):
            yield page.code(recorded.command_line(subset.run.name))
            yield page.facts(subset.run.summary)
        plotted = subset


def _comparison(plotted_runs: list[PlottedRun]) -> Iterator[page.Html]:
    ids = [plotted.run.id for plotted in plotted_runs]
    found = compare_runs(plotted_runs[0].catalog, Compare(runs=tuple(ids)))
    for plotted in plotted_runs:
        yield from _verdict(plotted)
    yield _picture(COMPARISONS["compare"], listed(ids, 4), plotted_runs, found)
    for title, table in compared_tables(found).items():
        yield from page.titled(title, page.table(*table))
    gridded = any(plotted.has("model_nodes", "model_interfaces") for plotted in plotted_runs)
    kinds = "shifts", "slices" if gridded and len(ids) <= 4 else "model"
    pictures = (_picture(COMPARISONS[kind], listed(ids, 4), plotted_runs) for kind in kinds)
    yield from page.titled("Figures", *pictures)
