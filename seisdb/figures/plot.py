"""seisdb plot"""

from pathlib import Path

from matplotlib.figure import Figure

from seisdb.errors import SeisdbError, suggestion
from seisdb.figures.choices import COMPARISONS, figure_kinds, suited
from seisdb.figures.files import FORMS, is_figure, save
from seisdb.figures.kinds.plotted_run import PlottedRun
from seisdb.options.figures import Plot
from seisdb.progress import listed, log
from seisdb.store.catalog import Store
from seisdb.store.output_files import replaceable_file


def plot(catalog: Store, options: Plot) -> str:
    """Write a figure, in the format that the file's suffix says, and return the file's name."""
    kind, plotted_runs = _understood(catalog, options)
    path = options.output or "-".join([*(one.run.id for one in plotted_runs[:4]), f"{kind}.png"])
    form = Path(path).suffix.lower().lstrip(".")
    if form not in FORMS:
        raise SeisdbError(f"{path} must end in .png, .pdf or .svg.")
    with replaceable_file(catalog, path, "figure", is_figure) as draft, draft.open("wb") as file:
        save(
            _drawn(kind, plotted_runs),
            file,
            form,
            options.dpi or (300 if options.is_sized else 150),
        )
    return path


def draw(catalog: Store, options: Plot) -> Figure:
    """Return the figure that `plot` would write."""
    return _drawn(*_understood(catalog, options))


def _drawn(kind: str, plotted_runs: list[PlottedRun]) -> Figure:
    name = listed([plotted.run.id for plotted in plotted_runs], 4)
    if len(plotted_runs) > 1:
        return COMPARISONS[kind].draw(name, plotted_runs)
    return figure_kinds()[kind].draw(name, plotted_runs[0])


def _understood(catalog: Store, options: Plot) -> tuple[str, list[PlottedRun]]:
    """The kind and the runs that the words name. A lone word is a run, if there is such a run."""
    first, *others = options.what
    kinds = list(figure_kinds() | COMPARISONS)
    is_run = any(first in (run.id, run.name) for run in catalog.runs())
    if first in kinds and not others and not is_run:
        return first, [_newest_suited(catalog, options, first)]
    if others and not is_run and first not in kinds:
        hint = suggestion(first, kinds) or f" The kinds are {', '.join(kinds)}."
        raise SeisdbError(f'"{first}" is neither a kind of figure nor a run.{hint}')
    kind, names = (first, others) if others and first in kinds else (None, options.what)
    runs = {run.id: run for run in map(catalog.run, names)}
    plotted_runs = [PlottedRun(catalog, run, options) for run in runs.values()]
    if len(plotted_runs) > 1:
        if kind and kind not in COMPARISONS:
            raise SeisdbError(f"{kind} takes one run. Several suit: {', '.join(COMPARISONS)}.")
        return kind or "compare", plotted_runs
    return _suitable(plotted_runs[0], kind), plotted_runs


def _suitable(plotted: PlottedRun, kind: str | None) -> str:
    if kind == "compare":
        raise SeisdbError("Name at least two different runs to compare.")
    if kind == "trade-off" and plotted.has("sweep_members"):
        return "sweep"
    if not kind and plotted.options.profile and not plotted.has("recovery"):
        kind = "section"
    if kind and figure_kinds()[kind].suits(plotted):
        return kind
    name, kinds = plotted.run.id, suited(plotted)
    if not kinds:
        raise SeisdbError(f"{name} holds nothing to draw.")
    if kind:
        raise SeisdbError(f"{kind} does not suit {name}. These do: {', '.join(kinds)}.")
    log.info("Drawing %s. Other kinds for %s: %s.", kinds[0], name, ", ".join(kinds[1:]) or "none")
    return kinds[0]


def _newest_suited(catalog: Store, options: Plot, kind: str) -> PlottedRun:
    if kind not in figure_kinds():
        raise SeisdbError("Name at least two different runs to compare.")
    for run in reversed(catalog.runs()):
        if figure_kinds()[kind].suits(plotted := PlottedRun(catalog, run, options)):
            log.info("Drawing %s, the newest run that %s suits.", run.id, kind)
            return plotted
    raise SeisdbError(f"{kind} suits no run of this catalog.")
