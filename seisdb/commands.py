"""Every command: the general ones, and those that the studies describe in their `kinds.py`."""

from collections.abc import Mapping
from functools import cache

from seisdb.kinds import Command, Group, Kind, load

STUDIES = (
    "association",
    "local",
    "correlation",
    "relocation",
    "teleseismic",
    "noise",
    "surface",
    "spectra",
    "attenuation",
    "magnitudes",
    "mechanisms",
    "joint",
)

SEISDB = Group(
    "",
    "A seismic catalog that runs its own tomography.",
    "seisdb import network.sta picks.pha\nseisdb select --name good --max-gap 180",
)

_BEFORE_STUDIES = (
    Command(
        "demo",
        "Run a whole study on simulated picks, or write a tutorial's example files.",
        "options.catalog:Demo",
        "demo:demo",
        "seisdb demo\nseisdb demo --example local data",
        details="The study gets a catalog of its own. Its stations and hypocentres are those of "
        "the Tehri network (Kanaujia 2016).",
        catalog="create",
    ),
    Kind(
        "import",
        "Read stations, events, picks, waveforms or a model into the catalog.",
        "options.catalog:Import",
        "importing.command:import_files",
        "seisdb import network.sta picks.pha.gz\nseisdb import crust.mod --name start\n"
        "seisdb import REA/ STATION0.HYP --dry-run",
        details="Recognises SEISAN, QuakeML, HYPOINVERSE, NonLinLoc, VELEST, hypoDD and many other "
        "files, tables in CSV or Parquet, waveforms and responses, in any order. Creates the "
        "catalog if there is none. A bad file imports nothing, unless --skip-bad is given.",
        catalog="create",
        table="origins",
        no_rerun="is an import. To read its files again, use `seisdb import`.",
    ),
    Group(
        "download",
        "Fetch stations, events or waveforms from an FDSN service.",
        "seisdb download stations --service GEOFON --region -70/-65/-28/-25",
    ),
    Command(
        "download stations",
        "Fetch stations and their responses, by region or code, or for the catalog's picks.",
        "options.downloads:DownloadStations",
        "downloading.commands:stations",
        "seisdb download stations --service GEOFON --region -70/-65/-28/-25",
        catalog="create",
    ),
    Command(
        "download events",
        "Fetch events and their picks, by region and time.",
        "options.downloads:DownloadEvents",
        "downloading.commands:events",
        "seisdb download events --service ISC --region -70/-65/-28/-25 --start 2008-01-01",
        catalog="create",
    ),
    Command(
        "download waveforms",
        "Fetch the records around the catalog's picks, or continuous ones.",
        "options.downloads:DownloadWaveforms",
        "downloading.commands:waveforms",
        "seisdb download waveforms --service GEOFON --subset good",
    ),
    Kind(
        "edit",
        "Correct or leave out imported stations, events or picks.",
        "options.corrections:Edit",
        "editing.edit:edit",
        'seisdb edit picks --where "station = \'GALA\'" --shift-s -0.5 --reason "late clock"\n'
        'seisdb edit events --file blasts.csv --set event_type=blast --reason "quarry log"',
        details="Later runs read the corrected data, and earlier ones become stale. The edit "
        "outlasts later imports, and `seisdb rm` undoes it.",
        table="edits",
        no_rerun="is an edit. To make it again, use `seisdb edit`.",
    ),
    Kind(
        "merge",
        "Join the bulletins of several imports into one list of events.",
        "options.corrections:Merge",
        "editing.merge:merge",
        "seisdb merge network isc\nseisdb merge network isc --apart 101=600123",
        details="Events match by their picks, times and places. Merging the same imports again "
        "replaces the earlier merge.",
        table="matches",
        no_rerun="is a merge. To make it again, use `seisdb merge`.",
    ),
    Kind(
        "select",
        "Keep the events that pass some filters, as a named subset.",
        "options.shared:Selection",
        "datasets.selection:select",
        "seisdb select --name good --max-gap 180 --min-picks 12",
        table="origins",
    ),
    Group(
        "estimate",
        "Estimate a starting model, or an array's slowness anomalies.",
        "seisdb estimate curves",
    ),
    Group("invert", "Invert for a velocity model.", "seisdb invert 1d --model start"),
)

