"""VELEST's CNV, station and model files, in the columns of its Fortran formats."""

import math
from collections.abc import Iterator

import numpy as np

from seisdb.columns import Columns
from seisdb.formats.text.line import full_year
from seisdb.formats.writers.bulletin import OutputBulletin, Pick, Row
from seisdb.formats.writers.fields import UnfitError, calendar, fixed, rounded, seconds, word
from seisdb.progress import log

_USUAL_WIDTH, _WIDEST = 4, 6
_PICKS_ON_A_LINE = 6
_WORST_CLASS = 3
_ARRAYS = {"ieq": 658, "ist": 650, "maxobsperevent": 180, "inltot": 100}


def phases(bulletin: OutputBulletin, code_width: int | None = None) -> Iterator[str]:
    """A CNV file. Travel times count from the origin time as it is written."""
    bulletin = bulletin.first_arrivals(also=("S-P",)).within(station=code_width or _WIDEST)
    width = code_width or _code_width(bulletin)
    if not code_width and width > _USUAL_WIDTH:
        log.warning("Some codes have over 4 characters: this needs a VELEST built for 6.")
    elif not code_width:
        log.info("The codes are 4 wide. For a VELEST built for 6, add --code-width 6.")
    _check_array("ieq", len(bulletin.events), "events")
    counts = np.unique(bulletin.picks["event_id"], return_counts=True)[1]
    _check_array("maxobsperevent", counts.max(initial=0), "picks in an event")
    for event, picks in bulletin:
        time = rounded(event["time"], 10_000)
        try:
            origin = _origin(event, time)
            fields = [_pick(pick, event, time, width, bulletin.best_weight) for pick in picks]
        except UnfitError as error:
            raise UnfitError(f"in event {event['source_id']}, {error}") from None
        yield origin
        for start in range(0, len(fields), _PICKS_ON_A_LINE):
            yield "".join(fields[start : start + _PICKS_ON_A_LINE])
        yield ""
    yield "9999"


def stations(bulletin: OutputBulletin, code_width: int | None = None) -> Iterator[str]:
    """The stations with their corrections. Line 1 tells VELEST the widths of the columns."""
    places, width = bulletin.places, code_width or _code_width(bulletin)
    _check_array("ist", len(places), "stations")
    height = max(4, *(len(str(round(row["elevation_m"]))) for row in places))
    count = max(3, len(str(len(places))))
    yield f"(a{width},f7.4,a1,1x,f8.4,a1,1x,i{height},1x,i1,1x,i{count},1x,f5.2,2x,f5.2)"
    for number, row in enumerate(places, 1):
        name = word(row["station"], width, "station")
        p_term, s_term = (
            fixed(row[key] or 0, 5, 2, f"the correction of {row['station']}")
            for key in ("p_term_s", "s_term_s")
        )
        place = f"{_epicentre(row)} {round(row['elevation_m']):{height}}"
        yield f"{name}{place} 1 {number:{count}} {p_term}  {s_term}"
    yield ""


def model(layers: Columns, title: str) -> Iterator[str]:
    """The P layers, then the S layers if there are any."""
    tops = [fixed(top, 7, 3, "a layer's top", 2) for top in layers["depth_top_km"]]
    if len(set(tops)) < len(tops):
        raise UnfitError("a layer is too thin for the decimals of a depth.")
    _check_array("inltot", np.isfinite([layers["vp_km_s"], layers["vs_km_s"]]).sum(), "layers")
    yield f"Model {title}, from seisdb"
    for wave in "ps":
        speeds, dampings = layers[f"v{wave}_km_s"], np.nan_to_num(layers[f"damping_{wave}"], nan=1)
        if np.isnan(speeds).all():
            continue
        if np.isnan(speeds).any():
            raise UnfitError(f"only some layers have a V{wave}.")
        yield f"{len(tops):3}        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)"
        for row, top in enumerate(tops):
            speed = fixed(speeds[row], 5, 3, "a velocity", 2)
            label = "" if row else f"   {wave.upper()}-VELOCITY MODEL"
            yield f"{speed}     {top}  {fixed(dampings[row], 7, 3, 'a damping', 0)}{label}"


def _check_array(name: str, size: int, what: str) -> None:
    if size > _ARRAYS[name]:
        advice = "VELEST is usually built for %d %s, and this has %d. Raise %s in vel_com.f."
        log.warning(advice, _ARRAYS[name], what, size, name)


def _code_width(bulletin: OutputBulletin) -> int:
    """One width for both files. Builds of VELEST differ in it."""
    codes = {*bulletin.picks["station"], *(row["station"] for row in bulletin.stations)}
    return _USUAL_WIDTH if max(map(len, codes), default=0) <= _USUAL_WIDTH else _WIDEST


def _epicentre(row: Row) -> str:
    north, east = row["latitude"], row["longitude"]
    return f"{abs(north):7.4f}{'NS'[north < 0]} {abs(east):8.4f}{'EW'[east < 0]}"


def _origin(event: Row, time: int) -> str:
    date = calendar(time)
    if full_year(date.year % 100) != date.year:
        raise UnfitError(f"the year {date.year} does not fit in two digits, which span 1950-2049.")
    text = f"{date:%y%m%d %H%M} {seconds(time):5.2f} {_epicentre(event)}"
    text += fixed(event["depth_km"], 7, 2, "the depth")
    text += " " + fixed(event["magnitude"] or 0, 6, 2, "the magnitude")
    if event["rms_s"] is not None:
        text += f"{event['gap_deg'] or 0:7.0f} {fixed(event['rms_s'], 9, 2, 'the RMS')}"
    if not (name := event["source_id"] or "").isprintable():
        raise UnfitError("the id has a line end or another control character.")
    return f"{text}  EVID: {name}"


def _pick(pick: Pick, event: Row, origin: int, width: int, best_weight: float) -> str:
    """Class c stands for the weight 4^-c, and class 4 for none."""
    grade = _WORST_CLASS + 1
    if pick.weight:
        grade = min(round(math.log(best_weight / pick.weight, 4)), _WORST_CLASS)
    phase = pick.phase
    if phase == "S-P":  # which the catalog counts from the imported origin
        phase, origin = "-", event["imported_time"] or origin
    travel = fixed((pick.time - origin) / 1e6, 6, 2, f"the travel time to {pick.station}")
    return f"{pick.station:<{width}}{phase}{grade}{travel}"
