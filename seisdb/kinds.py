"""What describes a command, and a kind of run.

Functions and classes are named as "module:name" within seisdb, and are imported only when they are
used, so that `--help` loads no heavy library.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, NamedTuple


def load(reference: str) -> Any:
    """Import what a "module:name" stands for."""
    return resolve_name(f"seisdb.{reference}")


class Group(NamedTuple):
    """A word that several commands begin with, such as `invert`."""

    words: str
    summary: str
    example: str


@dataclass(frozen=True, eq=False, repr=False)
class Command:
    """The action is called as action(catalog, options), or as action(options) with no catalog.

    A run or a text that it returns is printed.
    """

    words: str
    summary: str = ""
    options: str = ""
    action: str = ""
    example: str = ""
    details: str = ""
    catalog: str = "open"  # or "create" or "none"


@dataclass(frozen=True, eq=False, repr=False)
class Kind(Command):
    """A kind of run: the command that makes it, and all that the general commands ask about it.

    A kind with no action is a part of another kind's run, as a member of an ensemble is.
    """

    stored_as: str = ""  # its value in `runs.kind`, if that is not its words joined by "-"
    follows: tuple[str, ...] = ()  # with no input named, it goes on from the newest of these kinds
    model_only: tuple[str, ...] = ()  # those of them that then lend no origins
    starts: tuple[str, ...] = ("import", "estimate-curves")  # or else from a model that these give
    reads: tuple[str, ...] = ()  # imported tables that it needs, besides its events' own
    reads_with: Mapping[str, str] = field(default_factory=dict)  # one more, if an option is given
    supplies: tuple[str, ...] = ()  # tables of its own that others read beside the imported ones
    inversion: bool = False  # whether it solves for a model
    figure: str = ""  # its main figure, or several to try; by default, the first that suits
    figures: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # own: title, function
    table: str = ""  # what `export` writes unless told; by default its model or its largest table
    checks: tuple[str, ...] = ()  # functions(result) that yield findings from its tables
    repeat: str = ""  # function(catalog, run) that gives the `Repeatable` of the resolution tests
    amplitude: float = 0.05  # of the anomalies that those tests simulate
    shift: str = ""  # function(catalog, run, options) that inverts from displaced hypocentres
    no_rerun: str = ""  # why `rerun` refuses it

    def tables_read(self, parameters: Mapping[str, Any]) -> tuple[str, ...]:
        asked = (table for key, table in self.reads_with.items() if parameters.get(key))
        return (*self.reads, *asked)

    @property
    def name(self) -> str:
        return self.stored_as or self.words.replace(" ", "-")
