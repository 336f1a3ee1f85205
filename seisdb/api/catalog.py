"""A catalog, as users see it from Python: one method for each command."""

from __future__ import annotations

from dataclasses import asdict
from os import PathLike, environ, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seisdb.api.run import Run, data_frame
from seisdb.api.steps import checked, optional_step, plain, step
from seisdb.commands import kinds
from seisdb.errors import SeisdbError
from seisdb.kinds import load
from seisdb.options import (
    corrections,
    downloads,
    estimates,
    history,
    interfaces,
    local,
    noise,
    resolution,
    spectra,
    surface,
)
from seisdb.options.association import Associate
from seisdb.options.base import UNRECORDED
from seisdb.options.catalog import Import
from seisdb.options.correlation import CorrelateEvents
from seisdb.options.joint import InvertJoint
from seisdb.options.mechanisms import Mechanisms
from seisdb.options.relocation import Relocate
from seisdb.options.shared import Selection
from seisdb.options.teleseismic import Array, InvertTeleseismic
from seisdb.store.catalog import Store

if TYPE_CHECKING:
    import obspy
    import pandas as pd
    from matplotlib.figure import Figure

File = str | PathLike[str]


def open(folder: File | None = None, *, read_only: bool = False) -> Catalog:
    """Open the catalog in a folder; by default $SEISDB_DB, else ./catalog.

    If there is none yet, the first import makes it.
    """
    return Catalog(folder, read_only=read_only)


