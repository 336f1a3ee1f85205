"""Options of the commands that give local magnitudes."""

from dataclasses import dataclass

from seisdb.errors import SeisdbError
from seisdb.options.base import option
from seisdb.options.fitting import Fitting
from seisdb.options.headings import headings
from seisdb.options.shared import GroundMotion, Selection, Threaded


@dataclass(frozen=True, kw_only=True)
class MeasureAmplitudes(GroundMotion, Threaded, Selection):
    channels: tuple[str, ...] = option(
        (), "Use only these channels, such as HH? or CL.*.EH?.", metavar="PATTERNS"
    )
    min_snr: float = option(
        3.0, "Mark a peak as low_snr unless it is this many times the peak before P.", minimum=0
    )
    sac_scale: bool = option(
        False, "With --units, also divide each SAC file's samples by its header's scale."
    )

    HEADINGS = headings(
        main="subset units",
        inputs="model",
        data="channels min_snr",
        processing="gain sac_scale",
        events="max_gap min_picks region",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.gain != 1 or self.sac_scale) and self.units is None:
            raise SeisdbError("--gain and --sac-scale need --units, to say what the samples are.")


@dataclass(frozen=True, kw_only=True)
class FromAmplitudes(Selection):
    amplitudes: str | None = option(
        None,
        "Use only this run's amplitudes; by default the newest measured ones and the imported.",
        metavar="RUN",
    )
    max_distance: float | None = option(
        None, "Maximum epicentral distance of the data that are used, km.", above=0
    )

    HEADINGS = headings(
        main="subset amplitudes", data="max_distance", events="max_gap min_picks region"
    )


@dataclass(frozen=True, kw_only=True)
class ComputeMagnitudes(FromAmplitudes):
    scale: str = option(
        "hutton-boore",
        "hutton-boore, bakun-joyner, a run of `magnitudes calibrate`, or the numbers N,K,C of "
        "-log A0 = N log(r / 100) + K (r - 100) + C, for mm and km.",
        metavar="SCALE",
    )

    HEADINGS = headings(main="scale")


@dataclass(frozen=True, kw_only=True)
class CalibrateScale(FromAmplitudes, Fitting):
    mw: str | None = option(
        None,
        "Set the level by this run's moment magnitudes: an import, or one of `spectra source`.",
        metavar="RUN",
    )
    anchor_km: float | None = option(
        None,
        "Distance at which the curve equals Hutton and Boore's, km; by default Richter's 100, or "
        "17 if the readings are all nearer.",
        minimum=1,
    )
    smoothing: float | None = option(
        None,
        "Weight on the second differences of the curve; by default chosen from the data.",
        minimum=0,
        maximum=1e5,
    )

    HEADINGS = headings(main="mw anchor_km", inversion="smoothing")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mw and self.anchor_km:
            raise SeisdbError("--mw and --anchor-km both set the scale's level. Give one of them.")
