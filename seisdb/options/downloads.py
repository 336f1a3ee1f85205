"""Options of the commands that fetch from an FDSN service."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import REQUIRED, option
from seisdb.options.headings import headings
from seisdb.options.shared import Named, parse_region, parse_time


@dataclass(frozen=True, kw_only=True)
class Download(Named):
    service: str = option(
        REQUIRED, "The service's base URL, or ObsPy's name for it, such as GEOFON.", metavar="URL"
    )
    region: str | None = option(None, "Only within this box, degrees.", metavar="W/E/S/N")
    start: str | None = option(None, "From this UTC date or time.", metavar="TIME")
    end: str | None = option(None, "Until this UTC date or time; by default now.", metavar="TIME")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.region is not None:
            parse_region(self.region)
        given = {"--start": self.start, "--end": self.end}
        times = [parse_time(flag, text) for flag, text in given.items() if text]
        if len(times) == 2 and times[0] >= times[1]:
            raise SeisdbError("--end must be after --start.")


@dataclass(frozen=True, kw_only=True)
class _Coded(Download):
    network: str | None = option(None, "Network codes, with commas; * and ? match anything.")
    station: str | None = option(None, "Station codes, with commas; * and ? match anything.")


@dataclass(frozen=True, kw_only=True)
class DownloadStations(_Coded):
    channel: str | None = option(None, "Channel codes, with commas; * and ? match anything.")
    level: Literal["station", "channel", "response"] = option(
        "response", "Level of detail of the station metadata."
    )


@dataclass(frozen=True, kw_only=True)
class DownloadEvents(Download):
    min_magnitude: float | None = option(None, "Minimum magnitude.")


@dataclass(frozen=True, kw_only=True)
class DownloadWaveforms(_Coded, DownloadEvents):
    location: str = option("*", "Location codes.")
    channel: str = option("HH?,EH?,BH?,SH?", "Channel codes.")
    subset: str | None = option(None, "Only the events of this run.", metavar="RUN")
    before_s: float = option(30, "Time before a station's first pick, s.", minimum=0, maximum=1e5)
    after_s: float = option(90, "Time after a station's last pick, s.", minimum=0, maximum=1e5)
    continuous: bool = option(
        False,
        "Fetch continuous data from --start to --end at the catalog's stations, instead of "
        "windows around the picks.",
    )

    HEADINGS = headings(data="network station location channel min_magnitude before_s after_s")
