"""Join the files of a database that keeps one event in each, such as SEISAN's REA tree.

Making a file's rows has a fixed cost, which is more than that of reading one event.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seisdb.formats.contents import Contents
from seisdb.formats.intake import File
from seisdb.formats.line import MINUTE_US


def batches(files: list[File], is_wanted: bool) -> Iterator[tuple[File, int]]:
    """Yield files, each with the number that it stands for.

    Neighbours are joined only if their events differ in id and in time, so that every event gets
    the id that it would have alone.
    """
    batch: list[File] = []
    seen: set[Any] = set()
    for file in files:
        marks = _marks(file.contents) if is_wanted else set()
        if batch and (not (marks and seen) or marks & seen or _kind(file) != _kind(batch[0])):
            yield _joined(batch), len(batch)
            batch, seen = [], set()
        batch.append(file)
        seen |= marks
    if batch:
        yield _joined(batch), len(batch)


def _kind(file: File) -> tuple[Any, ...]:
    return file.format, Path(file.path).parent


def _marks(contents: Contents) -> set[Any]:
    """The id and the minute of a bulletin's one event; none for any other file."""
    events = contents.tables.get("events", {})
    ids = events.get("source_id")
    if not (contents.lasting_ids and isinstance(ids, list) and len(ids) == 1):
        return set()
    return {ids[0], *(time // MINUTE_US for time in events["time"] if time is not None)}


def _joined(batch: list[File]) -> File:
    whole = batch[0].contents
    for _, _, contents in batch[1:]:
        before = len(whole.tables["events"]["source_id"])
        if picks := contents.tables.get("picks"):
            picks["event"] = [before] * len(picks["event"])
        for name, columns in contents.tables.items():
            for key, values in columns.items():
                whole.tables.setdefault(name, {}).setdefault(key, []).extend(values)
        whole.notes += contents.notes
        contents.tables.clear()
    return batch[0]
