"""Options of the commands that list, compare, repeat and remove runs."""

from dataclasses import dataclass
from typing import Literal

from seisdb.options.base import REQUIRED, Options, option
from seisdb.options.catalog import Output
from seisdb.options.shared import Threaded

_RUN_HELP = "A run's id, or its name for the newest version."


@dataclass(frozen=True, kw_only=True)
class Runs(Output):
    kind: tuple[str, ...] = option((), "Only these kinds; `invert` matches every inversion.")
    name: str | None = option(None, "Only names like this; * and ? match anything.")
    max_misfit: float | None = option(None, "Only runs with an RMS up to this.", minimum=0)
    sort: Literal["created", "name", "kind", "misfit", "held-out", "seconds"] = option(
        "created", "Order of the list; misfit is the RMS."
    )
    reverse: bool = option(False, "Reverse the order.")
    limit: int | None = option(None, "List no more than this many.", minimum=1)


@dataclass(frozen=True, kw_only=True)
class Described(Options):
    format: Literal["table", "json"] = option("table", "Format of the result.")


@dataclass(frozen=True, kw_only=True)
class Show(Described):
    run: str = option(REQUIRED, _RUN_HELP, positional=True)


@dataclass(frozen=True, kw_only=True)
class Compare(Described):
    runs: tuple[str, ...] = option(
        REQUIRED, "Two or more runs; the first is the reference.", positional=True, metavar="RUN..."
    )
    output: str | None = option(
        None, "Also draw it, in a .png, .pdf or .svg file.", short="-o", metavar="FILE"
    )


@dataclass(frozen=True, kw_only=True)
class Rerun(Threaded):
    run: str = option(REQUIRED, _RUN_HELP, positional=True)
    set: tuple[str, ...] = option(
        (),
        "Change an option; with no value it returns to its default. Several values, or the same "
        "key again, make a sweep: one run for each combination.",
        repeatable=True,
        metavar="KEY=VALUE",
    )


@dataclass(frozen=True, kw_only=True)
class Refresh(Threaded):
    run: str = option(REQUIRED, _RUN_HELP, positional=True)


@dataclass(frozen=True, kw_only=True)
class Pack(Options):
    run: str = option(REQUIRED, _RUN_HELP, positional=True)
    output: str = option(REQUIRED, "The zip file.", short="-o", metavar="FILE")
    waveforms: bool = option(False, "Pack the waveform files too.")
    force: bool = option(False, "Replace the file if it exists.")


@dataclass(frozen=True, kw_only=True)
class Remove(Options):
    runs: tuple[str, ...] = option(
        REQUIRED, "Ids, or names for their newest versions.", positional=True, metavar="RUN..."
    )
    recursive: bool = option(False, "Also remove every run that depends on them.", short="-r")
    dry_run: bool = option(False, "Only list what would be removed.")


@dataclass(frozen=True, kw_only=True)
class Check(Described):
    clear: bool = option(
        False, "Delete the files that interrupted jobs left behind, including their checkpoints."
    )
    data: bool = option(True, "Report on the picks and stations too.")
