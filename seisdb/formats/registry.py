"""Find the format of a file among those that this package's modules declare."""

import pkgutil
from functools import cache
from importlib import import_module

import seisdb.formats
from seisdb.errors import FileError, SeisdbError
from seisdb.formats.contents import Contents, Format
from seisdb.formats.source import Source


@cache
def formats() -> dict[str, Format]:
    """Return every format by its name."""
    modules = pkgutil.iter_modules(seisdb.formats.__path__, "seisdb.formats.")
    declared = (getattr(import_module(module.name), "FORMATS", ()) for module in modules)
    return {one.name: one for several in declared for one in several}


def read_file(path: str, format_name: str | None = None) -> tuple[str, Contents]:
    """Read a file, and return its format's name and its contents."""
    if format_name is not None and format_name not in formats():
        raise SeisdbError(f'--format must be one of {", ".join(formats())}, not "{format_name}".')
    source = Source(path)
    if not source.head:
        raise FileError(path, None, "the file is empty.")
    chosen = formats()[format_name] if format_name else _recognise(source)
    contents = chosen.read(source)
    if not any(len(column) for table in contents.tables.values() for column in table.values()):
        raise FileError(path, None, "the file holds no data.")
    contents.notes += source.notes
    return chosen.name, contents


def _recognise(source: Source) -> Format:
    matches = [one for one in formats().values() if one.sniff(source)]
    if len(matches) == 1:
        return matches[0]
    names = ", ".join(one.name for one in matches or formats().values())
    cause = "could start several formats" if matches else "starts no format that seisdb knows"
    first = source.head[0]
    raise first.error(f'"{first.text.strip()[:60]}" {cause}. Name one with --format: {names}.')
