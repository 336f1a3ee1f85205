"""The kinds of run of local earthquakes."""

from seisdb.kinds import Kind

_MODELS = ("invert-1d", "invert-3d", "invert-interfaces")

_CHECKS = (
    "datasets.origins:failed_events",
    "datasets.origins:piled_depths",
    "datasets.origins:poor_depths",
)
_GRID_CHECKS = (*_CHECKS, "datasets.findings:unphysical_nodes")

LOCATE = Kind(
    "locate",
    "Locate each event in layers, a 3-D grid or interfaces.",
    "options.local:Locate",
    "studies.local.locate:locate",
    "seisdb locate --from min1d --name located",
    details="A global search, then a robust descent: no starting location is needed.",
    follows=_MODELS,
    model_only=_MODELS,
    figure="map",
    table="origins",
    checks=_CHECKS,
)
RAYS = Kind(
    "rays",
    "Trace each pick's ray, and store its path, time and take-off angle.",
    "options.interfaces:TraceRays",
    "studies.local.rays:trace_rays",
    "seisdb rays --from located --name paths",
    details="It works in layers, grids and interfaces, and writes rays and ray_points.",
    follows=("invert-1d", "invert-2d", "invert-3d", "invert-interfaces", "locate"),
    figure="rays",
    table="rays",
)
WADATI = Kind(
    "estimate wadati",
    "Estimate Vp/Vs from the growth of S-P times with P times.",
    "options.estimates:Wadati",
    "studies.local.estimates:estimate_wadati",
    "seisdb estimate wadati --min-s 4",
    details="It needs neither origins nor a model.",
    figure="wadati",
    table="wadati",
)
CURVES = Kind(
    "estimate curves",
    "Fit layers to the branches of the travel-time curves.",
    "options.estimates:EstimateCurves",
    "studies.local.estimates:estimate_curves",
    "seisdb estimate curves --max-depth 10 --name start",
    details="It finds the number of branches and their crossovers, and allows for each "
    "source's depth.",
    figure="travel-times",
)
INVERT_1D = Kind(
    "invert 1d",
    "Find the layers, hypocentres and station corrections that fit best.",
    "options.local:Invert1D",
    "studies.local.invert_1d:invert_1d",
    "seisdb invert 1d --subset good --model start --name min1d\n"
    "seisdb invert 1d --split-km 2 --merge-km-s 0.1 --ensemble 20",
    details="With no model in the catalog, it makes its own start from the picks.",
    inversion=True,
    figure="model",
    checks=_CHECKS,
    shift="studies.local.shift:shift_in_layers",
)
MEMBER = Kind(
    "invert 1d member",
    inversion=True,
    figure="model",
    checks=_CHECKS,
    no_rerun="is a member of an ensemble. Repeat the run that it is a part of.",
)
INVERT_2D = Kind(
    "invert 2d",
    "Image a vertical section along a profile.",
    "options.local:Invert2D",
    "studies.local.tomography:invert_2d",
    "seisdb invert 2d --from located --profile -68.5/-26.7/-65.5/-26.7 --swath-km 80",
    details="Velocities vary along the profile and with depth. Rays keep their true ends.",
    follows=("invert-1d", "locate"),
    inversion=True,
    figure="section",
    checks=_GRID_CHECKS,
    repeat="studies.local.synthetic:repeat_section",
    shift="studies.local.shift:shift_in_section",
)
INVERT_3D = Kind(
    "invert 3d",
    "Image Vp and Vs in 3-D, with hypocentres and station corrections.",
    "options.local:Invert3D",
    "studies.local.tomography:invert_3d",
    "seisdb invert 3d --from located --holdout 0.1 --name tomo",
    details="The grid, damping and smoothing come from the data unless they are given.",
    follows=("invert-1d", "locate"),
    inversion=True,
    checks=_GRID_CHECKS,
    repeat="studies.local.synthetic:repeat_volume",
    shift="studies.local.shift:shift_in_volume",
    reads_with={"differential": "differential_times"},
)
INTERFACES = Kind(
    "invert interfaces",
    "Find the interfaces' shapes, with layer velocities, hypocentres and station corrections.",
    "options.interfaces:InvertInterfaces",
    "studies.local.invert_interfaces:invert_interfaces",
    "seisdb invert interfaces --from min1d --holdout 0.1 --name moho\n"
    "seisdb invert interfaces --model start --solve interfaces",
    details="It starts from flat layers or imported surfaces, and uses PmP and SmS picks too.",
    follows=("invert-1d", "locate"),
    inversion=True,
    checks=_CHECKS,
    repeat="studies.local.synthetic:repeat_interfaces",
)

COMMANDS = (LOCATE, RAYS, WADATI, CURVES, INVERT_1D, MEMBER, INVERT_2D, INVERT_3D, INTERFACES)
