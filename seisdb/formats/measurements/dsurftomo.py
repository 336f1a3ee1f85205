"""DSurfTomo's data file (Fang and others 2015)."""

import math
from typing import Any

from seisdb.errors import SeisdbError
from seisdb.formats.contents import Contents, Format, as_columns
from seisdb.formats.text.source import Line, Source, is_number

_WAVES = {2: "rayleigh", 1: "love"}
_KINDS = {0: "phase", 1: "group"}
_NOTE = "stations are named by their coordinates"


class _Stations(dict[str, tuple[float, float]]):
    def at(self, line: Line, latitude: str, longitude: str) -> str:
        """Name a station by its place, so that every file gives it the same name."""
        north, east = line.number(latitude, "latitude"), line.number(longitude, "longitude")
        name = f"{north:+.5f}{east:+.5f}"
        self[name] = north, east
        return name

    def columns(self) -> dict[str, Any]:
        return as_columns("station latitude longitude", [(name, *at) for name, at in self.items()])


def _sniff_data(source: Source) -> bool:
    opening, receiver, *_ = [*source.head_fields, []]
    return (
        len(opening) == 6
        and opening[0] == "#"
        and all(map(is_number, opening[1:]))
        and "".join(opening[3:]).isdecimal()
        and len(receiver) == 3
        and all(map(is_number, receiver))
    )


def _read_data(source: Source) -> Contents:
    stations, rows = _Stations(), []
    opened: tuple[str, str, str, int] | None = None
    for line in source.lines():
        if line.text.lstrip().startswith("#"):
            _, *place, period, wave, kind = line.fields(
                "#, latitude, longitude, period number, wave, kind", 6, 6
            )
            codes = line.integer(wave, "wave"), line.integer(kind, "kind")
            number = line.integer(period, "period number")
            if codes[0] not in _WAVES or codes[1] not in _KINDS or number < 1:
                raise line.error("expected a period number from 1, wave 2 or 1, and kind 0 or 1.")
            opened = stations.at(line, *place), _WAVES[codes[0]], _KINDS[codes[1]], number
        elif opened is None:
            raise line.error('expected a source\'s line, which starts with "#".')
        else:
            *place, speed = line.fields("latitude, longitude, velocity", 3, 3)
            rows.append((stations.at(line, *place), *opened, line.number(speed, "velocity")))
    dispersion = as_columns("station_b station_a wave kind period_number velocity_km_s", rows)
    return Contents({"stations": stations.columns(), "dispersion": dispersion}, [_NOTE])


def fill_periods(path: str, contents: Contents, periods: str | None) -> None:
    """Turn the file's period numbers into seconds. `periods` is a list, or FIRST:STEP."""
    numbers = contents.tables.get("dispersion", {}).pop("period_number", None)
    if numbers is None:
        return
    try:
        given = [float(text) for text in (periods or "").replace(":", ",").split(",")]
    except ValueError:
        given = []
    if periods and ":" in periods and len(given) == 2:
        given = [round(given[0] + step * given[1], 9) for step in range(min(max(numbers), 10_000))]
    if len(given) < max(numbers) or not all(0 < period < math.inf for period in given):
        raise SeisdbError(
            f"{path} numbers its {max(numbers)} periods but does not give them. List them in "
            "seconds, as in --periods 5,8,12 or, for even steps, --periods 0.5:0.1. "
            "Nothing was imported."
        )
    contents.tables["dispersion"]["period_s"] = [given[number - 1] for number in numbers]


FORMATS = (Format("dsurftomo", _sniff_data, _read_data),)