_AFTER_STUDIES = (
    Group("test", "Test the resolution and stability of an inversion.", "seisdb test split tomo"),
    Kind(
        "test checkerboard",
        "Checkerboard test: recover simulated anomalies of alternating sign.",
        "options.resolution:Checkerboard",
        "resolution.recovery:test_checkerboard",
        "seisdb test checkerboard tomo --cell-km 20 --amplitude 0.04 --noise 0.05,0.1",
        table="recovery",
    ),
    Kind(
        "test spike",
        "Spike test: recover simulated anomalies at single nodes.",
        "options.resolution:Spike",
        "resolution.recovery:test_spike",
        "seisdb test spike tomo --at -67.1,-26.7,8",
        table="recovery",
    ),
    Kind(
        "test body",
        "Recover a simulated sphere, slab or prism.",
        "options.resolution:Body",
        "resolution.recovery:test_body",
        "seisdb test body tomo --shape slab --strike 20 --dip 30 --amplitude -0.05",
        table="recovery",
    ),
    Kind(
        "test split",
        "Invert odd and even events, or random subsets, and compare the models.",
        "options.resolution:Split",
        "resolution.recovery:test_split",
        "seisdb test split tomo",
        table="recovery",
    ),
    Kind(
        "test shift",
        "Shift test: displace the hypocentres, invert again, and see if they return.",
        "options.resolution:Shift",
        "resolution.recovery:test_shift",
        "seisdb test shift min1d --random-km 6 --systematic-km 0,0,10",
        table="shift_returns",
    ),
    Kind(
        "rerun",
        "Repeat a run, with changed options or over lists of them.",
        "options.history:Rerun",
        "history.rerun:rerun",
        "seisdb rerun tomo --set spacing-km=8\nseisdb rerun tomo --set smoothing=10,20,40,80",
        details="It reads the runs that the original read. With no change, it gives the same "
        "tables. Lists of values make a sweep over every combination, which is ranked by the "
        "mean absolute residual: that of the held-out data, if there are any.",
        stored_as="sweep",
    ),
    Command(
        "status",
        "Say what the catalog holds, and which runs are stale or unreliable.",
        "options.history:Described",
        "cli.reading:status",
        "seisdb status",
    ),
    Command(
        "refresh",
        "Bring a run up to date, by repeating the steps whose data have changed.",
        "options.history:Refresh",
        "history.refresh:refresh",
        "seisdb refresh tomo",
        details="Each step becomes the next version of its name. The old runs stay as they are.",
    ),
    Kind(
        "prefer",
        "Choose which runs give the bulletin its preferred origins.",
        "options.corrections:Prefer",
        "editing.merge:prefer",
        "seisdb prefer relocated located",
        details="An event that none of them located keeps its imported origin.",
        table="bulletin",
    ),
    Command(
        "bulletin",
        "List each event with its preferred origin.",
        "options.catalog:Output",
        "cli.reading:bulletin",
        "seisdb bulletin\nseisdb bulletin -o bulletin.csv\nseisdb bulletin -o bulletin.xml",
        details="QuakeML holds every origin, and marks the preferred one.",
    ),
    Command(
        "runs",
        "List the runs, with their inputs and misfits.",
        "options.history:Runs",
        "cli.reading:runs",
        "seisdb runs\nseisdb runs --kind invert-3d --sort held-out --limit 5",
    ),
    Command(
        "show",
        "Show a run's results, lineage and the command that repeats it.",
        "options.history:Show",
        "cli.reading:show",
        "seisdb show min1d@2",
    ),
    Command(
        "compare",
        "Compare runs: misfit, hypocentres, station corrections and models.",
        "options.history:Compare",
        "cli.reading:compare",
        "seisdb compare located tomo\nseisdb compare located tomo -o change.png",
    ),
    Command(
        "plot",
        "Draw a run, to PNG, PDF or SVG.",
        "options.figures:Plot",
        "figures.plot:plot",
        "seisdb plot tomo\n"
        "seisdb plot slices tomo --quantity vs --depth-km 5,15 -o vs.pdf\n"
        "seisdb plot section tomo --profile -68.5/-26.7/-65.5/-26.7 --swath-km 30\n"
        "seisdb plot map located --overlay faults.gmt --width-cm 17 --no-title -o map.pdf\n"
        "seisdb plot compare located tomo",
        details="With no KIND, it draws the run's main figure and lists the others. The kinds are "
        "map, section, rays, shifts, ellipses, errors, wadati, travel-times, model, terms, "
        "residuals, convergence, trade-off, sweep, slices, interfaces, wavefronts, recovery, "
        "returns, array, back-azimuth, correlations, ftan, dispersion, spectra, sites, q and "
        "polarities. Several runs suit compare, shifts, model and slices.",
    ),
    Command(
        "report",
        "Write one self-contained HTML page about some runs.",
        "options.figures:Report",
        "figures.report:report",
        "seisdb report tomo -o tomo.html\nseisdb report located tomo -o both.html",
        details="It holds each run's results, figures, tests, data, parameters and lineage, and "
        "compares several.",
    ),
    Command(
        "sql",
        "Query every run at once. The SQL can only read.",
        "options.catalog:Sql",
        "cli.reading:sql",
        'seisdb sql "SELECT run_id, phase, avg(abs(residual)) FROM residuals GROUP BY ALL"',
    ),
    Command(
        "query",
        "Run a named query, or list them.",
        "options.catalog:Query",
        "cli.reading:query",
        "seisdb query station_residuals --set run=min1d",
        catalog="create",
    ),
    Command(
        "export",
        "Write a run's events, model or tables for other programs.",
        "options.export:Export",
        "exporting.command:export",
        "seisdb export located -o events.xml\nseisdb export tomo -o tomo.nc\n"
        "seisdb export good --format hypodd -o hypodd\n"
        "seisdb export tomo --table residuals -o residuals.csv",
        details="The suffix names the format. Events: .xml (QuakeML), .nor, .cnv, .pha, .obs, "
        ".geojson. Stations: .sta. Models: .nc, .vtk, .vts, .xyz, .mod. Correlations: .sac. "
        "Focal mechanisms: .xml, .meca (GMT). Tables: .csv, .parquet.",
    ),
    Command(
        "pack",
        "Write a run and all that it depends on to a zip file, which `import` restores.",
        "options.history:Pack",
        "exporting.pack:pack",
        "seisdb pack tomo -o tomo.zip",
    ),
    Command(
        "rm",
        "Remove runs. Their ids are never used again.",
        "options.history:Remove",
        "cli.reading:remove",
        "seisdb rm tomo@2\nseisdb rm min1d@1 --recursive --dry-run",
        details="It refuses while other runs depend on them.",
    ),
    Command(
        "check",
        "Verify every run, and report on the data.",
        "options.history:Check",
        "cli.reading:check",
        "seisdb check\nseisdb check --clear",
        details="Only a damaged run makes it fail. It also lists files left by interrupted "
        "jobs, and possible faults in the data.",
    ),
    Command(
        "schema",
        "Describe the tables and their columns.",
        "options.catalog:Schema",
        "cli.reading:describe_schema",
        "seisdb schema picks\nseisdb schema --sql > views.sql",
        catalog="create",
    ),
)


@cache
def _entries() -> tuple[Command | Group, ...]:
    of_studies = [entry for study in STUDIES for entry in load(f"studies.{study}.kinds:COMMANDS")]
    return (*_BEFORE_STUDIES, *of_studies, *_AFTER_STUDIES)


def commands() -> Mapping[str, Command]:
    """Every command, by the words that call it."""
    return {one.words: one for one in _entries() if isinstance(one, Command) and one.action}


def under(group: Group) -> Mapping[str, Command | Group]:
    """The commands and groups that one more word calls, by that word."""
    return {
        word: entry
        for entry in _entries()
        for start, _, word in [entry.words.rpartition(" ")]
        if start == group.words
    }


def kinds() -> Mapping[str, Kind]:
    """Every kind of run, by its value in `runs.kind`."""
    return {entry.name: entry for entry in _entries() if isinstance(entry, Kind)}


def kind_named(name: str) -> Kind:
    """A kind that only another release knows gets the defaults."""
    return kinds().get(name) or Kind(name, no_rerun="is of a kind that this seisdb does not make.")
