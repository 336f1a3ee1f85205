"""The kind of run that finds focal mechanisms."""

from seisdb.kinds import Kind

MECHANISMS = Kind(
    "mechanisms",
    "Find focal mechanisms from P first motions, and from S/P ratios if there are any.",
    "options.mechanisms:Mechanisms",
    "studies.mechanisms.solve:mechanisms",
    "seisdb mechanisms\nseisdb mechanisms --from tomo --max-distance 120",
    details="Take-off angles come from the velocity model, 1-D or 3-D. Each double couple gets a "
    "95% bound and a grade from A to D. Imported lists of reversed stations are applied, and "
    "stations that look reversed are corrected and reported.",
    follows=("locate", "relocate", "invert-1d", "invert-2d", "invert-3d", "invert-interfaces"),
    reads=("polarity_reversals", "amplitudes"),
    figure="map",
    table="mechanisms",
)

COMMANDS = (MECHANISMS,)
