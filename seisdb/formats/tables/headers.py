"""Which table a header describes, and which of its columns holds what."""

import re
from functools import cache
from typing import NamedTuple

from seisdb.errors import AlmostDataError, FileError, NotDataError, SeisdbError, suggestion
from seisdb.formats.tables.aliases import (
    ALIASES,
    CONTEXT_ALIASES,
    DIALECTS,
    LAST_RESORTS,
)
from seisdb.options.reading import Reading
from seisdb.progress import listed


class Layout(NamedTuple):
    """The columns of one kind of file. Of those joined by "|", one is enough."""

    table: str
    required: str
    optional: str = ""
    context: str = ""  # its entry in CONTEXT_ALIASES

    @property
    def names(self) -> list[str]:
        return f"{self.required} {self.optional}".replace("|", " ").split()

    @property
    def usual(self) -> list[str]:
        """The first choice for each required column."""
        return [choices.partition("|")[0] for choices in self.required.split()]


_EVENT = "event_type magnitude magnitude_type"
_OF_PICK = (
    "uncertainty_s weight weight_code polarity onset probability amplitude author modelled_time"
)
_OF_WAVES = " ".join(
    f"{w}_{name}" for w in "ps" for name in ("weight", "uncertainty_s", "probability")
)
_ORIGIN = "depth_km depth_m gap_deg n_picks rms_s error_h_km error_z_km"
_LAYER = "vs_km_s vp_vs damping_p damping_s block_km"
_CLOCK = "month day day_of_year hour minute second"
_ANGLES = "latitude_minutes latitude_side longitude_minutes longitude_side"
_HEIGHT = "elevation_m elevation_km elevation"
_BESIDE_PICKS = (
    f"network location channel {_CLOCK} latitude longitude event_latitude event_longitude "
    f"station_latitude station_longitude depth_km depth_m {_EVENT} {_HEIGHT}"
)
# The first layout whose required columns are all present is the file's.
LAYOUTS = (
    Layout(
        "picks",
        "event_id|origin_time station|seed_id phase time|travel_time_s|date|year",
        f"{_OF_PICK} {_BESIDE_PICKS}",
        "picks",
    ),
    Layout(
        "picks",
        "event_id|origin_time station|seed_id p_time",
        f"s_time {_OF_WAVES} date year {_BESIDE_PICKS}",
        "side by side",
    ),
    Layout("differential_times", "event_a event_b station phase dt_s", "network weight kind"),
    Layout("delays", "event_id station delay_s", "network phase uncertainty_s"),
    Layout("tstar", "event_id station tstar_s", "network phase uncertainty_s"),
    Layout("station_terms", "station phase term_s", "network"),
    Layout("dispersion", "station_a station_b period_s velocity_km_s", "wave kind status"),
    Layout(
        "amplitudes",
        "event_id station|seed_id amplitude_mm|peak_to_peak_mm|amplitude_nm",
        f"period_s status origin_time date year {_BESIDE_PICKS}",
        "amplitudes",
    ),
    # Picks with no event.
    Layout("picks", "station|seed_id phase time|date|year", f"{_OF_PICK} {_BESIDE_PICKS}", "picks"),
    Layout("picks", "station|seed_id p_time", f"s_time {_OF_WAVES} date year {_BESIDE_PICKS}"),
    Layout(
        "stations",
        "station|seed_id latitude longitude",
        f"network {_HEIGHT} start_time end_time label location sensor_depth_m {_ANGLES}",
        "stations",
    ),
    Layout(
        "model_nodes",
        "quantity latitude longitude depth_km value",
        "frequency_hz reference coverage resolution standard_error",
    ),
    Layout("model_interfaces", "interface latitude longitude depth_km"),
    Layout("grid", "latitude longitude depth_km vp_km_s|vs_km_s", "vp_vs", "model"),
    Layout("layered grid", "latitude longitude top_elevation_km|depth_top_km vp_km_s", "vs_km_s"),
    Layout("moho", "latitude longitude moho_km"),
    Layout(
        "events",
        "time|date|year latitude longitude",
        f"event_id {_ORIGIN} {_EVENT} {_CLOCK} {_ANGLES}",
        "events",
    ),
    Layout("model_layers", "depth_top_km vp_km_s", _LAYER),
    Layout("model_layers", "depth_km vp_km_s", _LAYER, "model"),
    Layout("model_layers", "thickness_km vp_km_s", _LAYER),
    Layout("q_layers", "depth_top_km qs|qp"),
    Layout("events", "event_id", f"time {_EVENT}"),
)
_NAMES = {name for layout in LAYOUTS for name in layout.names}
_STATIONS = next(layout for layout in LAYOUTS if layout.table == "stations")
_EVENT_LIST = LAYOUTS[-1]


class Match(NamedTuple):
    """A layout, and the position in the header of each of its columns that is there."""

    layout: Layout
    columns: dict[str, int]

    @property
    def missing(self) -> list[str]:
        groups = (choices.split("|") for choices in self.layout.required.split())
        return [group[0] for group in groups if not self.columns.keys() & group]


