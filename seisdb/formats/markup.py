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
    if b"\0" in text[:4] and is_xml(text[:400].replace(b"\0", b"").lstrip(b"\xfe\xff")):
        text = text.replace(b"\0", b"").lstrip(b"\xfe\xff")  # UTF-16 or UTF-32
    if is_xml(text) and (position := text.find(b"<!ENTITY")) >= 0:
        cause = "the XML declares an entity, and seisdb expands none. Remove its DOCTYPE."
        raise NotDataError(path, text.count(b"\n", 0, position) + 1, cause)
