"""SEISAN's Nordic format, with the phase lines of version 12, which hold networks and 1 ms."""

import math
from collections.abc import Iterator

from seisdb.formats.text.line import DAY_US, MINUTE_US
from seisdb.formats.writers.bulletin import OutputBulletin, Pick, Row
from seisdb.formats.writers.fields import UnfitError, calendar, fixed, is_word, rounded, seconds
from seisdb.progress import log

_HEADING = " STAT COM NTLO IPHASE   W HHMM SS.SSS   PAR1  PAR2 AGA OPE  AIN  RES W  DIS CAZ7"
_TYPE_LETTERS = {
    "earthquake": "Q",
    "explosion": "E",
    "induced or triggered event": "I",
    "landslide": "L",
    "volcanic": "V",
}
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
    named_s = None
    for event, picks in bulletin:
        time = rounded(event["time"], 1000)
        # As in SEISAN, a second event within one second takes the id of the next.
        named_s = time // 10**6 if named_s is None else max(time // 10**6, named_s + 1)
        name = event["source_id"] if has_ids else f"{calendar(named_s * 10**6):%Y%m%d%H%M%S}"
        try:
            cards = [*_origin(event, time, picks), _card(f"{'':57}ID:{name}", "I"), _HEADING]
            cards += [_phase(pick, time, bulletin.best_weight) for pick in picks]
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
    # The catalog does not know a magnitude's scale, but readers skip one that has no letter.
    size = event["magnitude"]
    magnitude = "" if size is None else fixed(size, 4, 2, "the magnitude", 1) + "X"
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


def _phase(pick: Pick, origin: int, best_weight: float) -> str:
    time = rounded(pick.time, 1000)
    if abs(time - origin) >= DAY_US // 2:
        raise UnfitError(f"the pick at {pick.station} is 12 hours or more from the origin.")
    # Hours count from the start of the origin's day, so they pass 23 after midnight.
    hour, minute = divmod((time - origin + origin % DAY_US) // MINUTE_US, 60)
    code = min(round(4 - 4 * pick.weight / best_weight), 3) if pick.weight else 4
    residual = fixed(pick.residual, 5, 2, f"the residual at {pick.station}", 0)
    distance = pick.distance_km
    reach = f"{distance:5.0f}" if distance >= 1000 else fixed(distance, 5, 1, "a distance", 0)
    azimuth = "" if math.isnan(pick.azimuth_deg) else round(pick.azimuth_deg) % 360
    return (
        f" {pick.station:<5}    {pick.network:<2}    {pick.phase:<8}{code} "
        f"{hour if hour >= 0 else hour + 24:02}{minute:02} {seconds(time):06.3f}"
        f"{'':26}{residual}  {reach} {azimuth:>3} "
    )