class Header:
    """A table's headings, under the names that --columns gives them."""

    def __init__(self, path: str, line: int | None, headings: list[str], reading: Reading) -> None:
        self.path, self.line, self.reading = path, line, reading
        self.headings = [heading.strip() for heading in headings]
        self.names = [re.sub(r"[\s-]+", "_", heading.lower()) for heading in self.headings]
        if (ordered := ordered_columns(reading)) and len(ordered) == len(headings):
            self.names = ordered
        for name, heading in _renamings(reading.columns):
            keys = [_key(text) for text in self.headings]
            if _key(heading) in keys:
                self.names = ["" if other == name else other for other in self.names]
                self.names[keys.index(_key(heading))] = name
        self._keys = [_key(name) for name in self.names]
        for sign in DIALECTS.keys() & self._keys:
            for name, key in DIALECTS[sign].items():
                if key in self._keys and name not in self.names:
                    self.names[self._keys.index(key)] = name
        self._keys = [_key(name) for name in self.names]

    def error(self, cause: str) -> FileError:
        return FileError(self.path, self.line, cause)

    @property
    def known(self) -> int:
        """How many headings could name a column."""
        return len(_known_keys().intersection(self._keys))

    def match(self) -> Match:
        """Choose the layout; raise NotDataError if none fits."""
        matches = [self._match(layout) for layout in LAYOUTS if self._may_be(layout)]
        if self._speaks_of_no_event():
            matches.insert(LAYOUTS.index(_STATIONS) + 1, self._match(_STATIONS, LAST_RESORTS))
        for match in matches:
            if not match.missing:
                return self._unrepeated(match)
        nearest = max(matches, key=lambda one: len(one.columns) - len(one.missing))
        is_near = len(nearest.missing) == 1 and len(nearest.columns) > 2
        raise (AlmostDataError if is_near else NotDataError)(
            self.path,
            self.line,
            f"the header fits no table. The nearest, {nearest.layout.table}, also needs "
            f"{', '.join(nearest.missing)}. Name such a column as in "
            f"--columns {nearest.missing[0]}=HEADER; the headers are {listed(self.headings, 20)}.",
        )

    def _speaks_of_no_event(self) -> bool:
        """Only then can "name" or "id" be a station's. A date beside a height is the station's."""
        signs = self._match(_EVENT_SIGNS).columns.keys()
        has_height = self._match(_STATIONS).columns.keys() & _HEIGHT.split()
        is_bare = not signs or (bool(has_height) and signs <= {"time", "date", "year"})
        return is_bare and self._may_be(_STATIONS)

    def _may_be(self, layout: Layout) -> bool:
        """Picks with a misnamed column must not pass for a list of stations or of events."""
        if layout is _STATIONS and not set(layout.usual) <= set(self.names):
            return not {"eventid", *ALIASES["event_id"].split()}.intersection(self._keys)
        if layout.table == "model_layers":  # A 3-D model must not pass for layers.
            return not {"latitude", "longitude"} <= self._match(_STATIONS).columns.keys()
        if layout is not _EVENT_LIST:
            return True
        others = {"station", "phase", "latitude", "longitude", "depth_km"}.intersection(self.names)
        return not others and {"event_id"} < {*self.names} & {"event_id", *_EVENT.split()}

    def _match(self, layout: Layout, more: dict[str, str] | None = None) -> Match:
        """Give each column its own name's heading, or else its first alias that is free."""
        columns = {name: self.names.index(name) for name in layout.names if name in self.names}
        for name in layout.names:
            for key in [*_aliases(name, layout.context), *(more or {}).get(name, "").split()]:
                if name not in columns and key in self._keys:
                    position = self._keys.index(key)
                    columns |= {} if position in columns.values() else {name: position}
        return Match(layout, columns)

    def _unrepeated(self, match: Match) -> Match:
        for position in match.columns.values():
            if self.names.count(self.names[position]) > 1:
                raise self.error(f'the header has "{self.names[position]}" twice.')
        return match


_EVENT_SIGNS = Layout("events", "", "time date year depth_km depth_m magnitude", "events")


def ordered_columns(reading: Reading) -> list[str]:
    """The names of all columns in order, if --columns gives them so."""
    if any("=" in item for item in reading.columns):
        return []
    return [item.lower() for item in reading.columns]


def _renamings(items: tuple[str, ...]) -> list[tuple[str, str]]:
    """The pairs of our name and the user's heading. Either may be written first."""
    pairs = []
    for item in items if any("=" in item for item in items) else ():
        first, equals, second = (part.strip() for part in item.partition("="))
        both = [pair for pair in ((first, second), (second, first)) if pair[0] in _NAMES]
        if not (both and equals):
            raise SeisdbError(
                f'--columns needs NAME=HEADER with one of seisdb\'s names, not "{item}".'
                f"{suggestion(first, _NAMES)}"
            )
        pairs.append(both[0])
    return pairs


def _key(heading: str) -> str:
    """A heading without case, punctuation or a remark that changes nothing."""
    text = re.sub(r"[(\[]\s*(°|deg(rees)?|utc|gmt|wgs ?84)\s*[)\]]", "", heading.lower())
    return re.sub(r"[\W_]+", "", text)


@cache
def _aliases(name: str, context: str) -> list[str]:
    own = CONTEXT_ALIASES.get(context, {}).get(name, "")
    return [_key(name), *ALIASES.get(name, "").split(), *own.split()]


@cache
def _known_keys() -> set[str]:
    keys = {key for one in LAYOUTS for name in one.names for key in _aliases(name, one.context)}
    return keys | {key for text in LAST_RESORTS.values() for key in text.split()}
