"""Options of the commands that correct the data and make the bulletin."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import REQUIRED, option
from seisdb.options.shared import Named


@dataclass(frozen=True, kw_only=True)
class Edit(Named):
    table: Literal["stations", "events", "picks"] = option(
        REQUIRED, "What to edit: stations, events or picks.", positional=True
    )
    reason: str = option(REQUIRED, "The reason for the edit, which is stored with it.")
    where: str | None = option(None, "SQL condition that chooses the rows.", metavar="SQL")
    file: str | None = option(
        None, "A CSV file that lists the rows, and perhaps their new values.", metavar="FILE"
    )
    set: tuple[str, ...] = option(
        (), "Give a column a value.", repeatable=True, metavar="COLUMN=VALUE"
    )
    shift_s: float | None = option(
        None, "Add this to the times of picks or origins, s.", minimum=-1e9, maximum=1e9
    )
    drift_s_per_day: float | None = option(
        None,
        "Let --shift-s grow by this much each day, from the earliest of the chosen rows, s.",
        minimum=-86400,
        maximum=86400,
    )
    exclude: bool = option(
        False, "Exclude the rows from later runs. Excluding an event also excludes its picks."
    )
    dry_run: bool = option(False, "Show what would change, and change nothing.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.reason.strip():
            raise SeisdbError("--reason cannot be empty.")
        if not (self.where or self.file):
            raise SeisdbError("Choose the rows with --where or --file. For all: --where true")
        if self.drift_s_per_day is not None and self.shift_s is None:
            raise SeisdbError(
                "--drift-s-per-day needs --shift-s, the shift at its start, even if 0."
            )
        if self.exclude and (self.set or self.shift_s is not None):
            raise SeisdbError("--exclude cannot go with --set or --shift-s.")
        if self.shift_s is not None and self.table == "stations":
            raise SeisdbError("To correct a station's clock, shift its picks: `seisdb edit picks`.")


@dataclass(frozen=True, kw_only=True)
class Merge(Named):
    runs: tuple[str, ...] = option(
        REQUIRED, "The imports to merge, the most trusted first.", positional=True, metavar="RUN..."
    )
    same: tuple[str, ...] = option(
        (), "Treat these two events as the same earthquake.", repeatable=True, metavar="ID=ID"
    )
    apart: tuple[str, ...] = option(
        (), "Treat these two events as different earthquakes.", repeatable=True, metavar="ID=ID"
    )


@dataclass(frozen=True, kw_only=True)
class Prefer(Named):
    runs: tuple[str, ...] = option(
        REQUIRED, "Runs with origins, the best first.", positional=True, metavar="RUN..."
    )
