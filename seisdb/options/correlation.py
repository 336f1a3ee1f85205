"""Options of the cross-correlation of events' waveforms."""

from dataclasses import dataclass

from seisdb.errors import SeisdbError
from seisdb.options.base import option
from seisdb.options.headings import headings
from seisdb.options.shared import Selection, Threaded, check_range

_WINDOW = "Length of the {} window before and after the onset, s; by default chosen from the band."


@dataclass(frozen=True, kw_only=True)
class CorrelateEvents(Threaded, Selection):
    band: tuple[float, ...] = option(
        (),
        "Corners of the band-pass filter, Hz; by default the best of several in a trial.",
        above=0,
        metavar="LOW,HIGH",
    )
    p_window: tuple[float, ...] = option(
        (), _WINDOW.format("P"), minimum=0, maximum=600, metavar="BEFORE,AFTER"
    )
    s_window: tuple[float, ...] = option(
        (), _WINDOW.format("S"), minimum=0, maximum=600, metavar="BEFORE,AFTER"
    )
    max_lag: float | None = option(
        None,
        "Maximum lag between two windows, s; by default chosen from the scatter of the picks.",
        above=0,
        maximum=600,
    )
    min_coefficient: float | None = option(
        None,
        "Minimum correlation coefficient; by default chosen from the closure of triplets.",
        above=0,
        below=1,
    )
    neighbours: int = option(
        40, "Number of nearest events with which each event is correlated.", minimum=1
    )
    max_separation_km: float | None = option(
        None,
        "Maximum separation of a pair of events, km; by default half the typical distance to the "
        "stations.",
        above=0,
    )
    channels: tuple[str, ...] = option(
        (), "Use only these channels, such as HH? or NZ.*.EHZ.", metavar="PATTERNS"
    )
    picked_only: bool = option(False, "Use no predicted onsets: correlate only at the picks.")
    family_coefficient: float = option(
        0.95,
        "Coefficient that two events must reach at two stations to be in one repeating family.",
        above=0,
        maximum=1,
    )
    model: str | None = option(
        None, "Predict the onsets with this run's layers; by default the newest.", metavar="RUN"
    )
    keep: str | None = option(
        None, "Reuse this run's lags for the records that have not changed.", metavar="RUN"
    )

    HEADINGS = headings(
        main="subset band min_coefficient",
        inputs="model keep",
        data="neighbours max_separation_km channels picked_only family_coefficient",
        processing="p_window s_window max_lag",
        events="max_gap min_picks region",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("--band", self.band or None)
        for flag, window in (("--p-window", self.p_window), ("--s-window", self.s_window)):
            if window and not (len(window) == 2 and window[1] > 0):
                raise SeisdbError(
                    f"{flag} must be two numbers: the seconds before the onset, and more than 0 "
                    "after it."
                )