class Catalog:
    """A catalog of runs. Each call sees the runs that exist then, other jobs' too.

    The methods have their commands' names and options, with `_` for `-` and spaces, and `from_`
    for `--from`. Bad input raises SeisdbError. Progress goes to the logger "seisdb".
    """

    def __init__(self, folder: File | None = None, *, read_only: bool = False) -> None:
        named = environ.get("SEISDB_DB") or "catalog" if folder is None else fspath(folder)
        self._folder = Store(named, create=not read_only).folder
        self._read_only = read_only

    @property
    def folder(self) -> Path:
        return self._folder

    download_stations = optional_step("download stations", downloads.DownloadStations)
    download_events = optional_step("download events", downloads.DownloadEvents)
    download_waveforms = optional_step("download waveforms", downloads.DownloadWaveforms)
    edit = optional_step("edit", corrections.Edit)
    refresh = step("refresh", history.Refresh)
    select = step("select", Selection)
    associate = step("associate", Associate)
    locate = step("locate", local.Locate)
    correlate = step("correlate", CorrelateEvents)
    mechanisms = step("mechanisms", Mechanisms)
    relocate = step("relocate", Relocate)
    invert_joint = step("invert joint", InvertJoint)
    rays = step("rays", interfaces.TraceRays)
    estimate_wadati = step("estimate wadati", estimates.Wadati)
    estimate_curves = step("estimate curves", estimates.EstimateCurves)
    estimate_array = step("estimate array", Array)
    noise_correlate = step("noise correlate", noise.Correlate)
    noise_stack = step("noise stack", noise.Stack)
    noise_dispersion = step("noise dispersion", noise.Dispersion)
    spectra_measure = step("spectra measure", spectra.Measure)
    spectra_source = step("spectra source", spectra.FitSource)
    spectra_site = step("spectra site", spectra.Site)
    invert_1d = step("invert 1d", local.Invert1D)
    invert_2d = step("invert 2d", local.Invert2D)
    invert_3d = step("invert 3d", local.Invert3D)
    invert_interfaces = step("invert interfaces", interfaces.InvertInterfaces)
    invert_teleseismic = step("invert teleseismic", InvertTeleseismic)
    invert_surface = step("invert surface", surface.InvertSurface)
    invert_vs = step("invert vs", surface.InvertVs)
    invert_q = step("invert q", spectra.InvertQ)
    test_checkerboard = step("test checkerboard", resolution.Checkerboard)
    test_spike = step("test spike", resolution.Spike)
    test_body = step("test body", resolution.Body)
    test_split = step("test split", resolution.Split)
    test_shift = step("test shift", resolution.Shift)

    def import_(
        self, *data: File | pd.DataFrame | obspy.Catalog | obspy.Inventory, **options: Any
    ) -> Run:
        """Import files, folders, data frames, and ObsPy's catalogs and inventories, as one run."""
        from seisdb.importing.command import import_objects

        files = [fspath(one) for one in data if isinstance(one, str | PathLike)]
        objects = [one for one in data if not isinstance(one, str | PathLike)]
        chosen = checked(Import, {**options, "files": files})
        if chosen.dry_run:
            raise SeisdbError("A dry run makes no run. Use `seisdb import --dry-run`.")
        store = self._writable(create=True)
        store.notes |= {"note": chosen.note} if chosen.note else {}
        run = import_objects(store, chosen, objects)
        assert not isinstance(run, str)
        return Run(run)

    def rerun(self, run: Run | str, **changes: Any) -> Run:
        """Repeat a run with some options changed. None restores a default; lists make a sweep.

        For an option that is itself a list, such as depths_km, a sweep is a list of lists.
        """
        from seisdb.history.rerun import as_settings

        own = {key: changes.pop(key) for key in (*UNRECORDED, "threads") if key in changes}
        record = self._store().run(str(run))
        settings = as_settings(record, {key: plain(value) for key, value in changes.items()})
        return _rerun(self, run=record.id, set=settings, **own)

    def merge(self, *runs: Run | str, **options: Any) -> Run:
        """Join the bulletins of several imports, the most trusted first."""
        return _merge(self, runs=tuple(map(str, runs)), **options)

    def prefer(self, *runs: Run | str, **options: Any) -> Run:
        """Rank the runs whose origins the bulletin takes, the best first."""
        return _prefer(self, runs=tuple(map(str, runs)), **options)

    def bulletin(self) -> pd.DataFrame:
        """Each event with its preferred origin. `export("bulletin", FILE)` writes it."""
        return self.sql("SELECT * EXCLUDE (run_id) FROM bulletin")

    def status(self) -> dict[str, Any]:
        """What `seisdb status --format json` prints; see "stale" and "unreliable"."""
        from seisdb.history.staleness import status

        return asdict(status(self._store()))

    def pack(self, run: Run | str, output: File, **options: Any) -> None:
        """Write a run and all that it depends on to a zip file, which `import_` restores."""
        from seisdb.exporting.pack import pack

        pack(
            self._store(), checked(history.Pack, {**options, "run": run, "output": fspath(output)})
        )

    def rm(self, *runs: Run | str, recursive: bool = False, dry_run: bool = False) -> list[str]:
        """Remove runs, and return their ids. With `recursive`, also those that depend on them."""
        from seisdb.history.upkeep import remove

        chosen = history.Remove(runs=tuple(map(str, runs)), recursive=recursive, dry_run=dry_run)
        return remove(self._store() if dry_run else self._writable(), chosen)

    def check(self, *, clear: bool = False, data: bool = True) -> dict[str, Any]:
        """Verify the runs. This is what `seisdb check --format json` prints; see "damaged"."""
        from seisdb.history.upkeep import check

        store = self._writable() if clear else self._store()
        return asdict(check(store, history.Check(clear=clear, data=data)))

    def show(self, run: Run | str) -> Run:
        """A run, by its id, or by its name for the newest version."""
        return Run(self._store().run(str(run)))

    __getitem__ = show

    def runs(self, **options: Any) -> pd.DataFrame:
        """The runs. Options are kind, name, max_misfit, sort, reverse and limit."""
        from seisdb.history.lineage import runs_sql

        store = self._store()
        return data_frame(store.arrow(runs_sql(store, checked(history.Runs, options))))

    def sql(self, statement: str, /, **parameters: Any) -> pd.DataFrame:
        """Run one SELECT, with a value for each `$name` in it."""
        store = self._store().as_imported()
        store.check_read_only(statement)
        values = {key: plain(value) for key, value in parameters.items()}
        return data_frame(store.arrow(statement, values))

    def query(self, query: File, /, **parameters: Any) -> pd.DataFrame:
        """Run a named query, or your own .sql file."""
        from seisdb.datasets.named_queries import find_query

        store, chosen = self._store().as_imported(), find_query(fspath(query))
        values = chosen.bind(store, [f"{key}={value}" for key, value in parameters.items()])
        return data_frame(store.arrow(chosen.sql, values))

    def compare(self, *runs: Run | str) -> dict[str, pd.DataFrame]:
        """Each part of `seisdb compare --format json` as a frame. Changes are from the first."""
        import pandas as pd

        from seisdb.history.compare import compare_runs

        parts = asdict(compare_runs(self._store(), history.Compare(runs=tuple(map(str, runs)))))
        return {
            name: pd.DataFrame(part).T if isinstance(part, dict) else pd.DataFrame(part)
            for name, part in parts.items()
            if name != "runs"
        }

    def inventory(self, run: Run | str | None = None) -> obspy.Inventory:
        """The stations: all, or those of one run."""
        from seisdb.exporting.events import obspy_inventory

        return obspy_inventory(self._store(), None if run is None else str(run))

    def plot(self, *what: Run | str, **options: Any) -> Figure:
        """Draw a run, after the kind of figure if you choose it. Save it with `savefig`."""
        from seisdb.figures.plot import draw
        from seisdb.options.figures import Plot

        if options.keys() & {"output", "force"}:
            raise SeisdbError("`plot` returns the figure. Write it with its `savefig`.")
        return draw(self._store(), checked(Plot, {**options, "what": what}))

    def report(self, *runs: Run | str, output: File, **options: Any) -> None:
        """Write one self-contained HTML page about some runs."""
        from seisdb.figures.report import report
        from seisdb.options.figures import Report

        report(self._store(), checked(Report, {**options, "runs": runs, "output": fspath(output)}))

    def export(self, run: Run | str, output: File, **options: Any) -> None:
        """Write a run in the format that the file's suffix, or `format`, says."""
        from seisdb.exporting.command import export
        from seisdb.options.export import Export

        export(self._store(), checked(Export, {**options, "run": run, "output": fspath(output)}))

    def __repr__(self) -> str:
        return f"<Catalog {self._folder}>"

    def _store(self, create: bool = False) -> Store:
        return Store(self._folder, create=create)

    def _writable(self, create: bool = False) -> Store:
        if self._read_only:
            raise SeisdbError(f"{self._folder} was opened read-only.")
        return self._store(create)


# The methods above are written out for type checkers. Any other study's commands come without.
for _kind in kinds().values():
    _method = _kind.words.replace(" ", "_")
    if _kind.action and not {_method, f"{_method}_"} & vars(Catalog).keys():
        setattr(Catalog, _method, step(_kind.words, load(_kind.options)))

_rerun = step("rerun", history.Rerun)
_merge = step("merge", corrections.Merge)
_prefer = step("prefer", corrections.Prefer)
