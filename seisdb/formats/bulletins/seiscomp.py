"""Prepare SeisComP's XML for ObsPy, which reads only events, and ignores `timeUsed`."""

from seisdb.formats import markup
from seisdb.progress import counted


def prepared(data: bytes) -> tuple[bytes, list[str]]:
    """The file with weight 0 for its unused arrivals, and notes. Any other file is left as it is.

    If it has no events, each origin becomes one.
    """
    if markup.root_name(data[:100_000]) != b"seiscomp":
        return data, []
    from lxml import etree

    try:
        root = etree.fromstring(
            data.lstrip(), etree.XMLParser(resolve_entities=False, no_network=True)
        )
    except etree.XMLSyntaxError:
        return data, []
    space = root.tag.removesuffix("seiscomp")
    for arrival in root.iter(f"{space}arrival"):
        if (used := arrival.find(f"{space}timeUsed")) is not None:
            if (used.text or "").strip().lower() in ("false", "0"):
                for weight in arrival.findall(f"{space}weight"):
                    arrival.remove(weight)
                etree.SubElement(arrival, f"{space}weight").text = "0"
            arrival.remove(used)
    notes = []
    for holder in root.iterchildren(f"{space}EventParameters"):
        if holder.find(f"{space}event") is None:
            for origin in holder.findall(f"{space}origin"):
                name = origin.get("publicID", "")
                event = etree.SubElement(holder, f"{space}event", publicID=f"{name}/event")
                for tag in ("preferredOriginID", "originReference"):
                    etree.SubElement(event, space + tag).text = name
        named = {(one.text or "").strip() for one in holder.iter(f"{space}pickID")}
        if alone := sum(
            one.get("publicID") not in named for one in holder.iterchildren(f"{space}pick")
        ):
            notes.append(f"left out {counted(alone, 'pick')} that no origin has")
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True), notes
