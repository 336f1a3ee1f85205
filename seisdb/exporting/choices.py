"""What an export means when the user names only a run and a file."""

from pathlib import Path

from seisdb.commands import kind_named
from seisdb.errors import SeisdbError, suggestion
from seisdb.exporting.events import ExportedEvents
from seisdb.options.export import Export
from seisdb.progress import listed
from seisdb.store.runs import DATA_TABLES, PREFER, StoredRun
from seisdb.store.schema import TABLES

_ENDINGS = {
    "quakeml": ".xml .qml .quakeml",
    "nordic": ".nor .nordic .out",
    "velest-phases": ".cnv",
    "velest-stations": ".sta",
    "velest-model": ".mod",
    "hypodd-phases": ".pha phase.dat",
    "hypodd-events": "event.dat",
    "hypodd-stations": "station.dat",
    "hypodd-cc": ".cc",
    "hypodd-ct": ".ct",
    "lotos-stations": "stat_ft.dat",
    "lotos-rays": "rays.dat",
    "lotos-model": "ref_start.dat",
    "nonlinloc-obs": ".obs",
    "netcdf": ".nc",
    "vtk": ".vtk .vts",
    "xyz": ".xyz",
    "geojson": ".geojson",
    "gmt-meca": ".meca",
    "sac": ".sac",
    "csv": ".csv",
    "parquet": ".parquet",
}
_OF_TABLES = ("csv", "parquet", "geojson", "xyz")
_OF_MODELS = ("netcdf", "vtk", "xyz")
_MODEL_TABLES = ("model_nodes", "model_interfaces", "model_layers")
_BESIDE_EVENTS = ("origins", "events", "picks", "stations")
# Tables that go with a result, and are no run's main one.
_SIDE_TABLES = (
    "findings",
    "models",
    "iterations",
    "trade_off",
    "rejected_lines",
    "stations",
    "substacks",
)


def choose_format(run: StoredRun, options: Export) -> str:
    if options.format:
        return options.format
    name = Path(options.output).name.lower()
    if name.endswith(".xml") and run.tables.keys() & DATA_TABLES == {"stations"}:
        return "stationxml"
    for form, endings in _ENDINGS.items():
        if name.endswith(tuple(endings.split())):
            return form
    suffixes = [one for text in _ENDINGS.values() for one in text.split() if one.startswith(".")]
    raise SeisdbError(
        f'"{options.output}" does not say which format. End it in one of {" ".join(suffixes)}; '
        "or for a folder, add --format velest, hypodd, lotos, nonlinloc or sac."
    )


def refuse_unused(form: str, run: StoredRun, options: Export) -> None:
    """An option that would change nothing is a misunderstanding."""
    of_model = form in _OF_MODELS and "models" in run.tables and not options.table
    unused = {
        "--table": options.table and form not in _OF_TABLES,
        "--quantity": options.quantity and not of_model,
        "--depths": options.depths and not of_model,
        "--mask": options.mask and not of_model,
        "--code-width": options.code_width and not form.startswith("velest"),
        "--spacing-km": options.spacing_km and not (of_model or form == "nonlinloc"),
    }
    if flags := [flag for flag, is_unused in unused.items() if is_unused]:
        raise SeisdbError(f"{flags[0]} does not apply to {run.id} as {form}.")


def choose_table(holdings: ExportedEvents, options: Export, placed: bool) -> str:
    """--table, else the file's name, else the main result. A map prefers epicentres."""
    run = holdings.run
    assert run is not None
    offered = [name for name in run.tables if name in TABLES]
    offered += ["bulletin"] * (run.kind == PREFER)
    offered += _BESIDE_EVENTS if holdings.has_events else ()
    offered += ["relocations"] if not run.is_import and "origins" in run.tables else []
    offered = list(dict.fromkeys([*offered, "runs", "run_inputs"]))
    if options.table and options.table not in offered:
        hint = suggestion(options.table, offered) or f" It has {listed(offered, 20)}."
        raise SeisdbError(f'{run.id} has no table "{options.table}".{hint}')
    stem = Path(options.output).stem.lower()
    # Whoever names a file events.csv wants their origins too.
    named = options.table or ("origins" if stem == "events" and "origins" in offered else stem)
    if named in offered:
        return named
    held = (
        {"bulletin"} | run.tables.keys() | ({"origins"} if "subset_events" in run.tables else set())
    )
    main = [kind_named(run.kind).table, *["origins"] * placed, *_MODEL_TABLES]
    by_size = sorted(run.tables, key=lambda name: (name in _SIDE_TABLES, -run.tables[name]["rows"]))
    for name in (*(name for name in main if name in held), *by_size, *offered):
        if name in TABLES and (not placed or "latitude" in TABLES[name].names):
            return name
    raise SeisdbError(f"{run.id} has nothing with a latitude and longitude.")
