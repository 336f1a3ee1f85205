"""What every XML format shares: how its root is found, and the refusal of entities."""

import re

from seisdb.errors import NotDataError

_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*<[?!A-Za-z]")
_TAG = re.compile(rb"<(?:(!--)|(?:[A-Za-z_][\w.-]*:)?([A-Za-z_][\w.-]*))")


def is_xml(start: bytes) -> bool:
    return bool(_START.match(start))


def root_name(start: bytes) -> bytes | None:
    """The first element's name in lower case, without its prefix."""
    position = 0
    while is_xml(start) and (tag := _TAG.search(start, position)):
        if tag[2]:
            return tag[2].lower()
        position = start.find(b"-->", tag.end())
        if position < 0:
            break
    return None


def refuse_entities(path: str, text: bytes) -> None:
    """An entity can stand for gigabytes, or for another file. No seismic format needs one."""
    if is_xml(text) and (position := text.find(b"<!ENTITY")) >= 0:
        cause = "the XML declares an entity, and seisdb expands none. Remove its DOCTYPE."
        raise EntityError(path, text.count(b"\n", 0, position) + 1, cause)


class EntityError(NotDataError):
    """XML that no reader may be given."""
