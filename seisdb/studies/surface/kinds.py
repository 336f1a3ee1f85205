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
    "Find shear velocity with depth, from a curve or under every map node.",
    "options.surface:InvertVs",
    "studies.surface.invert_vs:invert_vs",
    "seisdb invert vs --from maps --name vs\nseisdb invert vs --pair M14A,M17A",
    details="Needs disba, which `pip install '.[vs]'` brings.",
    follows=("invert-surface",),
    inversion=True,
    figure="model",
    reads=("dispersion",),
)

COMMANDS = (MAPS, VS)
