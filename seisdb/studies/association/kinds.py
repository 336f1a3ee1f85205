"""The kinds of run of association."""

from seisdb.kinds import Kind

ASSOCIATE = Kind(
    "associate",
    "Group the picks that have no event into events, and locate them.",
    "options.association:Associate",
    "studies.association.associate:associate",
    "seisdb associate\nseisdb associate --model min1d --max-false 0.05",
    details="It needs PyOcto. The region, tolerances and thresholds come from the data. Every "
    "other command reads the events of the newest run, and `seisdb rm` undoes it.",
    follows=("invert-1d",),
    reads=("picks", "stations"),
    figure="association",
    figures={"association": ("associated picks", "figures.kinds.association:association")},
    table="origins",
)

COMMANDS = (ASSOCIATE,)
