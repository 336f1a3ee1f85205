"""seisdb plot"""

from pathlib import Path

from matplotlib.figure import Figure

from seisdb.errors import SeisdbError, suggestion
from seisdb.options.figures import Plot
from seisdb.plots.style import save
from seisdb.progress import listed, log
from seisdb.store.catalog import Catalog
from seisdb.store.output_files import output_file
from seisdb.workflows.drawing.kinds import COMPARISONS, KINDS, suited
from seisdb.workflows.drawing.subject import Subject

_FORMS = ("png", "pdf", "svg")


def plot(catalog: Catalog, options: Plot) -> str:
    """Write a figure, in the format that the file's suffix says, and return the file's name."""
    kind, subjects = _understood(catalog, options)
    path = options.output or "-".join([*(one.run.id for one in subjects[:4]), f"{kind}.png"])
    form = Path(path).suffix.lower().lstrip(".")
    if form not in _FORMS:
        raise SeisdbError(f"{path} must end in .png, .pdf or .svg.")
    with output_file(catalog, path, force=True) as draft, draft.open("wb") as file:
        save(_drawn(kind, subjects), file, form, options.dpi)
    return path


def draw(catalog: Catalog, options: Plot) -> Figure:
    """Return the figure that `plot` would write."""
    return _drawn(*_understood(catalog, options))


def _drawn(kind: str, subjects: list[Subject]) -> Figure:
    name = listed([subject.run.id for subject in subjects], 4)
    if len(subjects) > 1:
        return COMPARISONS[kind].draw(name, subjects)
    return KINDS[kind].draw(name, subjects[0])


def _understood(catalog: Catalog, options: Plot) -> tuple[str, list[Subject]]:
    """The kind and the runs that the words name. A lone word is a run, if there is such a run."""
    first, *others = options.what
    kinds = list(KINDS | COMPARISONS)
    is_run = any(first in (run.id, run.name) for run in catalog.runs())
    if first in kinds and not others and not is_run:
        return first, [_newest_suited(catalog, options, first)]
    if others and not is_run and first not in kinds:
        hint = suggestion(first, kinds) or f" The kinds are {', '.join(kinds)}."
        raise SeisdbError(f'"{first}" is neither a kind of figure nor a run.{hint}')
    kind, names = (first, others) if others and first in kinds else (None, options.what)
    runs = {run.id: run for run in map(catalog.run, names)}
    subjects = [Subject(catalog, run, options) for run in runs.values()]
    if len(subjects) > 1:
        if kind and kind not in COMPARISONS:
            raise SeisdbError(f"{kind} takes one run. Several suit: {', '.join(COMPARISONS)}.")
        return kind or "compare", subjects
    return _suitable(subjects[0], kind), subjects


def _suitable(subject: Subject, kind: str | None) -> str:
    if kind == "compare":
        raise SeisdbError("Name at least two different runs to compare.")
    if kind == "trade-off" and subject.has("sweep_members"):
        return "sweep"
    if not kind and subject.options.profile and not subject.has("recovery"):
        kind = "section"
    if kind and KINDS[kind].suits(subject):
        return kind
    name, kinds = subject.run.id, suited(subject)
    if not kinds:
        raise SeisdbError(f"{name} holds nothing to draw.")
    if kind:
        raise SeisdbError(f"{kind} does not suit {name}. These do: {', '.join(kinds)}.")
    log.info("Drawing %s. Other kinds for %s: %s.", kinds[0], name, ", ".join(kinds[1:]) or "none")
    return kinds[0]


def _newest_suited(catalog: Catalog, options: Plot, kind: str) -> Subject:
    if kind not in KINDS:
        raise SeisdbError("Name at least two different runs to compare.")
    for run in reversed(catalog.runs()):
        if KINDS[kind].suits(subject := Subject(catalog, run, options)):
            log.info("Drawing %s, the newest run that %s suits.", run.id, kind)
            return subject
    raise SeisdbError(f"{kind} suits no run of this catalog.")
