"""Find the format of a file among those that this package's modules declare."""

import pkgutil
from collections.abc import Iterator
from functools import cache
from importlib import import_module

import seisdb.formats
from seisdb.errors import FileError, NotDataError, SeisdbError
from seisdb.formats import recordings, sac
from seisdb.formats.contents import Contents, Format
from seisdb.formats.members import members
from seisdb.formats.source import Source


@cache
def formats() -> dict[str, Format]:
    """Return every format by its name."""
    modules = pkgutil.iter_modules(seisdb.formats.__path__, "seisdb.formats.")
    declared = (getattr(import_module(module.name), "FORMATS", ()) for module in modules)
    return {one.name: one for several in declared for one in several}


def read_path(
    path: str,
    format_name: str | None,
    headers: list[sac.Header],
    skipped: list[str],
    found: recordings.Recordings,
) -> Iterator[tuple[str, str, Contents]]:
    """Yield the path, format and contents of a file, or of each file in a folder or archive.

    SAC headers are added to `headers`, since they make sense only together. Files that are not
    data are an error if they were named, and are otherwise added to `skipped` with the cause.
    Waveforms, responses and correlations go to `found`.
    """
    names = [*formats(), sac.NAME, *recordings.NAMES]
    if format_name is not None and format_name not in names:
        raise SeisdbError(f'--format must be one of {", ".join(names)}, not "{format_name}".')
    for member in members(path, found.read):
        try:
            if not found.take(member, headers):
                yield member.path, *read_file(member.path, format_name, member.data)
        except NotDataError as error:
            if format_name is None and found.take_unknown(member):
                continue
            if member.path == path:
                raise
            skipped.append(str(error).partition(" Name one with")[0])


def read_file(
    path: str, format_name: str | None = None, data: bytes | None = None
) -> tuple[str, Contents]:
    """Read a text file, or its `data`, and return its format's name and its contents."""
    source = Source(path, data)
    if not source.head:
        raise NotDataError(path, None, "the file is empty.")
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
    message = f'"{first.text.strip()[:60]}" {cause}. Name one with --format: {names}.'
    raise (FileError if matches else NotDataError)(first.path, first.position, message)
