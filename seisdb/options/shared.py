"""The options that many commands share: the run's name, the event filters, seed and threads."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import Options, option
from seisdb.options.headings import headings


def check_run_name(name: str) -> None:
    """Refuse a name that could not be a folder's on every system."""
    if not re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,99}", name):
        raise SeisdbError(
            f'"{name}" cannot name a run. Use up to 100 lower-case letters, digits, "_" and "-", '
            'with no "-" first.'
        )


@dataclass(frozen=True, kw_only=True)
class Named(Options):
    """The options of any command that writes a run."""

    name: str | None = option(
        None, "Name of the new run. Using a name again makes its next version.", metavar="NAME"
    )
    note: str | None = option(None, "A remark to store with the run.")
    strict: bool = option(
        False, "Exit with status 3 if the run's verdict is unreliable. The run is still stored."
    )

    HEADINGS = headings(main="name", general="note strict")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.name is not None:
            check_run_name(self.name)


@dataclass(frozen=True, kw_only=True)
class Threaded(Named):
    """The options of any command whose work can be spread."""

    threads: int | None = option(
        None, "Number of threads; by default one for each core.", minimum=1
    )
    scheduler: str | None = option(
        None, "Run on a cluster, through the dask scheduler at this address.", metavar="ADDRESS"
    )

    HEADINGS = headings(general="threads scheduler")


@dataclass(frozen=True, kw_only=True)
class Selection(Named):
    """Which events to use, and which of their origins. No filter applies unless it is given."""

    subset: str | None = option(
        None, "Use only the events of this run, such as one made by `seisdb select`.", metavar="RUN"
    )
    origins: str | None = option(
        None,
        "Start from this run's hypocentres and origin times instead of the imported ones.",
        metavar="RUN",
    )
    max_gap: float | None = option(
        None,
        "Maximum azimuthal gap between the stations with picks, degrees.",
        minimum=0,
        maximum=360,
    )
    min_picks: int | None = option(
        None,
        "Minimum number of usable picks: those with a weight above 0, at a known station.",
        minimum=0,
    )
    min_p: int | None = option(None, "Minimum number of usable P picks.", minimum=0)
    min_s: int | None = option(None, "Minimum number of usable S picks.", minimum=0)
    min_depth: float | None = option(None, "Minimum depth below sea level, km.")
    max_depth: float | None = option(None, "Maximum depth below sea level, km.")
    region: str | None = option(
        None,
        "Only epicentres in this box, degrees. 170/-170/-25/-15 crosses 180°.",
        metavar="W/E/S/N",
    )
    polygon: str | None = option(
        None,
        "Only epicentres in this polygon, given as 'longitude latitude' lines or GeoJSON.",
        metavar="FILE",
    )
    start: str | None = option(
        None, "Only events at or after this UTC date or time.", metavar="TIME"
    )
    end: str | None = option(None, "Only events before this UTC date or time.", metavar="TIME")
    min_magnitude: float | None = option(None, "Minimum magnitude.")
    max_rms: float | None = option(None, "Maximum RMS residual of the origin, s.", minimum=0)
    max_nearest_km: float | None = option(
        None, "Maximum distance to the nearest station with a pick, km.", minimum=0
    )
    event_type: tuple[str, ...] | None = option(None, "Only these types of event.")
    where: str | None = option(
        None,
        "Only events that meet this SQL condition on the columns of events, origins and "
        "subset_events.",
        metavar="SQL",
    )

    HEADINGS = headings(
        main="max_gap min_picks region",
        inputs="origins",
        events="subset min_p min_s min_depth max_depth polygon start end min_magnitude "
        "max_rms max_nearest_km event_type where",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.region is not None:
            parse_region(self.region)
        for flag, text in (("--start", self.start), ("--end", self.end)):
            if text is not None:
                parse_time(flag, text)


@dataclass(frozen=True, kw_only=True)
class Computing(Threaded, Selection):
    """The options of any command that computes on events."""

    seed: int = option(
        0, "Seed of the random numbers. The same seed gives the same result.", minimum=0
    )

    HEADINGS = headings(main="subset", events="max_gap min_picks region", general="seed")


def check_range(flag: str, values: tuple[float, ...] | None) -> None:
    if values is not None and not (len(values) == 2 and values[0] < values[1]):
        raise SeisdbError(f"{flag} must be two numbers, LOW,HIGH, with the lower first.")


def parse_region(text: str) -> tuple[float, float, float, float]:
    """Return a box's western edge, its width eastwards, and its southern and northern edges."""
    try:
        west, east, south, north = (float(part) for part in text.split("/"))
    except ValueError:
        raise SeisdbError(f'--region must be four numbers, W/E/S/N, not "{text}".') from None
    if not (abs(west) <= 360 and abs(east) <= 360 and -90 <= south <= north <= 90):
        raise SeisdbError(
            f"--region {text} is not W/E/S/N: longitudes lie within ±360, and -90 ≤ S ≤ N ≤ 90."
        )
    return west, 360.0 if east - west >= 360 else (east - west) % 360, south, north


def parse_time(flag: str, text: str) -> datetime:
    """Read an ISO 8601 date or time as naive UTC."""
    try:
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    except (ValueError, OverflowError):
        raise SeisdbError(
            f'{flag} must be like 2008-01-31 or 2008-01-31T16:51:49, not "{text}".'
        ) from None


@dataclass(frozen=True, kw_only=True)
class GroundMotion(Options):
    """How an event's records become ground motion around its picks."""

    units: Literal["displacement", "velocity", "acceleration"] | None = option(
        None,
        "The waveforms already are this ground motion, in metres and seconds, so no instrument "
        "response is removed.",
    )
    gain: float = option(
        1.0, "With --units, the value of a sample for one SI unit: 100 for cm/s².", above=0
    )
    model: str | None = option(
        None,
        "Predict missing picks with this run's velocity model; by default the newest.",
        metavar="RUN",
    )
