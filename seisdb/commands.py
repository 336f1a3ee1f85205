"""Every command: its options, the function behind it, and an example."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple


class Command(NamedTuple):
    """A command. `options` and `action` are 'module:name' within seisdb.

    The action is called as action(catalog, options), or as action(options) if `catalog` is "none".
    A run or a text that it returns is printed.
    """

    summary: str
    options: str
    action: str
    example: str
    details: str = ""
    catalog: str = "open"  # or "create" or "none"


class Group(NamedTuple):
    """Commands under one word, such as `invert`."""

    summary: str
    commands: Mapping[str, "Command | Group"]
    example: str


INVERT = {
    "1d": Command(
        "Find the layers, hypocentres and station terms that fit best.",
        "options.local:Invert1D",
        "workflows.invert_1d:invert_1d",
        "seisdb invert 1d --subset good --model start --name min1d\n"
        "seisdb invert 1d --split-km 2 --merge-km-s 0.1 --ensemble 20",
        details="With no model in the catalog, it makes its own start from the picks.",
    ),
    "2d": Command(
        "Image a vertical section along a profile.",
        "options.local:Invert2D",
        "workflows.tomography:invert_2d",
        "seisdb invert 2d --from located --profile -68.5/-26.7/-65.5/-26.7 --swath-km 80",
        details="Speeds vary along the profile and with depth. Rays keep their true ends.",
    ),
    "3d": Command(
        "Image Vp and Vs in 3-D, with hypocentres and station terms.",
        "options.local:Invert3D",
        "workflows.tomography:invert_3d",
        "seisdb invert 3d --from located --holdout 0.1 --name tomo",
        details="The grid, damping and smoothing come from the data unless they are given.",
    ),
    "surface": Command(
        "Map group and phase velocities at each period.",
        "options.surface:InvertSurface",
        "workflows.invert_surface:invert_surface",
        "seisdb invert surface --period 5,10 --holdout 0.2 --name maps",
        details="Reads the newest `noise dispersion`, or else the imported dispersion data.",
    ),
    "vs": Command(
        "Find shear velocity with depth, from a curve or under every map node.",
        "options.surface:InvertVs",
        "workflows.invert_vs:invert_vs",
        "seisdb invert vs --from maps --name vs\nseisdb invert vs --pair M14A,M17A",
        details="Needs disba, which `pip install '.[vs]'` brings.",
    ),
    "interfaces": Command(
        "Find the shapes of the interfaces, with layer speeds, hypocentres and station terms.",
        "options.interfaces:InvertInterfaces",
        "workflows.invert_interfaces:invert_interfaces",
        "seisdb invert interfaces --from min1d --holdout 0.1 --name moho\n"
        "seisdb invert interfaces --model start --solve interfaces",
        details="It starts from flat layers or imported surfaces, and uses PmP and SmS picks too.",
    ),
    "teleseismic": Command(
        "Image the lithosphere under an array from distant earthquakes.",
        "options.teleseismic:InvertTeleseismic",
        "workflows.teleseismic:invert_teleseismic",
        "seisdb invert teleseismic --holdout 0.1\n"
        "seisdb invert teleseismic --method blocks --model tarbela --residuals plane",
        details="Uses imported delays, and picks of distant events. The box, grid, damping and "
        "smoothing come from the array and the data unless they are given.",
    ),
    "q": Command(
        "Image attenuation, from t* or from spectral amplitudes at each frequency.",
        "options.spectra:InvertQ",
        "workflows.invert_q:invert_q",
        "seisdb invert q --model tomo --holdout 0.1 --name q\n"
        "seisdb invert q --data spectra --frequencies 1,2,4,6,8,10",
        details="The grid, damping and smoothing come from the data unless they are given.",
    ),
}

SPECTRA = {
    "measure": Command(
        "Measure the S or P spectrum of every record, with its noise.",
        "options.spectra:Measure",
        "workflows.spectra_measure:spectra_measure",
        "seisdb spectra measure\nseisdb spectra measure --units acceleration --window 20",
        details="It removes the imported responses, and predicts the onsets that have no pick.",
    ),
    "source": Command(
        "Fit Brune spectra: moment, Mw, corner frequency, stress drop and t*.",
        "options.spectra:Source",
        "workflows.spectra_source:spectra_source",
        "seisdb spectra source\nseisdb spectra source --shared-corner --vs 3.4 --density 2700",
    ),
    "site": Command(
        "Find each station's amplification, and its peak.",
        "options.spectra:Site",
        "workflows.spectra_site:spectra_site",
        "seisdb spectra site --reference PTGR\nseisdb spectra site --method noise-hv",
        details="The inversion separates source, path Q(f) and site; the other methods are ratios.",
    ),
}

TEST = {
    "checkerboard": Command(
        "Recover simulated boxes of alternating sign.",
        "options.trials:Checkerboard",
        "workflows.resolution:test_checkerboard",
        "seisdb test checkerboard tomo --cell-km 20 --amplitude 0.04 --noise 0.05,0.1",
    ),
    "spike": Command(
        "Recover simulated anomalies of single nodes.",
        "options.trials:Spike",
        "workflows.resolution:test_spike",
        "seisdb test spike tomo --at -67.1,-26.7,8",
    ),
    "body": Command(
        "Recover a simulated sphere, slab or prism.",
        "options.trials:Body",
        "workflows.resolution:test_body",
        "seisdb test body tomo --shape slab --strike 20 --dip 30 --amplitude -0.05",
    ),
    "split": Command(
        "Invert odd and even events, or random subsets, and compare the models.",
        "options.trials:Split",
        "workflows.resolution:test_split",
        "seisdb test split tomo",
    ),
    "shift": Command(
        "Displace the hypocentres, invert again, and see what returns.",
        "options.trials:Shift",
        "workflows.shift:test_shift",
        "seisdb test shift min1d --random-km 6 --systematic-km 0,0,10",
    ),
}

ESTIMATE = {
    "wadati": Command(
        "Estimate Vp/Vs from the growth of S-P times with P times.",
        "options.estimates:Wadati",
        "workflows.estimates:estimate_wadati",
        "seisdb estimate wadati --min-s 4",
        details="It needs neither origins nor a model.",
    ),
    "curves": Command(
        "Fit layers to the branches of the travel-time curves.",
        "options.estimates:Curves",
        "workflows.estimates:estimate_curves",
        "seisdb estimate curves --max-depth 10 --name start",
        details="It finds the number of branches and their crossovers, and allows for each "
        "source's depth.",
    ),
    "array": Command(
        "Compare distant events' observed and predicted slowness, and find a dipping interface.",
        "options.teleseismic:Array",
        "workflows.array_diagram:estimate_array",
        "seisdb estimate array --contrast 6.4,7.8 --surface-vp 5",
        details="It also stores the relative residuals by station, back-azimuth and slowness.",
    ),
}

NOISE = {
    "correlate": Command(
        "Correlate every pair of stations, day by day.",
        "options.noise:Correlate",
        "workflows.noise_correlate:noise_correlate",
        "seisdb noise correlate\nseisdb noise correlate --method pcc2 --components ZZ,TT",
        details="The band, lags and window come from the distances and sampling rates. Pairs and "
        "days that an earlier or interrupted job finished are not computed again.",
    ),
    "stack": Command(
        "Stack each pair's correlations.",
        "options.noise:Stack",
        "workflows.noise_stack:noise_stack",
        "seisdb noise stack --method tf-pws --side symmetric",
    ),
    "dispersion": Command(
        "Measure group and phase velocities by frequency-time analysis.",
        "options.noise:Dispersion",
        "workflows.noise_dispersion:noise_dispersion",
        "seisdb noise dispersion --periods 8,10,15,20 --min-wavelengths 2",
        details="Every pair gets a row at every period, with a status that says if it is usable.",
    ),
}

COMMANDS: dict[str, Command | Group] = {
    "demo": Command(
        "Run a whole study on simulated picks, in a catalog of its own.",
        "options.catalog:Demo",
        "workflows.demo:demo",
        "seisdb demo",
        details="The stations and hypocentres are those of the Tehri network (Kanaujia 2016).",
        catalog="create",
    ),
    "import": Command(
        "Read stations, events, picks, waveforms or a model into the catalog.",
        "options.catalog:Import",
        "workflows.importing:import_files",
        "seisdb import network.sta picks.pha.gz\nseisdb import crust.mod --name start\n"
        "seisdb import REA/ STATION0.HYP --dry-run",
        details="Recognises SEISAN, QuakeML, HYPOINVERSE, NonLinLoc, VELEST, hypoDD and many other "
        "files, tables in CSV or Parquet, waveforms and responses, in any order. Creates the "
        "catalog if there is none. A bad file imports nothing, unless --skip-bad is given.",
        catalog="create",
    ),
    "select": Command(
        "Keep the events that pass some filters, as a named subset.",
        "options.shared:Selection",
        "workflows.selection:select",
        "seisdb select --name good --max-gap 180 --min-picks 12",
    ),
    "locate": Command(
        "Locate each event in layers, a 3-D grid or interfaces.",
        "options.local:Locate",
        "workflows.locate:locate",
        "seisdb locate --from min1d --name located",
        details="A global search, then a robust descent: no starting location is needed.",
    ),
    "relocate": Command(
        "Relocate events relative to one another, by double difference.",
        "options.relocation:Relocate",
        "workflows.relocate:relocate",
        "seisdb relocate --from located --name relocated\nseisdb relocate --data correlation",
        details="Uses imported differential times, and forms pairs from picks. The weights and "
        "cut-offs come from the residuals unless they are given.",
    ),
    "rays": Command(
        "Trace each pick's ray, and store its path, time and take-off angle.",
        "options.interfaces:TraceRays",
        "workflows.rays:trace_rays",
        "seisdb rays --from located --name paths",
        details="It works in layers, grids and interfaces, and writes rays and ray_points.",
    ),
    "estimate": Group(
        "Estimate a starting model, or an array's slowness anomalies.",
        ESTIMATE,
        "seisdb estimate curves",
    ),
    "noise": Group(
        "Turn continuous records into dispersion curves.", NOISE, "seisdb noise correlate"
    ),
    "spectra": Group(
        "Measure spectra, and fit sources and sites to them.", SPECTRA, "seisdb spectra measure"
    ),
    "invert": Group("Invert for a velocity model.", INVERT, "seisdb invert 1d --model start"),
    "test": Group(
        "Repeat an inversion to see how far it can be trusted.", TEST, "seisdb test split tomo"
    ),
    "rerun": Command(
        "Repeat a run, with changed options or over lists of them.",
        "options.history:Rerun",
        "workflows.rerun:rerun",
        "seisdb rerun tomo --set spacing-km=8\nseisdb rerun tomo --set smoothing=10,20,40,80",
        details="It reads the runs that the original read. With no change, it gives the same "
        "tables. Lists of values make a sweep over every combination.",
    ),
    "runs": Command(
        "List the runs, with their inputs and misfits.",
        "options.history:Runs",
        "cli.reading:runs",
        "seisdb runs\nseisdb runs --kind invert-3d --sort held-out --limit 5",
    ),
    "show": Command(
        "Show a run's results, lineage and the command that repeats it.",
        "options.history:Show",
        "cli.reading:show",
        "seisdb show min1d@2",
    ),
    "compare": Command(
        "Compare runs: misfit, hypocentres, station terms and models.",
        "options.history:Compare",
        "cli.comparison:compare",
        "seisdb compare located tomo\nseisdb compare located tomo -o change.png",
    ),
    "plot": Command(
        "Draw a run, to PNG, PDF or SVG.",
        "options.figures:Plot",
        "workflows.plot:plot",
        "seisdb plot tomo\n"
        "seisdb plot slices tomo --quantity vs --depth-km 5,15 -o vs.pdf\n"
        "seisdb plot section tomo --profile -68.5/-26.7/-65.5/-26.7 --swath-km 30\n"
        "seisdb plot compare located tomo",
        details="With no KIND, it draws the run's main figure and lists the others. The kinds are "
        "map, section, rays, shifts, ellipses, errors, wadati, travel-times, model, terms, "
        "residuals, convergence, trade-off, sweep, slices, interfaces, wavefronts, recovery, "
        "returns, array, back-azimuth, correlations, ftan, dispersion, spectra, sites and q. "
        "Several runs suit compare, shifts, model and slices.",
    ),
    "report": Command(
        "Write one self-contained HTML page about some runs.",
        "options.figures:Report",
        "workflows.report:report",
        "seisdb report tomo -o tomo.html\nseisdb report located tomo -o both.html",
        details="It holds each run's results, figures, tests, data, parameters and lineage, and "
        "compares several.",
    ),
    "sql": Command(
        "Query every run at once. The SQL can only read.",
        "options.catalog:Sql",
        "cli.reading:sql",
        'seisdb sql "SELECT run_id, phase, avg(abs(residual)) FROM residuals GROUP BY ALL"',
    ),
    "query": Command(
        "Run a named query, or list them.",
        "options.catalog:Query",
        "cli.reading:query",
        "seisdb query station_residuals --set run=min1d",
        catalog="create",
    ),
    "export": Command(
        "Write a run's events, model or tables for other programs.",
        "options.export:Export",
        "workflows.export:export",
        "seisdb export located -o events.xml\nseisdb export tomo -o tomo.nc\n"
        "seisdb export good --format hypodd -o hypodd\n"
        "seisdb export tomo --table residuals -o residuals.csv",
        details="The suffix names the format. Events: .xml (QuakeML), .nor, .cnv, .pha, .obs, "
        ".geojson. Stations: .sta. Models: .nc, .vtk, .vts, .xyz, .mod. Correlations: .sac. "
        "Tables: .csv, .parquet.",
    ),
    "rm": Command(
        "Remove runs. Their ids are never used again.",
        "options.history:Remove",
        "cli.upkeep:remove",
        "seisdb rm tomo@2\nseisdb rm min1d@1 --recursive --dry-run",
        details="It refuses while other runs depend on them.",
    ),
    "check": Command(
        "Verify every run, and report on the data.",
        "options.history:Check",
        "cli.upkeep:check",
        "seisdb check\nseisdb check --clear",
        details="Only a damaged run makes it fail. Leftovers of killed jobs and doubts about the "
        "data are listed.",
    ),
    "schema": Command(
        "Describe the tables and their columns.",
        "options.catalog:Schema",
        "cli.schema:describe_schema",
        "seisdb schema picks",
        catalog="none",
    ),
}

SEISDB = Group(
    "A seismic catalog that runs its own tomography.",
    COMMANDS,
    "seisdb import network.sta picks.pha\nseisdb select --name good --max-gap 180",
)


def leaves(group: Group = SEISDB) -> Iterator[tuple[tuple[str, ...], Command]]:
    """Every command, with the words that call it. Joined by "-", those are its runs' kind."""
    for word, entry in group.commands.items():
        if isinstance(entry, Group):
            yield from (((word, *words), command) for words, command in leaves(entry))
        else:
            yield (word,), entry
