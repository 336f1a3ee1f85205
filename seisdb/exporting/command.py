"""Write what a run holds or selects in another program's format."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from seisdb.datasets.dispersion import station_places
from seisdb.errors import SeisdbError, suggestion
from seisdb.exporting import velocities
from seisdb.exporting.bulletin import MergedEvents, PreferredEvents, run_or_bulletin
from seisdb.exporting.choices import choose_format, choose_table, refuse_unused
from seisdb.exporting.events import ExportedEvents
from seisdb.exporting.models import is_linear, model_dataset
from seisdb.formats.writers import (
    emc,
    grids,
    hypodd,
    lotos,
    meca,
    nonlinloc,
    nordic,
    quakeml,
    sac,
    stationxml,
    tables,
    velest,
)
from seisdb.formats.writers.bulletin import OutputBulletin
from seisdb.formats.writers.fields import UnfitError
from seisdb.options.export import Export
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store
from seisdb.store.output_files import output_file, output_folder
from seisdb.store.runs import MERGE, PREFER, StoredRun


def export(catalog: Store, options: Export) -> str:
    """Write one file, or a folder of them, and say what was written."""
    run = run_or_bulletin(catalog, options.run)
    form = choose_format(run, options)
    refuse_unused(form, run, options)
    job = _Job(catalog, run, options)
    try:
        if form in _SETS or (form == "sac" and not job.is_one_sac_file):
            with output_folder(catalog, options.output, options.force) as folder:
                (_write_set if form in _SETS else _write)(job, form, folder)
                written = f"{options.output} ({listed(sorted(p.name for p in folder.iterdir()))})"
        else:
            with output_file(catalog, options.output, options.force) as draft:
                _write(job, form, draft)
                written = options.output
    except UnfitError as error:
        raise SeisdbError(f"{run.id} cannot be written as {form}: {error}") from None
    return f"Wrote {run.id} as {form} to {written}."


@dataclass(frozen=True)
class _Job:
    """The parts of a run that writers ask for, each read once."""

    catalog: Store
    run: StoredRun
    options: Export

    @cached_property
    def holdings(self) -> ExportedEvents:
        kind = {PREFER: PreferredEvents, MERGE: MergedEvents}.get(self.run.kind, ExportedEvents)
        return kind(self.catalog, self.run)

    @cached_property
    def whole(self) -> OutputBulletin:
        return self.holdings.bulletin(self.options.skip_bad)

    @cached_property
    def coded(self) -> OutputBulletin:
        return self.whole.without_networks()

    @cached_property
    def numbered(self) -> OutputBulletin:
        return hypodd.numbered(self.coded.located())

    @property
    def is_one_sac_file(self) -> bool:
        rows = self.catalog.run(self.run, "correlations").tables["correlations"]["rows"]
        return rows == 1 and Path(self.options.output).suffix.lower() == ".sac"

    def table(self, placed: bool = False) -> pa.Table:
        name = choose_table(self.holdings, self.options, placed)
        table = self.holdings.table(name)
        log.info("Table %s: %s.", name, counted(table.num_rows, "row"))
        return table

    def model(self) -> Any:
        options = self.options
        model = model_dataset(
            self.catalog, self.run, options.spacing_km, options.depths, options.mask
        )
        for name in options.quantity:
            if name not in model.data_vars:
                hint = suggestion(name, model.data_vars) or f" It has {listed([*model], 40)}."
                raise SeisdbError(f'The model of {self.run.id} has no "{name}".{hint}')
        return model[list(options.quantity)] if options.quantity else model


def _write(job: _Job, form: str, path: Path) -> None:
    if form in _OF_EVENTS and not job.holdings.has_events:
        raise UnfitError("it has no events.")
    if form in _BINARY:
        _BINARY[form](job, path)
    else:
        _write_lines((_OF_EVENTS | _TEXT)[form](job), path)


def _write_lines(lines: Iterable[str], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)


def _write_set(job: _Job, program: str, folder: Path) -> None:
    """Write each of a program's files that the run has something for."""
    if program == "nonlinloc":
        _nonlinloc_grids(job, folder)
    present = {
        "events": job.holdings.has_events,
        "stations": bool(job.whole.stations),
        "layers": "model_layers" in job.run.tables,
    }
    for kind in ("correlation", "catalog") if program == "hypodd" else ():
        present[f"{kind} times"] = bool(job.holdings.differential_times(kind))
    for form, name, needed in _SETS[program]:
        if present[needed]:
            _write(job, f"{program}-{form}", folder / name)
        else:
            log.info("%s has no %s, so there is no %s.", job.run.id, needed, name)
    if not any(folder.iterdir()):
        raise UnfitError("it has no events, stations or model for that format.")


def _differential_times(job: _Job, kind: str) -> Iterator[str]:
    if not (rows := job.holdings.differential_times(kind)):
        raise UnfitError(f"no {kind} times were imported or measured for its events.")
    return hypodd.differential_times(job.numbered, rows, kind)


