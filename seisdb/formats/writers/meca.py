"""Focal mechanisms for GMT's `meca` and `coupe`, in the convention of Aki and Richards (-Sa)."""

from collections.abc import Iterator

from seisdb.formats.writers.bulletin import OutputBulletin
from seisdb.formats.writers.fields import UnfitError
from seisdb.progress import counted, log

_UNKNOWN_MAGNITUDE = 5.0  # which GMT draws at the size that -Sa gives


def mechanisms(bulletin: OutputBulletin) -> Iterator[str]:
    """Those of grades A to C, since the format has no place for a grade."""
    events = [one for one in bulletin.events if one["mechanism"]]
    events = [one for one in events if one["mechanism"]["status"] == "ok"]
    if not events:
        raise UnfitError("it has no focal mechanism of grade A, B or C.")
    if lost := len(bulletin.events) - len(events):
        log.warning("Left out %s with no mechanism of grade A, B or C.", counted(lost, "event"))
    if unknown := sum(event["magnitude"] is None for event in events):
        log.warning("%s with no magnitude: written as 5.", counted(unknown, "event"))
    yield "# longitude latitude depth_km strike dip rake magnitude plot_longitude plot_latitude id"
    for event in events:
        place = "{longitude:.5f} {latitude:.5f} {depth_km:.3f}".format(**event)
        plane = "{strike_deg:.1f} {dip_deg:.1f} {rake_deg:.1f}".format(**event["mechanism"])
        size = _UNKNOWN_MAGNITUDE if event["magnitude"] is None else event["magnitude"]
        yield f"{place} {plane} {size:.2f} 0 0 {event['source_id']}"
