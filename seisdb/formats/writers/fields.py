"""Values as the text of a field. One that does not fit is an error, never cut."""

import math
from datetime import datetime, timedelta

from seisdb.errors import SeisdbError

_EPOCH = datetime(1970, 1, 1)


class UnfitError(SeisdbError):
    """A value that the format cannot hold."""


def fixed(value: float | None, width: int, decimals: int, what: str, least: int = -1) -> str:
    """A Fortran F field, blank if unknown. Given `least`, decimals yield to digits down to that.

    Fortran follows the point that is written, whatever its format says, so there always is one.
    """
    if value is None or not math.isfinite(value):
        return " " * width
    for places in range(decimals, (decimals if least < 0 else least) - 1, -1):
        if len(text := f"{value:z#{width}.{places}f}") == width:
            return text
    raise UnfitError(f"{what}, {value:g}, does not fit in {width} columns.")


def is_word(text: str, width: int) -> bool:
    """Tell whether a code fits in so many bytes, and survives being split at blanks."""
    return len(text) <= width and text.isascii() and text.isprintable() and " " not in text


def code_fault(what: str, text: str, width: int) -> str:
    """Say why a code is no word of that width."""
    if len(text) > width:
        return f'{what} "{text}" is longer than {width} characters'
    return f"{what} {text!r} has a blank, or a character outside ASCII"


def word(text: str, width: int, what: str) -> str:
    """A code, padded to its width."""
    if not is_word(text, width):
        raise UnfitError(f"{code_fault(what, text, width)}.")
    return text.ljust(width)


def rounded(time_us: int, step_us: int) -> int:
    """Round a time before it is split into fields, so that no second is written as 60."""
    return (time_us + step_us // 2) // step_us * step_us


def calendar(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_us)


def seconds(time_us: int) -> float:
    """The seconds since the last whole minute."""
    return time_us % 60_000_000 / 1e6
