"""Read all that an import was given, and settle what one run can hold of it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from seisdb.errors import FileError, NotDataError, SeisdbError
from seisdb.formats.bulletins import css, obspy_formats
from seisdb.formats.contents import FROM_GROUND, MOHO_MAP, Contents, as_columns, set_geometry
from seisdb.formats.intake import File, Intake
from seisdb.formats.measurements.dsurftomo import fill_periods
from seisdb.formats.models import crust1, nodes
from seisdb.formats.tables import frames
from seisdb.formats.text.line import MINUTE_US
from seisdb.formats.text.source import Rejected
from seisdb.formats.waveforms import sac
from seisdb.formats.waveforms.recordings import Recordings
from seisdb.options.catalog import Import
from seisdb.progress import listed, log

_MODEL_TABLES = ("models", "model_layers", "model_nodes")
_SHOWN_REJECTIONS = 5


class Inputs(NamedTuple):
    files: list[File]  # the objects come first
    skipped: list[str]  # each file with its cause
    rejected: dict[str, Any]  # the columns of rejected_lines, if it has any rows


def read_inputs(options: Import, objects: Sequence[Any], recordings: Recordings) -> Inputs:
    intake = Intake(options, recordings)
    try:
        files = [_read_object(number, one, options) for number, one in enumerate(objects, 1)]
        for path in dict.fromkeys(options.files):
            intake.read(path)
        files += [*intake.files, *(File(*found) for found in recordings.files())]
        files += _marked_picks(intake.headers, options.marker)
        files = _joined_parts(files, intake)
    except FileError as error:
        raise SeisdbError(f"{error} Nothing was imported.") from None
    except OSError as error:
        place = error.filename or listed(options.files)
        raise SeisdbError(f"{place}: {error.strerror}. Nothing was imported.") from None
    if options.elevation_unit == "km":
        _sac_heights_in_metres(files)
    named = {*options.files, *(file.path for file in files[: len(objects)])}
    skipped = intake.skipped + _keep_one_model(files, named)
    for cause in skipped:
        log.warning("Skipped %s", cause)
    rejected = intake.rejected + [one for file in files for one in file.contents.rejected]
    _report(rejected)
    if not any(file.contents.tables for file in files):
        given = listed([*options.files, *(file.path for file in files[: len(objects)])])
        raise SeisdbError(f"{given}: found no data. Nothing was imported.")
    if options.marker and not intake.headers:
        raise SeisdbError("--marker is for SAC files, and there are none. Nothing was imported.")
    _join_interfaces(files)
    _mark_depths([file.contents for file in files], options.depths_from)
    for path, _, contents in files:
        fill_periods(path, contents, options.periods)
    rejected.sort(key=lambda one: (one.path, one.line or 0))
    return Inputs(files, skipped, as_columns("path line text reason", rejected) if rejected else {})


def _read_object(number: int, given: Any, options: Import) -> File:
    kind = type(given).__name__
    label = f"{kind} {number}"
    if isinstance(given, pa.Table) or (hasattr(given, "reset_index") and hasattr(given, "columns")):
        return File(label, "table", frames.read_frame(label, given, options))
    if hasattr(given, "events") or hasattr(given, "networks"):
        return File(label, "obspy", obspy_formats.read_object(label, given, options))
    raise SeisdbError(
        f"A {kind} cannot be imported. Give paths, pandas data frames, Arrow tables, or ObsPy's "
        "Catalog or Inventory."
    )


def _joined_parts(files: list[File], intake: Intake) -> list[File]:
    """Finish the files that make sense only with others."""
    for join in (css.join_tables, nodes.place_grids, crust1.join_files):
        for path, cause in join(
            [(file.path, file.contents) for file in files if file.contents.parts]
        ):
            intake.leave_out(NotDataError(path, None, cause))
    return [file for file in files if file.contents.tables or file.contents.rejected]


def _marked_picks(headers: list[sac.SacHeader], markers: tuple[str, ...]) -> list[File]:
    if headers and markers:
        return [File(headers[0].path, sac.NAME, sac.read_picks(headers, markers))]
    placed = [one for one in headers if {"evla", "evlo", "nzyear"} <= one.fields.keys()]
    evident = sac.evident_markers(placed)
    marked = [key for key in sac.MARKERS if any(key in one.fields for one in headers)]
    if len(marked) > len(evident):
        log.info("The SAC headers set %s. To import them as picks, add --marker.", listed(marked))
    # Picks that must be named are for the user to import, together with their events.
    if not (evident or (placed and not marked and all("o" in one.fields for one in placed))):
        return []
    try:
        contents = sac.read_picks(placed, evident)
    except FileError as error:
        log.warning("Took no events or picks from the SAC headers: %s", error)
        return []
    contents.notes += [f"took the picks from {listed(evident)}; --marker names others"] * bool(
        evident
    )
    return [File(placed[0].path, sac.NAME, contents)]


def _sac_heights_in_metres(files: list[File]) -> None:
    """SAC headers are gathered from many files, and so are converted afterwards."""
    for _, form, contents in files:
        stations = contents.tables.get("stations", {})
        if sac.NAME in form.split(", ") and "elevation_m" in stations:
            stations["elevation_m"] = np.round(1000 * np.array(stations["elevation_m"], float), 3)


def _keep_one_model(files: list[File], named: set[str]) -> list[str]:
    """A run holds one model. Of several, keep that of a named file which holds nothing else."""
    models = [file for file in files if "models" in file.contents.tables]
    if len(models) < 2:
        return []
    meant = [
        file.path
        for file in models
        if file.path in named and "stations" not in file.contents.tables
    ]
    if len(meant) > 1:
        raise SeisdbError(
            f"{listed(meant)} are each a model, and a run holds one. Import them one at a time, "
            "each with its own --name. Nothing was imported."
        )
    others = [file for file in models if file.path not in meant]
    for file in others:
        for name in _MODEL_TABLES:
            file.contents.tables.pop(name, None)
    advice = "a run holds one model, and this is one of several. Import it alone, with --name."
    return [f"the model in {file.path}: {advice}" for file in others]


def _join_interfaces(files: list[File]) -> None:
    """Interfaces make one model with the layers that come with them, or a model of their own."""
    if not (surfaces := [file for file in files if "model_interfaces" in file.contents.tables]):
        return
    path, _, holder = next((one for one in files if "models" in one.contents.tables), surfaces[0])
    if "model_nodes" in holder.tables:
        raise SeisdbError(
            f"{surfaces[0].path} holds an interface, which bounds layers, but {path} is a 3-D "
            "model. Import them one at a time, each with its own --name. Nothing was imported."
        )
    holder.tables.setdefault("models", {"geometry": ["{}"]})["kind"] = ["interfaces"]
    maps = [file.contents for file in surfaces if MOHO_MAP in file.contents.parts]
    if len(maps) == len(surfaces):
        set_geometry(holder, moho_map=True)
    elif maps:
        maps[0].notes.append("beside numbered interfaces, a Moho map is taken as interface 1")


def _mark_depths(files: list[Contents], depths_from: str | None) -> None:
    """Record that a model's depths count from the ground. They are converted when it is used."""
    mapped = [one for one in files if one.tables.keys() & {"model_nodes", "model_interfaces"}]
    holders = [one for one in files if "models" in one.tables]
    if not (mapped and holders):
        if depths_from:
            raise SeisdbError(
                "--depths-from is for a 3-D velocity model or an interface, and there is none. "
                "Nothing was imported."
            )
    elif depths_from == "ground" or (depths_from is None and FROM_GROUND in mapped[0].parts):
        set_geometry(holders[0], depths_from="ground")
        mapped[0].notes.append(
            "its depths count from the ground, and commands convert them with the stations' "
            "elevations" + "; --depths-from sea-level prevents that" * (depths_from is None)
        )


def _report(rejected: list[Rejected]) -> None:
    for one in rejected[:_SHOWN_REJECTIONS]:
        log.warning("Rejected %s", FileError(one.path, one.line, one.reason))
    if len(rejected) > _SHOWN_REJECTIONS:
        log.warning("The table rejected_lines lists all %s.", f"{len(rejected):,}")


def batches(files: list[File], is_wanted: bool) -> Iterator[tuple[File, int]]:
    """Yield files, each with the number that it stands for.

    Neighbours are joined only if their events differ in id and in time, so that every event gets
    the id that it would have alone.

    A database such as SEISAN's REA tree keeps one event in each file, and making a file's rows has
    a fixed cost which is more than that of reading one event.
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
        for rows in filter(None, map(contents.tables.get, ("picks", "amplitudes"))):
            rows["event"] = [before] * len(rows["event"])
        for name, columns in contents.tables.items():
            for key, values in columns.items():
                whole.tables.setdefault(name, {}).setdefault(key, []).extend(values)
        whole.notes += contents.notes
        contents.tables.clear()
    return batch[0]
