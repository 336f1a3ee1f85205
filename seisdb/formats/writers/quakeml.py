"""QuakeML 1.2, written as text, one event at a time.

What QuakeML has no place for goes in attributes of seisdb's own namespace, as its schema allows.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from html import escape
from typing import Any

from seisdb.formats.bulletins.quakeml import NAMESPACE
from seisdb.formats.writers.bulletin import OutputBulletin, Pick, Row, as_read
from seisdb.formats.writers.fields import UnfitError, calendar
from seisdb.geometry import EARTH_RADIUS_KM
from seisdb.progress import listed, log

_OPENING = f"""<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"
  xmlns:seisdb="{NAMESPACE}">"""
_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_LONGEST_CODE = 8
_PATH = r"[\w.*()~'-][\w.*()+?~'=,;/&-]*"
_RESOURCE = re.compile(rf"(smi|quakeml):[^\W_][\w.*()~'-]{{2,}}/{_PATH}(#{_PATH})?", re.ASCII)
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_UNITS = (None, "m", "s", "m/s", "m/(s*s)", "m*s", "dimensionless")
_DEPTH_TYPES = {"free": "from location", "fixed": "operator assigned", "ceiling": "other"}
_EVENT_TYPES = re.compile(
    "not (existing|reported)|earthquake|(anthropogenic|induced or triggered|other|atmospheric"
    "|hydroacoustic) event|((cavity|mine|building) )?collapse|((accidental|chemical|controlled"
    "|experimental|industrial|mining|nuclear) )?explosion|quarry blast|road cut|blasting levee"
    "|rock burst|reservoir loading|fluid (injection|extraction)"
    "|((plane|train|boat) )?crash|sonic (boom|blast)|acoustic noise|thunder"
    "|((snow|debris) )?avalanche|ice quake|(land|rock)?slide|meteorite|volcanic eruption"
)


def events(bulletin: OutputBulletin) -> Iterator[str]:
    """Each event with its picks, its magnitude, and its origin with an arrival for each pick."""
    bulletin = bulletin.within(network=_LONGEST_CODE, station=_LONGEST_CODE)
    kinds = {event["event_type"] for event in bulletin.events} - {None}
    if unknown := sorted(kind for kind in kinds if not _EVENT_TYPES.fullmatch(kind.lower())):
        log.warning('QuakeML\'s type is "other event" for: %s.', listed(unknown))
    run = "smi:local/" + re.sub(r"[^\w-]", ".", bulletin.title)
    uses = Counter(_public_id(event) for event in bulletin.events)
    yield _OPENING
    yield f'<eventParameters publicID="{run}">'
    for event, picks in bulletin:
        name = _public_id(event)
        name = name if uses[name] == 1 else f"smi:local/event/{event['event_id']}"
        yield from _event(event, picks, name, run)
    yield "</eventParameters>\n</q:quakeml>"


def _public_id(event: Row) -> str:
    """The user's own id, as far as QuakeML's rules for one allow."""
    source, local = event["source_id"] or "", "smi:local/event/"
    return next(
        filter(_RESOURCE.fullmatch, (source, local + source)), f"{local}{event['event_id']}"
    )


def _event(event: Row, picks: list[Pick], name: str, run: str) -> Iterator[str]:
    kind, own = event["event_type"], {"source_id": event["source_id"]}
    if kind and not _EVENT_TYPES.fullmatch(kind):
        own["event_type"] = kind
        kind = kind.lower() if _EVENT_TYPES.fullmatch(kind.lower()) else "other event"
    extras = "".join(f' seisdb:{key}="{_text(text)}"' for key, text in own.items() if text)
    yield f'<event publicID="{escape(name)}"{extras}>{_tag("type", kind)}'
    is_located = event["latitude"] is not None
    if is_located:
        origin = f"{run}/origin/{event['event_id']}"
        yield f' <preferredOriginID>{origin}</preferredOriginID>\n <origin publicID="{origin}">'
        yield from (f"  {part}" for part in _origin(event, len(picks)) if part)
        yield from (_arrival(pick, run) for pick in picks)
        yield " </origin>"
    for number, other in enumerate(event.get("other_origins", ()), 1):
        yield f' <origin publicID="{run}/origin/{event["event_id"]}/{number}">'
        yield from (
            f"  {part}" for part in _origin(other | {"source_id": own["source_id"]}) if part
        )
        yield f"  {_tag('creationInfo', _word('agencyID', other['run_id'], 64))}\n </origin>"
    if event["magnitude"] is not None:
        magnitude = f"smi:local/magnitude/{event['event_id']}"
        size = _quantity("mag", event["magnitude"], event.get("magnitude_error"))
        size += _word("type", event["magnitude_type"], 32)
        yield f" <preferredMagnitudeID>{magnitude}</preferredMagnitudeID>"
        yield f' <magnitude publicID="{magnitude}">{size}</magnitude>'
    if event["mechanism"]:
        yield from _focal_mechanism(event["mechanism"], run)
    yield from (_pick(pick, is_located) for pick in picks)
    yield from map(_amplitude, event["amplitudes"])
    yield "</event>"


def _origin(event: Row, n_picks: int | None = None) -> Iterator[str]:
    """Every uncertainty is one standard deviation."""
    if event["time"] is None:
        raise UnfitError(f"event {event['source_id']} has a place but no origin time.")
    north, east = (_scaled(event[f"cov_{axis}_km2"], _KM_PER_DEGREE**-2) for axis in ("nn", "ee"))
    parallel = math.cos(math.radians(event["latitude"]))
    yield _quantity("time", _time(event["time"]), _scaled(event["error_t_s"], 1))
    yield _quantity("latitude", event["latitude"], north and math.sqrt(north))
    yield _quantity("longitude", event["longitude"], east and math.sqrt(east) / parallel)
    yield _quantity("depth", _scaled(event["depth_km"], 1000), _scaled(event["error_z_km"], 1000))
    yield _tag("depthType", _DEPTH_TYPES.get(event["depth_type"]))
    quality = _tags(
        associatedPhaseCount=n_picks,
        usedPhaseCount=event["n_picks"],
        standardError=event["rms_s"],
        azimuthalGap=event["gap_deg"],
        minimumDistance=_scaled(event["nearest_km"], 1 / _KM_PER_DEGREE),
    )
    yield _tag("quality", quality)
    yield _tag("originUncertainty", _horizontal_uncertainty(event))
    if event["status"] not in ("imported", "located"):
        yield _tag("comment", _tag("text", event["status"]))


def _focal_mechanism(row: Row, run: str) -> Iterator[str]:
    """QuakeML's principal axes need a moment, and it has no place for a rotation's bound."""
    name, planes = f"{run}/mechanism/{row['event_id']}", ""
    for number, mark in (1, ""), (2, "_2"):
        angles = (_quantity(one, row[f"{one}{mark}_deg"]) for one in ("strike", "dip", "rake"))
        planes += _tag(f"nodalPlane{number}", "".join(angles))
    own = "".join(f' seisdb:{key}="{row[key]}"' for key in ("uncertainty_deg", "quality", "status"))
    parts = _tags(
        triggeringOriginID=f"{run}/origin/{row['event_id']}",
        nodalPlanes=planes,
        azimuthalGap=row["gap_deg"],
        stationPolarityCount=row["n_polarities"],
        misfit=row["n_misfits"] / row["n_polarities"],
        evaluationMode="automatic",
        evaluationStatus=None if row["status"] == "ok" else "rejected",
    )
    if row["status"] == "ok":
        yield f" <preferredFocalMechanismID>{name}</preferredFocalMechanismID>"
    yield f' <focalMechanism publicID="{name}"{own}>{parts}</focalMechanism>'


def _horizontal_uncertainty(event: Row) -> str:
    """The circle, and the ellipse whose axes are the eigenvectors of the covariance."""
    circle = _tag("horizontalUncertainty", _scaled(event["error_h_km"], 1000))
    east, mixed, north = (_scaled(event[f"cov_{axes}_km2"], 1e6) for axes in ("ee", "en", "nn"))
    if east is None or mixed is None or north is None:
        return circle and circle + _tag("preferredDescription", "horizontal uncertainty")
    mean, spread = (north + east) / 2, math.hypot((north - east) / 2, mixed)
    return circle + _tags(
        minHorizontalUncertainty=math.sqrt(max(mean - spread, 0)),
        maxHorizontalUncertainty=math.sqrt(mean + spread),
        azimuthMaxHorizontalUncertainty=math.degrees(math.atan2(2 * mixed, north - east)) / 2 % 180,
        preferredDescription="uncertainty ellipse",
    )


def _arrival(pick: Pick, run: str) -> str:
    fit = measures = ""
    if pick.status:
        fit = f' seisdb:status="{pick.status}"'
    if not math.isnan(pick.fit_weight):
        fit += f' seisdb:fit_weight="{pick.fit_weight:.4g}"'
    if not math.isnan(pick.residual):
        measures = f"<timeResidual>{pick.residual:.6f}</timeResidual>"
    if not math.isnan(pick.distance_km):
        measures += f"<distance>{pick.distance_km / _KM_PER_DEGREE:.6f}</distance>"
    if not math.isnan(pick.azimuth_deg):
        measures += f"<azimuth>{pick.azimuth_deg:.2f}</azimuth>"
    return (
        f'  <arrival publicID="{run}/arrival/{pick.pick_id}"{fit}>'
        f"<pickID>smi:local/pick/{pick.pick_id}</pickID><phase>{_text(pick.phase)}</phase>"
        f"<timeWeight>{pick.weight}</timeWeight>{measures}</arrival>"
    )


def _pick(pick: Pick, has_arrival: bool) -> str:
    """With no arrival to hold its weight, the pick holds it."""
    weight = "" if has_arrival or pick.weight == 1 else f' seisdb:weight="{pick.weight}"'
    status = "" if has_arrival or pick.weight else _tag("evaluationStatus", "rejected")
    if not math.isnan(pick.probability):
        weight += f' seisdb:probability="{pick.probability}"'
    error = _tag("uncertainty", pick.uncertainty_s) if pick.uncertainty_s >= 0 else ""
    return (
        f' <pick publicID="smi:local/pick/{pick.pick_id}"{weight}>'
        f"<time><value>{_time(pick.time)}</value>{error}</time>"
        f"{_stream(pick.network, pick.station, pick.location, pick.channel)}"
        f"<phaseHint>{_text(pick.phase)}</phaseHint>{status}"
        f"{_details(pick.onset, pick.polarity, pick.author)}</pick>"
    )


@lru_cache(4096)
def _stream(*codes: str | None) -> str:
    names = "network", "station", "location", "channel"
    given = ((name, code) for name, code in zip(names, codes, strict=True) if code is not None)
    return "<waveformID" + "".join(f' {name}Code="{_text(code)}"' for name, code in given) + "/>"


@lru_cache(4096)
def _details(onset: str | None, polarity: int, author: str | None) -> str:
    motion = {1: "positive", -1: "negative"}.get(polarity)
    return _tags(onset=onset, polarity=motion, creationInfo=_word("author", author, 128))


def _amplitude(row: Row) -> str:
    size, unit, kind = as_read(row)
    start = row["time"] and f"<begin>0</begin><end>0</end>{_tag('reference', _time(row['time']))}"
    return (
        f' <amplitude publicID="smi:local/amplitude/{row["datum_id"]}">'
        f"{_quantity('genericAmplitude', size)}{_word('type', kind, 32)}"
        f"{_tag('unit', unit if unit in _UNITS else 'other')}{_quantity('period', row['period_s'])}"
        f"{_stream(row['network'], row['station'], row['location'], row['channel'])}"
        f"{_tag('timeWindow', start)}</amplitude>"
    )


def _word(name: str, text: str | None, longest: int) -> str:
    return _tag(name, text and _text(text[:longest]))


def _time(time_us: int) -> str:
    return calendar(time_us).isoformat(timespec="microseconds") + "Z"


def _scaled(value: float | None, factor: float) -> float | None:
    """Change a unit, without the noise that the product leaves in the last digit."""
    return float(f"{value * factor:.15g}") if value is not None and math.isfinite(value) else None


def _quantity(name: str, value: Any, uncertainty: float | None = None) -> str:
    return "" if value is None else _tag(name, _tags(value=value, uncertainty=uncertainty))


def _tags(**values: Any) -> str:
    return "".join(_tag(name, value) for name, value in values.items())


def _tag(name: str, value: Any) -> str:
    return "" if value in (None, "") else f"<{name}>{value}</{name}>"


@lru_cache(4096)
def _text(text: str) -> str:
    if _NOT_XML.search(text):
        raise UnfitError(f"{text!r} has a character that XML cannot hold.")
    return re.sub(r"[\t\n\r]", lambda found: f"&#{ord(found[0])};", escape(text))
