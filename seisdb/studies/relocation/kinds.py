"""The kinds of run of relative relocation."""

from seisdb.kinds import Kind

RELOCATE = Kind(
    "relocate",
    "Relocate events relative to one another, by double difference.",
    "options.relocation:Relocate",
    "studies.relocation.relocate:relocate",
    "seisdb relocate --from located --name relocated\nseisdb relocate --data correlation",
    details="Uses imported differential times and those of the newest `correlate`, and forms "
    "pairs from picks. The weights and cut-offs come from the residuals unless they are given. "
    "Correlation times of P and S also give the Vp/Vs within each cluster.",
    follows=("invert-1d", "invert-3d", "locate"),
    model_only=("invert-1d", "invert-3d"),
    figure="map",
    table="origins",
    checks=("datasets.origins:failed_events", "datasets.origins:piled_depths"),
    reads=("differential_times",),
)

COMMANDS = (RELOCATE,)
