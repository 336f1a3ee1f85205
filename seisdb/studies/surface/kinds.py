"""The kinds of run of surface waves."""

from seisdb.kinds import Kind

MAPS = Kind(
    "invert surface",
    "Map group and phase velocities at each period.",
    "options.surface:InvertSurface",
    "studies.surface.invert_maps:invert_surface",
    "seisdb invert surface --period 5,10 --holdout 0.2 --name maps",
    details="Reads the newest `noise dispersion`, or else the imported dispersion data.",
    inversion=True,
    repeat="studies.surface.synthetic:repeat",
    reads=("dispersion", "stations"),
)
VS = Kind(
    "invert vs",
    "Find shear velocity with depth, from one curve, from maps, or from all the paths.",
    "options.surface:InvertVs",
    "studies.surface.invert_vs:invert_vs",
    "seisdb invert vs --from maps --name vs\nseisdb invert vs --pair M14A,M17A\n"
    "seisdb invert vs --direct --holdout 0.1",
    details="With --direct it inverts the paths' times at all periods for one 3-D model.",
    follows=("invert-surface",),
    inversion=True,
    figure="slices model",
    checks=("datasets.findings:unphysical_nodes",),
    repeat="studies.surface.synthetic_volume:repeat",
    reads=("dispersion",),
)

COMMANDS = (MAPS, VS)
