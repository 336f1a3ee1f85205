"""GrowClust's list of events and its relocated catalog (Trugman and Shearer 2017).

Its stations and correlation times are hypoDD's, and its model is bare columns.
"""

import re
from functools import partial

from seisdb.formats.bulletins.hypodd import event_name, origin_columns
from seisdb.formats.contents import Bulletin, Contents, Format
from seisdb.formats.text.source import Source, is_number

_TIME = re.compile(r"\s*(19|20)\d\d(\s+\d\d?){4}\s+-?\d\d?\.\d+\s")
_LISTED, _RELOCATED = 14, 25  # fields


def _sniff(count: int, source: Source) -> bool:
    fields = source.head_fields[0]
    return (
        bool(_TIME.match(source.head[0].text))
        and len(fields) == count
        and all(map(is_number, fields[:13]))
    )


def _read_list(source: Source) -> Contents:
    bulletin = Bulletin()
    for line in source.lines():
        with source.attempt(line):
            fields = line.fields(
                "a time, a hypocentre, a magnitude, three errors and an id", _LISTED
            )
            if fields[10].isdecimal():  # REAL's located events have a count and a gap there
                fields[10:12] = "0", "0"
            bulletin.add_event(**origin_columns(line, line.time(fields[:5], fields[5]), fields[6:]))
    return bulletin.contents(lasting_ids=True)


def _read_relocations(source: Source) -> Contents:
    bulletin = Bulletin()
    for line in source.lines():
        with source.attempt(line):
            fields = line.fields("a line of out.growclust_cat", _RELOCATED)
            errors = (line.number(text, "error") for text in fields[19:21])
            bulletin.add_event(
                source_id=event_name(fields[6]),
                time=line.time(fields[:5], fields[5]),
                latitude=line.number(fields[7], "latitude"),
                longitude=line.number(fields[8], "longitude"),
                depth_km=line.number(fields[9], "depth"),
                magnitude=line.optional(fields[10], "magnitude"),
                **{
                    key: one
                    for key, one in zip(("error_h_km", "error_z_km"), errors, strict=True)
                    if one > 0
                },
            )
    contents = bulletin.contents("clusters and counts are not imported")
    contents.linked_by_id = True
    return contents


FORMATS = (
    Format("growclust-events", partial(_sniff, _LISTED), _read_list, doubt=0),
    Format("growclust-catalog", partial(_sniff, _RELOCATED), _read_relocations, doubt=0),
)
