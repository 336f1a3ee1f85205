"""The units of ground motion, however a file of responses spells them."""

import math
import re
from typing import Any, NamedTuple

_PREFIXES = {
    "": 1.0, "K": 1e3, "KILO": 1e3, "D": 0.1, "DECI": 0.1, "C": 1e-2, "CENTI": 1e-2, "M": 1e-3,
    "MILLI": 1e-3, "U": 1e-6, "MU": 1e-6, "MICRO": 1e-6, "N": 1e-9, "NANO": 1e-9, "P": 1e-12,
    "PICO": 1e-12,
}  # fmt: skip
# Each name's size in SI units, and the power of seconds that it is already divided by.
_NAMES = {
    "M": (1.0, 0), "METER": (1.0, 0), "METRE": (1.0, 0), "MICRON": (1e-6, 0), "KINE": (1e-2, 1),
    "GAL": (1e-2, 2), "G": (9.80665, 2), "GN": (9.80665, 2),
}  # fmt: skip
_SECOND = "(?:SECONDS?|SECS?|S)"
_LENGTH = re.compile(rf"({'|'.join(_PREFIXES)})({'|'.join(_NAMES)})(?:(?<=[RENL])S)?((?:/.*)?)")
_PER_SECOND = re.compile(rf"/{_SECOND}([12]?)")
# What a channel may measure besides the ground's motion, and the words for a unit not known.
_OTHER = re.compile(
    r"|NONE|UNKNOWN|UNSPECIFIED|NULL|\?+|(DIGITAL)?COUNTS?|[MUN]?V(OLTS?)?|[MHKU]?PA(SCALS?)?"
    r"|[MU]?BARS?|[NU]?T(ESLA)?|(MICRO|[NU])?(RAD(IANS?)?|STRAIN)(/.*)?|DEG.*|[UN]?M3?/M3?"
)


class GroundMotion(NamedTuple):
    size: float  # of the unit, in metres and seconds
    order: int  # 0 for displacement, 1 for velocity, 2 for acceleration

    def to_velocity(self, frequency_hz: Any) -> Any:
        """The factor that turns a response to this unit into one to m/s."""
        return (2j * math.pi * frequency_hz) ** (self.order - 1) / self.size


def ground_motion(unit: str | None) -> GroundMotion | None:
    """Read M/S**2, nm/s/s, cm s-2, gal and their like.

    A unit of something else, such as volts, gives None. An unknown one raises ValueError.
    """
    text = re.split(r"\s+-\s+[A-Za-z]", unit or "")[0]  # RESP adds " - Velocity in ..."
    text = text.translate(str.maketrans("µμ²¹⁻−", "uu21--")).upper()
    text = re.sub(r"\s*\b(PER)\b\s*", "/", text).replace("SQUARED", "2")
    text = re.sub(r"\*\*|[\^(){}\s]", "", text)
    text = re.sub(rf"[*.·]?({_SECOND})-([12])$", r"/\1\2", text)
    text = re.sub(rf"(?<=\w)[*.·]({_SECOND})$", r"/\1", text) if "/" in text else text
    if _OTHER.fullmatch(text):
        return None
    if (found := _LENGTH.fullmatch(text)) and not _PER_SECOND.sub("", found[3]):
        size, order = _NAMES[found[2]]
        order += sum(int(power or 1) for power in _PER_SECOND.findall(found[3]))
        if order <= 2:
            return GroundMotion(size * _PREFIXES[found[1]], order)
    raise ValueError(f'the unit "{unit}" is not known. Spell it as M, M/S or M/S**2')
