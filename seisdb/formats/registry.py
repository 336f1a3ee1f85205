"""Find the format of a file among those that the subjects' modules declare."""

import pkgutil
from functools import cache
from importlib import import_module

from seisdb.errors import NotDataError
from seisdb.formats import bulletins, markup, measurements, models, tables, waveforms
from seisdb.formats.contents import Contents, Format
from seisdb.formats.text.source import Source
from seisdb.options.reading import DEFAULTS, Reading

_SUBJECTS = bulletins, measurements, models, tables, waveforms


@cache
def formats() -> dict[str, Format]:
    """Return every text format by its name."""
    modules = [
        module
        for subject in _SUBJECTS
        for module in pkgutil.iter_modules(subject.__path__, f"{subject.__name__}.")
    ]
    declared = (getattr(import_module(module.name), "FORMATS", ()) for module in modules)
    return {one.name: one for several in declared for one in several}


def read_file(
    path: str,
    format_name: str | None = None,
    data: bytes | None = None,
    reading: Reading = DEFAULTS,
) -> tuple[str, Contents]:
    """Read a text file, or its `data`, and return its format's name and its contents."""
    source = Source(path, data, reading)
    if not markup.is_xml(source.opening):  # which may well be one line
        source.check_line_lengths()
    if source.data.isspace() or not source.head:
        raise NotDataError(path, None, "the file is empty.")
    chosen = formats()[format_name] if format_name else _recognise(source)
    contents = chosen.read(source)
    contents.notes += source.notes
    contents.rejected += source.rejected
    contents.tables = {
        name: table for name, table in contents.tables.items() if any(map(len, table.values()))
    }
    if not (contents.tables or contents.rejected or contents.parts):
        raise NotDataError(path, None, "the file holds no data.")
    return chosen.name, contents


def _recognise(source: Source) -> Format:
    # Columns that the user names outweigh the shape of the lines.
    for doubt in (0, 2, 1, 3) if source.reading.columns else (0, 1, 2, 3):
        if matches := [
            one for one in formats().values() if one.doubt == doubt and one.sniff(source)
        ]:
            break
    if len(matches) == 1:
        return matches[0]
    first = source.head[0]
    quoted = f'"{first.text.strip()[:60]}"'
    if matches:
        names = ", ".join(one.name for one in matches)
        raise first.error(f"{quoted} could start several formats. Name one with --format: {names}.")
    raise UnknownFormatError(
        first.path, first.position, f"{quoted} starts no format that seisdb knows."
    )


class UnknownFormatError(NotDataError):
    """Text that no format recognises."""
