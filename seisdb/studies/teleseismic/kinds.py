"""The kinds of run of distant earthquakes."""

from seisdb.kinds import Kind

ARRAY = Kind(
    "estimate array",
    "Compare distant events' observed and predicted slowness, and find a dipping interface.",
    "options.teleseismic:Array",
    "studies.teleseismic.array_diagram:estimate_array",
    "seisdb estimate array --contrast 6.4,7.8 --surface-vp 5",
    details="It also stores the relative residuals by station, back-azimuth and slowness.",
    table="array_slowness",
    reads=("delays", "stations"),
)
INVERT = Kind(
    "invert teleseismic",
    "Image the lithosphere under an array from distant earthquakes.",
    "options.teleseismic:InvertTeleseismic",
    "studies.teleseismic.invert:invert_teleseismic",
    "seisdb invert teleseismic --holdout 0.1\n"
    "seisdb invert teleseismic --method blocks --model tarbela --residuals plane",
    details="Uses imported delays, and picks of distant events. The box, grid, damping and "
    "smoothing come from the array and the data unless they are given.",
    inversion=True,
    repeat="studies.teleseismic.synthetic:repeat",
    reads=("delays", "stations"),
)

COMMANDS = (ARRAY, INVERT)
