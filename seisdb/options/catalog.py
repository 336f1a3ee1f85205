"""Options of the commands that fill and read a catalog."""

from dataclasses import dataclass
from typing import Literal

from seisdb.options.base import REQUIRED, Options, option
from seisdb.options.headings import headings
from seisdb.options.reading import Reading

# The function in seisdb/examples/ that writes each example's files.
EXAMPLES = {
    "local": "local:two_bodies",
    "faulty": "local:faulty",
    "cluster": "local:cluster",
    "picker": "association:picker",
    "waveforms": "correlation:waveforms",
    "moho": "local:moho",
    "teleseismic": "teleseismic:fast_body",
    "noise": "surface:noise",
    "dispersion": "surface:dispersion",
    "anisotropy": "anisotropy:two_fabrics",
    "joint": "surface:body_and_surface_waves",
    "spectra": "spectra:accelerograms",
    "mechanisms": "mechanisms:first_motions",
    "magnitudes": "magnitudes:local_magnitudes",
}


@dataclass(frozen=True, kw_only=True)
class Import(Reading):
    files: tuple[str, ...] = option(
        REQUIRED, "Files, folders or archives to import.", positional=True, metavar="FILE..."
    )
    marker: tuple[str, ...] = option(
        (), "The SAC markers that hold the picks, such as t3, or a=P,t0=S.", metavar="MARKERS"
    )
    format: str | None = option(
        None, "Read every file in this format instead of recognising it by its content."
    )
    periods: str | None = option(
        None,
        "The periods that a DSurfTomo file refers to by number, s: a list, or FIRST:STEP.",
        metavar="LIST",
    )
    dry_run: bool = option(False, "Show what would be imported, and change nothing.")

    HEADINGS = headings(files="marker periods")


@dataclass(frozen=True, kw_only=True)
class Output(Options):
    format: Literal["table", "csv", "json", "parquet"] | None = option(
        None, "Format of the result; by default a table, or what the suffix of --output says."
    )
    output: str | None = option(None, "Write to this file.", short="-o", metavar="FILE")
    force: bool = option(False, "Replace the output file if it exists.")


@dataclass(frozen=True, kw_only=True)
class Sql(Output):
    statement: str = option(REQUIRED, "One SELECT statement.", positional=True, metavar="SQL")


@dataclass(frozen=True, kw_only=True)
class Query(Output):
    query: str | None = option(
        None, "A named query or your own .sql file; omit it for the list.", positional=True
    )
    set: tuple[str, ...] = option(
        (), "Give one of the query's parameters a value.", repeatable=True, metavar="KEY=VALUE"
    )


@dataclass(frozen=True, kw_only=True)
class Schema(Options):
    table: str | None = option(None, "Describe only this table.", positional=True)
    format: Literal["table", "markdown"] = option("table", "Format of the result.")
    sql: bool = option(False, "Print the SQL that gives plain DuckDB this catalog's views.")


@dataclass(frozen=True, kw_only=True)
class Demo(Options):
    folder: str | None = option(
        None,
        "Where to build the catalog, by default ./seisdb-demo; or where to write an example's "
        "files, by default ./simulated.",
        positional=True,
        metavar="DIR",
    )
    example: str | None = option(
        None,
        f"Only write the simulated files of a tutorial: {', '.join(EXAMPLES)}.",
        metavar="NAME",
    )
