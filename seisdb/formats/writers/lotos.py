"""LOTOS's stat_ft.dat, rays.dat and ref_start.dat (Koulakov 2009)."""

from collections.abc import Iterator

from seisdb.columns import Columns
from seisdb.formats.writers.bulletin import OutputBulletin, Row

_CODES = {"P": "1", "S": "2"}


def stations(bulletin: OutputBulletin) -> Iterator[str]:
    """LOTOS knows a station by its line, and passes over the name at the end."""
    for number, row in enumerate(_in_order(bulletin), 1):
        name = row["label"] or "" if row["station"] == str(number) else row["station"]
        place = f"{row['longitude']:.6f} {row['latitude']:.6f} {-row['elevation_m'] / 1000:z.4f}"
        yield " ".join([place, *name.split()])


def rays(bulletin: OutputBulletin) -> Iterator[str]:
    """Each event with its travel times. The file has neither dates nor weights."""
    numbers = {row["station"]: number for number, row in enumerate(_in_order(bulletin), 1)}
    numeric = tuple(name for name in set(bulletin.picks["phase"]) if name.isdecimal())
    bulletin = bulletin.first_arrivals(also=numeric)
    bulletin = bulletin.without(bulletin.picks["site"] < 0, "their stations are not known")
    bulletin = bulletin.without(bulletin.picks["weight"] == 0, "LOTOS cannot give them weight 0")
    for event, picks in bulletin:
        place = f"{event['longitude']:.6f} {event['latitude']:.6f} {event['depth_km']:.4f}"
        yield f"{place} {len(picks)}"
        for pick in picks:
            code, travel_s = _CODES.get(pick.phase, pick.phase), (pick.time - event["time"]) / 1e6
            yield f"{code:>4} {numbers[pick.station]:5} {travel_s:10.4f}"


def model(nodes: Columns) -> Iterator[str]:
    """Depths, between which LOTOS joins the speeds linearly."""
    yield "0.0  Vp/Vs; 0 takes Vs from the third column"
    for depth, vp, vs in zip(nodes["depth_km"], nodes["vp_km_s"], nodes["vs_km_s"], strict=True):
        yield f"{depth:9.4f} {vp:8.5f} {vs:8.5f}"


def _in_order(bulletin: OutputBulletin) -> list[Row]:
    """Stations that came from LOTOS are named by their line, and return to it."""
    return sorted(bulletin.places, key=lambda row: (len(row["station"]), row["station"]))