def _nonlinloc_grids(job: _Job, folder: Path) -> None:
    if "models" not in job.run.tables:
        log.info("%s has no model, so there are no grids.", job.run.id)
        return
    cubes = velocities.cubes(job.catalog, job.run, job.whole, job.options.spacing_km)
    for number, wave in enumerate("PS"):
        _write_lines(nonlinloc.header(cubes), folder / f"model.{wave}.mod.hdr")
        (folder / f"model.{wave}.mod.buf").write_bytes(nonlinloc.buffer(cubes, number))
    _write_lines(nonlinloc.control(cubes), folder / "grid.in")


def _sac(job: _Job, target: Path) -> None:
    """Write every correlation into a folder, or the only one to a file."""
    source = job.catalog.written(job.run, "correlations")
    ends = job.catalog.query(
        f"SELECT DISTINCT unnest([station_a, station_b]) AS name FROM {source}"
    )
    longitude, latitude, _ = station_places(job.catalog, ends["name"])
    places = dict(zip(ends["name"], zip(longitude, latitude, strict=True), strict=True))
    uses: Counter[str] = Counter()
    with job.catalog.cursor(f"FROM {source}") as cursor:
        names = [column[0] for column in cursor.description]
        for values in iter(cursor.fetchone, None):
            row = dict(zip(names, values, strict=True))
            stem = sac.file_stem(row)
            uses[key := stem.lower()] += 1  # Some file systems ignore case.
            name = f"{stem}.sac" if uses[key] == 1 else f"{stem}_{uses[key]}.sac"
            sac.write_correlation(row, places, target / name if target.is_dir() else target)


def _csv(job: _Job, path: Path) -> None:
    table = job.table()
    if "depth_top_km" in table.column_names and len(table) and is_linear(job.catalog, job.run):
        # This heading is how an import tells nodes from layers.
        table = table.rename_columns({"depth_top_km": "depth_km"})
    tables.write_csv(table, path)


def _xyz(job: _Job) -> Iterator[str]:
    if "models" in job.run.tables and job.options.table is None:
        return grids.xyz(job.model())
    return tables.points(job.table(placed=True))


def _vtk(job: _Job, path: Path) -> None:
    is_xml = Path(job.options.output).suffix.lower() == ".vts"
    (grids.write_vts if is_xml else grids.write_vtk)(job.model(), path)


def _stationxml(job: _Job, path: Path) -> None:
    if not job.whole.stations:
        raise UnfitError("it has no stations.")
    stationxml.inventory(job.whole.stations).write(str(path), "STATIONXML")


_OF_EVENTS: dict[str, Callable[[_Job], Iterator[str]]] = {
    "quakeml": lambda job: quakeml.events(job.whole),
    "gmt-meca": lambda job: meca.mechanisms(job.whole),
    "nordic": lambda job: nordic.events(job.whole),
    "velest-phases": lambda job: velest.phases(job.coded, job.options.code_width),
    "hypodd-phases": lambda job: hypodd.phases(job.numbered),
    "hypodd-events": lambda job: hypodd.events(job.numbered),
    "hypodd-cc": lambda job: _differential_times(job, "correlation"),
    "hypodd-ct": lambda job: _differential_times(job, "catalog"),
    "lotos-rays": lambda job: lotos.rays(job.coded),
    "nonlinloc-obs": lambda job: nonlinloc.observations(job.coded),
}
_TEXT: dict[str, Callable[[_Job], Iterator[str]]] = {
    "velest-stations": lambda job: velest.stations(job.coded, job.options.code_width),
    "velest-model": lambda job: velest.model(velocities.layers(job.catalog, job.run), job.run.id),
    "hypodd-stations": lambda job: hypodd.stations(job.coded),
    "lotos-stations": lambda job: lotos.stations(job.coded),
    "lotos-model": lambda job: lotos.model(velocities.nodes(job.catalog, job.run)),
    "nonlinloc-stations": lambda job: nonlinloc.stations(job.coded),
    "geojson": lambda job: tables.geojson(job.table(placed=True)),
    "xyz": _xyz,
}
_BINARY: dict[str, Callable[[_Job, Path], None]] = {
    "netcdf": lambda job, path: emc.write_netcdf(job.model(), path),
    "parquet": lambda job, path: tables.write_parquet(job.table(), path),
    "csv": _csv,
    "sac": _sac,
    "stationxml": _stationxml,
    "vtk": _vtk,
}
# Each program's files: the end of the format's name, the file's name, and what it needs.
_SETS = {
    "velest": [
        ("phases", "phases.cnv", "events"),
        ("stations", "stations.sta", "stations"),
        ("model", "model.mod", "layers"),
    ],
    "hypodd": [
        ("phases", "phase.dat", "events"),
        ("events", "event.dat", "events"),
        ("stations", "station.dat", "stations"),
        ("cc", "dt.cc", "correlation times"),
        ("ct", "dt.ct", "catalog times"),
    ],
    "lotos": [
        ("rays", "rays.dat", "events"),
        ("stations", "stat_ft.dat", "stations"),
        ("model", "ref_start.dat", "layers"),
    ],
    "nonlinloc": [("obs", "picks.obs", "events"), ("stations", "stations.in", "stations")],
}
