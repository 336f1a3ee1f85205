"""seisdb report"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seisdb import __version__
from seisdb.errors import SeisdbError
from seisdb.figures.browser import markup, page
from seisdb.figures.browser.lineage_graph import lineage_parts
from seisdb.figures.browser.scene import Scene
from seisdb.figures.choices import COMPARISONS, FigureKind, figure_kinds, suited
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun
from seisdb.history.compare import compare_runs, compared_tables
from seisdb.history.recorded_command import RecordedCommand
from seisdb.options.figures import Plot, Report
from seisdb.options.history import Compare
from seisdb.progress import listed, log
from seisdb.store.catalog import Store
from seisdb.store.output_files import replaceable_file
from seisdb.store.runs import StoredRun

# These say more of the data or of a method than of one run, unless they are its main figure.
_ON_REQUEST = ("wadati", "travel-times", "rays", "wavefronts", "ellipses")
_MOST_TESTS = 6
_VERDICTS = {
    "ok": "Its checks found nothing wrong.",
    "warning": "It can be used, but read what its checks found first.",
    "unreliable": "Do not interpret it until what its checks found is mended.",
    "unchecked": "No checks were made on this run.",
}


def report(catalog: Store, options: Report) -> str:
    """Write one HTML file about some runs, and return its name."""
    runs = {run.id: run for run in map(catalog.run, options.runs)}
    if not runs:
        raise SeisdbError("Name a run to report on.")
    path = options.output or f"{next(iter(runs))}-report.html"
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise SeisdbError(f"{path} must end in .html.")
    plotted_runs = [PlottedRun(catalog, run, Plot(what=(run.id,))) for run in runs.values()]
    with replaceable_file(catalog, path, "report", page.is_report) as draft:
        chapters = {"Verdict": list(map(_verdict, plotted_runs))}
        if (scene := Scene(plotted_runs)).data:
            chapters["Explore"] = [*map(markup.paragraph, scene.thinned), page.explorer()]
        for sentence in scene.thinned:
            log.info("%s", sentence)
        if len(runs) > 1:
            chapters["Comparison"] = list(_comparison(plotted_runs))
        for plotted in plotted_runs:
            chapters[plotted.run.id] = list(_chapter(plotted, list(runs)))
        chapters["Lineage"] = lineage_parts(catalog, list(runs.values()))
        byline = f"From the catalog “{catalog.folder.name}”, by seisdb {__version__}."
        whole = page.document(listed(list(runs)), byline, chapters, scene.data)
        draft.write_text(whole, encoding="utf-8", newline="\n")
    return path


def _chapter(plotted: PlottedRun, reported: list[str]) -> Iterator[markup.Html]:
    run = plotted.run
    log.info("Drawing %s.", run.id)
    yield markup.paragraph(
        f"A run of {run.kind}, made {run.created_at[:16].replace('T', ' ')} UTC."
    )
    if note := run.notes.get("note"):
        yield markup.paragraph(note)
    yield from markup.titled("Results", markup.facts(run.summary))
    kinds = suited(plotted)
    kinds = kinds[:1] + [kind for kind in kinds[1:] if kind not in _ON_REQUEST]
    yield from markup.titled(
        "Figures", *(_picture(figure_kinds()[kind], run.id, plotted) for kind in kinds)
    )
    yield from markup.titled("Tests", *_tests(plotted, reported))
    yield from markup.titled("Data", *_data(plotted))
    yield from markup.titled("Selection", *_selection(plotted))
    recorded = RecordedCommand.of(run)
    command = [markup.code(recorded.command_line(run.name))] if recorded else []
    yield from markup.titled("Parameters", *command, markup.facts(_parameters(run)))


def _verdict(plotted: PlottedRun) -> markup.Html:
    run = plotted.run
    verdict = ("findings" in run.tables and run.verdict) or "unchecked"
    findings = []
    for finding in plotted.catalog.findings(run):
        said, _, commands = finding.message.partition("\n")
        findings.append(markup.paragraph(f"{finding.severity.capitalize()}: {said}"))
        findings += [markup.code(commands)] * bool(commands)
    heading = markup.subheading(f"Verdict on {run.id}: {verdict}")
    meaning = markup.paragraph(_VERDICTS[verdict])
    return markup.tag("div", heading, meaning, *findings, class_=f"verdict {verdict}")


def _picture(kind: FigureKind, name: str, *arguments: Any) -> markup.Html:
    try:
        return markup.picture(kind.draw(name, *arguments), f"{name}: {kind.title}")
    except NothingToDraw:
        return markup.Html("")


def _parameters(run: StoredRun) -> dict[str, Any]:
    derived = run.parameters.get("derived", ())
    return {
        key + " (from the data)" * (key in derived): value
        for key, value in run.parameters.items()
        if key != "derived" and value not in (None, [])
    }


def _tests(plotted: PlottedRun, reported: list[str]) -> Iterator[markup.Html]:
    """The newest tests and sweeps of the run that have no chapter of their own."""
    tests = [
        run
        for run in plotted.catalog.runs()
        if [plotted.run.id] in map(run.inputs.get, ("tested", "swept")) and run.id not in reported
    ]
    if older := [run.id for run in tests[:-_MOST_TESTS]]:
        yield markup.paragraph(f"Older, and not shown: {', '.join(older)}.")
    for test in map(plotted.about, tests[-_MOST_TESTS:]):
        yield markup.subheading(f"{test.run.id} ({test.run.kind})")
        yield markup.facts(test.run.summary)
        yield from (_picture(figure_kinds()[kind], test.run.id, test) for kind in suited(test)[:1])
    if not tests and plotted.kind.inversion and plotted.has("models"):
        yield markup.paragraph("This run has not been tested: see `seisdb test --help`.")


def _data(plotted: PlottedRun) -> Iterator[markup.Html]:
    """What was imported, and what became of each datum."""
    catalog, run = plotted.catalog, plotted.run
    sources = [catalog.run(one) for one in run.inputs.get("data", ())] or [run]
    rows = [
        [source.id, ", ".join(f"{table['rows']:,} {name}" for name, table in source.tables.items())]
        for source in sources
    ]
    yield markup.table(["run", "rows"], rows)
    for table, noun in (("origins", "events"), ("residuals", "data")):
        counts = catalog.rows(
            f"SELECT status, count(*) AS n FROM {plotted.table(table)} GROUP BY ALL ORDER BY n DESC"
        )
        yield markup.table(["status", noun], counts)


def _selection(plotted: PlottedRun) -> Iterator[markup.Html]:
    """The subsets that its events came through."""
    while subset := plotted.input("subset", "origins"):
        if subset.has("subset_events") and (recorded := RecordedCommand.of(subset.run)):
            yield markup.code(recorded.command_line(subset.run.name))
            yield markup.facts(subset.run.summary)
        plotted = subset


def _comparison(plotted_runs: list[PlottedRun]) -> Iterator[markup.Html]:
    ids = [plotted.run.id for plotted in plotted_runs]
    found = compare_runs(plotted_runs[0].catalog, Compare(runs=tuple(ids)))
    yield _picture(COMPARISONS["compare"], listed(ids, 4), plotted_runs, found)
    for title, table in compared_tables(found).items():
        yield from markup.titled(title, markup.table(*table))
    gridded = any(plotted.has("model_nodes", "model_interfaces") for plotted in plotted_runs)
    kinds = "shifts", "slices" if gridded and len(ids) <= 4 else "model"
    pictures = (_picture(COMPARISONS[kind], listed(ids, 4), plotted_runs) for kind in kinds)
    yield from markup.titled("Figures", *pictures)
