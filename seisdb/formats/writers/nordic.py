"""SEISAN's Nordic format, with the phase lines of version 12, which hold networks and 1 ms."""

import math
import re
from collections.abc import Iterator

from seisdb.formats.bulletins.nordic import SCALES
from seisdb.formats.contents import AMPLITUDE, NO_ARRIVAL
from seisdb.formats.text.line import DAY_US, MINUTE_US
from seisdb.formats.writers.bulletin import OutputBulletin, Pick, Row, as_read
from seisdb.formats.writers.fields import (
    UnfitError,
    calendar,
    fixed,
    is_word,
    rounded,
    seconds,
    word,
)
from seisdb.progress import counted, log

_HEADING = " STAT COM NTLO IPHASE   W HHMM SS.SSS   PAR1  PAR2 AGA OPE  AIN  RES W  DIS CAZ7"
_TYPE_LETTERS = {
    "earthquake": "Q",
    "explosion": "E",
    "induced or triggered event": "I",
    "landslide": "L",
    "volcanic": "V",
}
_SCALE_LETTERS = {scale: letter for letter, scale in reversed(SCALES.items())}
_SCALE_LETTERS = {scale.upper(): one for scale, one in _SCALE_LETTERS.items()} | _SCALE_LETTERS
_ID_WIDTH = 14
_LOCAL_KM, _REGIONAL_KM = 1000, 3000


def events(bulletin: OutputBulletin) -> Iterator[str]:
    """A collection of S-files. An event with no origin is dated by its first pick."""
    bulletin = bulletin.having("time", what="time").within(network=2, station=5, phase=8)
    sources = [event["source_id"] or "" for event in bulletin.events]
    has_ids = all(text and is_word(text, _ID_WIDTH) for text in sources)
    if not has_ids:
        log.warning("Nordic's ids have %d characters, so events are named by time.", _ID_WIDTH)
    if others := {event["event_type"] for event in bulletin.events} - {None, *_TYPE_LETTERS}:
        log.warning("Nordic has no letter for the event types %s.", ", ".join(sorted(others)))
    if unfit := sum(not _fits(row) for event in bulletin.events for row in event["amplitudes"]):
        log.warning("Left out %s in units that Nordic lacks.", counted(unfit, "amplitude"))
    named_s = None
    for event, picks in bulletin:
        time = rounded(event["time"], 1000)
        # As in SEISAN, a second event within one second takes the id of the next.
        named_s = time // 10**6 if named_s is None else max(time // 10**6, named_s + 1)
        name = event["source_id"] if has_ids else f"{calendar(named_s * 10**6):%Y%m%d%H%M%S}"
        try:
            cards = [*_origin(event, time, picks), _card(f"{'':57}ID:{name}", "I"), _HEADING]
            cards += [_phase(pick, time, bulletin.best_weight) for pick in picks]
            cards += [_amplitude(row, time) for row in event["amplitudes"] if _fits(row)]
        except UnfitError as error:
            raise UnfitError(f"in event {event['source_id']}, {error}") from None
        yield from (*cards, " " * 80)


def _card(text: str, kind: str) -> str:
    return f"{text:<79}{kind}"


def _origin(event: Row, time: int, picks: list[Pick]) -> Iterator[str]:
    """The lines of types 1, E and H."""
    date = calendar(time)
    minute = f" {date.year:4} {date.month:2}{date.day:2} {date:%H%M}"
    nearest = event["nearest_km"] or 0
    reach = "L" if nearest < _LOCAL_KM else "R" if nearest < _REGIONAL_KM else "D"
    stations = len({(pick.network, pick.station) for pick in picks if pick.weight})
    size, scale = event["magnitude"], event["magnitude_type"] or ""
    # Readers skip a magnitude that has no letter.
    letter = _SCALE_LETTERS.get(scale) or _SCALE_LETTERS.get(scale[:2].upper(), "X")
    magnitude = "" if size is None else fixed(size, 4, 2, "the magnitude", 1) + letter
    yield _card(
        f"{minute} {seconds(time - time % 100_000):4.1f} {reach}"
        + _TYPE_LETTERS.get(event["event_type"], " ")
        + fixed(event["latitude"], 7, 3, "the latitude")
        + fixed(event["longitude"], 8, 3, "the longitude")
        + fixed(event["depth_km"], 5, 1, "the depth", 0)
        + f"{'F' if event['depth_type'] == 'fixed' else '':<5}"
        + f"{stations if stations < 1000 else '':>3}"
        + fixed(event["rms_s"], 4, 2, "the RMS", 0)
        + magnitude,
        "1",
    )
    if any(event[name] is not None for name in ("gap_deg", "error_h_km", "error_z_km")):
        yield _errors(event)
    precise = (
        fixed(event["latitude"], 9, 5, "the latitude"),
        fixed(event["longitude"], 10, 5, "the longitude"),
        fixed(event["depth_km"], 8, 3, "the depth"),
        fixed(event["rms_s"], 6, 3, "the RMS", 0),
    )
    yield _card(f"{minute} {seconds(time):6.3f} {' '.join(precise)}", "H")


