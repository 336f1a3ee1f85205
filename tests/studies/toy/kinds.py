"""The kinds of run of a study that only the tests have."""

from seisdb.kinds import Kind

ELEVATION = Kind(
    "estimate elevation",
    "Give each station the delay of its elevation.",
    "studies.toy.elevation:Elevation",
    "studies.toy.elevation:estimate_elevation",
    "seisdb estimate elevation --vp 5",
    figure="bars",
    figures={"bars": ("delays by station", "studies.toy.elevation:bars")},
    table="station_terms",
)

COMMANDS = (ELEVATION,)
