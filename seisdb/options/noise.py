"""Options of the ambient-noise steps."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import option
from seisdb.options.headings import headings
from seisdb.options.shared import Threaded, check_range, parse_time


@dataclass(frozen=True, kw_only=True)
class Dated(Threaded):
    start: str | None = option(None, "Use the days from this UTC date on.", metavar="DATE")
    end: str | None = option(None, "Use the days before this UTC date.", metavar="DATE")

    HEADINGS = headings(data="start end")

    def __post_init__(self) -> None:
        super().__post_init__()
        for flag, text in (("--start", self.start), ("--end", self.end)):
            if text is not None:
                parse_time(flag, text)


@dataclass(frozen=True, kw_only=True)
class Correlate(Dated):
    method: Literal["ccgn", "pcc1", "pcc2"] = option(
        "ccgn",
        "ccgn is the geometrically normalised cross-correlation; pcc1 and pcc2 are the phase "
        "cross-correlation with power 1 or 2.",
    )
    components: tuple[Literal["ZZ", "RR", "TT"], ...] = option(
        ("ZZ",),
        "Components to correlate. ZZ and RR give Rayleigh waves, and TT gives Love waves.",
        metavar="ZZ,RR,TT",
    )
    band_hz: tuple[float, ...] | None = option(
        None,
        "Pass band, Hz; by default chosen from the station distances and sampling rates.",
        above=0,
        metavar="LOW,HIGH",
    )
    rate_hz: float | None = option(
        None, "Resample to this rate, Hz; by default chosen from the band.", above=0
    )
    max_lag_s: float | None = option(
        None,
        "Maximum lag, s; by default chosen from the station distances.",
        above=0,
        maximum=43_200,
    )
    window_s: float | None = option(
        None,
        "Length of each correlated window, s; by default chosen from the maximum lag.",
        above=0,
        maximum=86_400,
    )
    normalise: Literal["running-mean", "one-bit", "none"] | None = option(
        None,
        "Temporal normalisation; by default running-mean, or none for a phase cross-correlation.",
    )
    whiten: Literal["smooth", "none"] | None = option(
        None, "Spectral whitening; by default smooth, or none for a phase cross-correlation."
    )
    min_coverage: float = option(
        0.8, "Minimum fraction of a window that must have data.", above=0.5, maximum=1
    )
    channels: tuple[str, ...] = option(
        (), "Use only channels like these, such as LH? or G.CAN.00.*.", metavar="PATTERNS"
    )
    max_distance_km: float | None = option(
        None, "Maximum distance between the stations of a pair, km.", above=0
    )

    HEADINGS = headings(
        data="channels max_distance_km min_coverage", processing="rate_hz window_s normalise whiten"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("--band-hz", self.band_hz)
        if not self.components:
            raise SeisdbError("--components needs at least one of ZZ, RR and TT.")


@dataclass(frozen=True, kw_only=True)
class Stack(Dated):
    from_: str | None = option(
        None, "The run that holds the correlations; by default the newest.", metavar="RUN"
    )
    method: Literal["linear", "pws", "tf-pws"] = option(
        "linear",
        "linear is the mean, pws the phase-weighted stack, and tf-pws the time-frequency "
        "phase-weighted stack.",
    )
    power: float = option(2.0, "Exponent of the phase weight in pws and tf-pws.", above=0)
    side: Literal["both", "causal", "acausal", "symmetric"] = option(
        "both", "Keep all lags, one side, or the mean of the two sides."
    )
    band_hz: tuple[float, ...] | None = option(
        None,
        "Filter the correlations to this band before stacking, Hz.",
        above=0,
        metavar="LOW,HIGH",
    )
    substacks: Literal["season", "month", "none"] = option(
        "season",
        "Also stack these parts of the year separately. Their scatter gives the uncertainty of "
        "the velocities.",
    )

    HEADINGS = headings(processing="power side band_hz substacks")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("--band-hz", self.band_hz)


@dataclass(frozen=True, kw_only=True)
class Dispersion(Threaded):
    from_: str | None = option(
        None, "The stack, or import of correlations; by default the newest.", metavar="RUN"
    )
    periods: tuple[float, ...] | None = option(
        None, "Periods to report, s; by default round ones across the band.", above=0
    )
    guide: str | None = option(
        None,
        "A reference phase-velocity curve, as lines of 'period velocity', which resolves the 2π "
        "ambiguity.",
        metavar="FILE",
    )
    side: Literal["symmetric", "causal", "acausal"] = option(
        "symmetric",
        "Which side of a two-sided correlation to measure; symmetric is the mean of both.",
    )
    velocity_km_s: tuple[float, ...] | None = option(
        None,
        "Range of group velocities to search, km/s; by default chosen from the distance.",
        above=0,
        metavar="LOW,HIGH",
    )
    alpha: float | None = option(
        None,
        "Parameter of the Gaussian filters: a larger one makes them narrower. By default it is "
        "chosen from the distance.",
        minimum=1,
    )
    phase_match: bool = option(
        True, "Isolate the wave with a phase-matched filter, and measure again."
    )
    dechirp: bool = option(
        False,
        "Correct the bias of about -0.3% that the filters cause in phase velocity. AFTAN does not"
        " correct it.",
    )
    min_snr: float = option(
        7.0,
        "Minimum signal-to-noise ratio. Measurements below it get the status low_snr.",
        minimum=0,
    )
    min_wavelengths: float = option(
        3.0,
        "Minimum distance between the stations, in wavelengths. Measurements below it get the "
        "status too_close.",
        minimum=0,
    )

    HEADINGS = headings(
        data="min_snr min_wavelengths", processing="side velocity_km_s alpha phase_match dechirp"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("--velocity-km-s", self.velocity_km_s)
        if self.periods == ():
            raise SeisdbError("--periods needs at least one period.")
