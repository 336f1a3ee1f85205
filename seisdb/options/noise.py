"""Options of the ambient-noise steps."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import option
from seisdb.options.shared import Threaded, parse_time


@dataclass(frozen=True, kw_only=True)
class Dated(Threaded):
    start: str | None = option(None, "Use the days from this UTC date on.", metavar="DATE")
    end: str | None = option(None, "Use the days before this UTC date.", metavar="DATE")

    def __post_init__(self) -> None:
        super().__post_init__()
        for flag, text in (("--start", self.start), ("--end", self.end)):
            if text is not None:
                parse_time(flag, text)


@dataclass(frozen=True, kw_only=True)
class Correlate(Dated):
    method: Literal["ccgn", "pcc1", "pcc2"] = option(
        "ccgn", "Geometrically normalised correlation, or phase correlation with power 1 or 2."
    )
    components: tuple[Literal["ZZ", "RR", "TT"], ...] = option(
        ("ZZ",), "ZZ and RR hold Rayleigh waves, and TT Love waves.", metavar="ZZ,RR,TT"
    )
    band_hz: tuple[float, ...] | None = option(
        None, "Pass band; by default from the distances and rates.", above=0, metavar="LOW,HIGH"
    )
    rate_hz: float | None = option(
        None, "Resample to this rate; by default from the band.", above=0
    )
    max_lag_s: float | None = option(
        None, "Greatest lag; by default from the distances.", above=0, maximum=43_200
    )
    window_s: float | None = option(
        None, "Length of a window; by default from the lag.", above=0, maximum=86_400
    )
    normalise: Literal["running-mean", "one-bit", "none"] | None = option(
        None, "Normalisation in time; by default running-mean, or none for a phase correlation."
    )
    whiten: Literal["smooth", "none"] | None = option(
        None, "Divide by the smoothed spectrum; the default, except for a phase correlation."
    )
    min_coverage: float = option(
        0.8, "Least share of a window that must have data.", above=0.5, maximum=1
    )
    channels: tuple[str, ...] = option(
        (), "Use only channels like these, such as LH? or G.CAN.00.*.", metavar="PATTERNS"
    )
    max_distance_km: float | None = option(None, "Leave out pairs farther apart.", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range("--band-hz", self.band_hz)
        if not self.components:
            raise SeisdbError("--components needs at least one of ZZ, RR and TT.")


@dataclass(frozen=True, kw_only=True)
class Stack(Dated):
    from_: str | None = option(
        None, "The run that holds the correlations; by default the newest.", metavar="RUN"
    )
    method: Literal["linear", "pws", "tf-pws"] = option(
        "linear", "The mean, or the mean weighted by phase coherence in time or time and frequency."
    )
    power: float = option(2.0, "Exponent of the phase coherence.", above=0)
    side: Literal["both", "causal", "acausal", "symmetric"] = option(
        "both", "Keep all lags, one side, or the mean of the two sides."
    )
    band_hz: tuple[float, ...] | None = option(
        None, "Filter the correlations before stacking.", above=0, metavar="LOW,HIGH"
    )
    substacks: Literal["season", "month", "none"] = option(
        "season", "Also stack these parts of the year. Their spread gives the velocities' errors."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range("--band-hz", self.band_hz)


@dataclass(frozen=True, kw_only=True)
class Dispersion(Threaded):
    from_: str | None = option(
        None, "The stack, or import of correlations; by default the newest.", metavar="RUN"
    )
    periods: tuple[float, ...] | None = option(
        None, "Periods to report, s; by default round ones across the band.", above=0
    )
    guide: str | None = option(
        None, "Lines of 'period velocity': a phase curve that settles the branch.", metavar="FILE"
    )
    side: Literal["symmetric", "causal", "acausal"] = option(
        "symmetric", "What to measure of a correlation that has both sides."
    )
    velocity_km_s: tuple[float, ...] | None = option(
        None,
        "Group velocities to search; by default from the distance.",
        above=0,
        metavar="LOW,HIGH",
    )
    alpha: float | None = option(
        None, "Narrowness of the filters; by default from the distance.", minimum=1
    )
    phase_match: bool = option(True, "Isolate the wave with a phase-matched filter, and remeasure.")
    dechirp: bool = option(
        False, "Remove the filters' bias of phase velocity, some -0.3%, which AFTAN leaves in."
    )
    min_snr: float = option(7.0, "Below this signal-to-noise ratio, status is low_snr.", minimum=0)
    min_wavelengths: float = option(
        3.0, "With fewer between the stations, status is too_close.", minimum=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range("--velocity-km-s", self.velocity_km_s)
        if self.periods == ():
            raise SeisdbError("--periods needs at least one period.")


def _check_range(flag: str, values: tuple[float, ...] | None) -> None:
    if values is not None and not (len(values) == 2 and values[0] < values[1]):
        raise SeisdbError(f"{flag} must be two numbers, LOW,HIGH, with the lower first.")