def _errors(event: Row) -> str:
    gap, horizontal = event["gap_deg"], event["error_h_km"]
    north, east = (
        horizontal and horizontal / math.sqrt(2) if variance is None else math.sqrt(variance)
        for variance in (event["cov_nn_km2"], event["cov_ee_km2"])
    )
    covariances = (event[f"cov_{axes}_km2"] for axes in ("en", "ez", "nz"))
    return _card(
        f" GAP={'' if gap is None else round(gap):>3}{'':6}{_error(event['error_t_s'], 6)}"
        f"{'':4}{_error(north, 6)}  {_error(east, 6)}{_error(event['error_z_km'], 5)}"
        + "".join(" " * 12 if value is None else f"{value:12.4E}" for value in covariances),
        "E",
    )


def _error(value: float | None, width: int) -> str:
    """That of an unconstrained event may be huge, and then its order of magnitude says enough."""
    if value is not None and 9999 < value < 9e9:
        return f"{value:#.0E}".replace("+0", "").rjust(width)
    return fixed(value, width, 3, "a standard error", 0)


def _clock(station: str, time: int, origin: int) -> str:
    time = rounded(time, 1000)
    if abs(time - origin) >= DAY_US // 2:
        raise UnfitError(f"the pick at {station} is 12 hours or more from the origin.")
    # Hours count from the start of the origin's day, so they pass 23 after midnight.
    hour, minute = divmod((time - origin + origin % DAY_US) // MINUTE_US, 60)
    return f"{hour if hour >= 0 else hour + 24:02}{minute:02} {seconds(time):06.3f}"


def _codes(network: str, station: str, location: str | None, channel: str | None) -> str:
    return (
        f" {word(station, 5, 'station')}{_cut(channel, 3)} {_cut(network, 2)}{_cut(location, 2)} "
    )


def _cut(text: str | None, width: int) -> str:
    """A remark, as far as it fits in columns that count bytes."""
    return re.sub(r"[^ -~]", "?", text or "")[:width].ljust(width)


def _fits(amplitude: Row) -> bool:
    return as_read(amplitude)[1] in ("m", "m/s")


def _amplitude(row: Row, origin: int) -> str:
    """In nm, or under a name that starts with IV, in nm/s. With no time, it has the origin's."""
    size, unit, kind = as_read(row)
    is_speed = unit == "m/s"
    if not (kind and NO_ARRIVAL.fullmatch(kind) and kind.upper().startswith("IV") == is_speed):
        kind = "IVM" if is_speed else AMPLITUDE
    nm = 1e9 * size
    text = fixed(nm, 7, 5, "an amplitude", 0) if nm < 1e6 else f"{nm:.2E}".replace("+0", "")
    return (
        f"{_codes(row['network'], row['station'], row['location'], row['channel'])} "
        f"{_cut(kind, 8)}  {_clock(row['station'], row['time'] or origin, origin)}{text:>7}"
        f"{fixed(row['period_s'], 6, 3, 'a period', 0)}"
    ).ljust(80)


def _phase(pick: Pick, origin: int, best_weight: float) -> str:
    code = min(round(4 - 4 * pick.weight / best_weight), 3) if pick.weight else 4
    residual = fixed(pick.residual, 5, 2, f"the residual at {pick.station}", 0)
    distance = pick.distance_km
    reach = f"{distance:5.0f}" if distance >= 1000 else fixed(distance, 5, 1, "a distance", 0)
    azimuth = "" if math.isnan(pick.azimuth_deg) else round(pick.azimuth_deg) % 360
    motion = {1: "C", -1: "D"}.get(pick.polarity, " ")
    onset = {"impulsive": "I", "emergent": "E"}.get(pick.onset or "", " ")
    return (
        f"{_codes(pick.network, pick.station, pick.location, pick.channel)}{onset}"
        f"{pick.phase:<8}{code} {_clock(pick.station, pick.time, origin)}{motion:>7}"
        f"{'':11}{_cut(pick.author, 3)}{'':5}{residual}  {reach} {azimuth:>3} "
    )
