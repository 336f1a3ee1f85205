"""The kind of run of the joint inversion."""

from seisdb.kinds import Kind

JOINT = Kind(
    "invert joint",
    "Find one model of Vp and Vs from body waves and surface waves together.",
    "options.joint:InvertJoint",
    "studies.joint.invert:invert_joint",
    "seisdb invert joint --from min1d --name joint",
    details="Each kind of data is first inverted alone, which shows how much it should weigh.",
    follows=("invert-1d", "locate"),
    reads=("differential_times", "delays", "dispersion"),
    inversion=True,
    checks=(
        "datasets.origins:failed_events",
        "datasets.origins:piled_depths",
        "datasets.findings:unphysical_nodes",
    ),
    repeat="studies.joint.synthetic:repeat",
)

COMMANDS = (JOINT,)
