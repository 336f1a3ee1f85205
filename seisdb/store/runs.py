"""A run, and its record in run.json."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

FOLDER_PREFIX = "run_id="
RECORD = "run.json"
IMPORT, EDIT, MERGE, PREFER = "import", "edit", "merge", "prefer"
ASSOCIATION = "associate"
REPEATS, WHOLE = "repeats", "whole"
DATA_TABLES = {"stations", "events", "origins", "picks"}  # an import of these is a run's "data"
_TABLE_FACTS = {"rows", "columns", "sha256"}
NOTE, WARNING, UNRELIABLE = SEVERITIES = "note", "warning", "unreliable"


class Finding(NamedTuple):
    """What a run's checks saw, where, and what to do about it."""

    severity: str
    code: str
    message: str
    event_id: int | None = None
    station: str | None = None
    value: float | None = None


def verdict_of(findings: Iterable[Finding]) -> str:
    """The worst severity; notes leave a run "ok"."""
    worst = max((finding.severity for finding in findings), key=SEVERITIES.index, default=NOTE)
    return "ok" if worst == NOTE else worst


@dataclass(frozen=True)
class StoredRun:
    """One committed step of a study. It never changes.

    `inputs` maps each role to run ids. `tables` gives each table's rows, columns and sha256.
    `notes` holds what a step records beside its options, such as the files that an import read.
    `misfit` sums up its residuals, so that a list of runs need not read them.

    An import's `tables` leave out the rows that earlier imports hold, which it lists as `repeats`.
    It keeps those tables `whole` in a folder of that name, so that it outlives their removal.
    """

    folder: Path
    kind: str
    created_at: str
    seconds: float
    parameters: dict[str, Any]
    inputs: dict[str, list[str]]
    summary: dict[str, Any]
    tables: dict[str, dict[str, Any]]
    versions: dict[str, str]
    notes: dict[str, Any] = field(default_factory=dict)
    misfit: dict[str, Any] | None = None
    verdict: str | None = None  # None for a run from a release that made no checks
    whole: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path) -> "StoredRun":
        """Read a record. Raise ValueError if it is not one."""
        record = json.loads((folder / RECORD).read_bytes())
        try:
            run = cls(folder, **{key: record[key] for key in record if key in cls.__annotations__})
            datetime.fromisoformat(run.created_at)
            parts = run.parameters, run.summary, run.notes
            whole = all(isinstance(part, dict) for part in parts)
            whole &= all(isinstance(one, str) for one in (run.kind, *run.input_ids))
            whole &= all(
                table.keys() >= _TABLE_FACTS for table in (run.tables | run.whole).values()
            )
        except (TypeError, AttributeError):
            whole = False
        if not whole:
            raise ValueError("a field is missing or of the wrong kind")
        return run

    def __repr__(self) -> str:
        return f"<Run {self.id}: {self.kind}>"

    @cached_property
    def id(self) -> str:
        return self.folder.name.removeprefix(FOLDER_PREFIX)

    @property
    def is_import(self) -> bool:
        return self.kind == IMPORT

    @property
    def is_correction(self) -> bool:
        return self.kind in (EDIT, MERGE)

    @property
    def is_association(self) -> bool:
        return self.kind == ASSOCIATION

    @property
    def is_data(self) -> bool:
        """Whether it gives or changes stations, events, origins or picks."""
        gives = self.is_import and bool(self.tables.keys() & DATA_TABLES)
        return gives or self.is_correction or self.is_association

    @property
    def name(self) -> str:
        return self.id.partition("@")[0]

    @property
    def version(self) -> int:
        return int(self.id.partition("@")[2])

    @property
    def input_ids(self) -> set[str]:
        """The runs that it cannot do without."""
        return {one for role, ids in self.inputs.items() if role != REPEATS for one in ids}

    @property
    def foundation_ids(self) -> set[str]:
        """The inputs whose staleness it shares: not its members, nor the run it kept rows of."""
        if self.is_association:  # whose own events would outdate the model that it used
            return set()
        return self.input_ids - {*self.inputs.get("member", ()), *self.inputs.get("kept", ())}

    def with_repeated_rows(self) -> "StoredRun":
        """The same import, with all that its files held."""
        notes = self.notes | {"replaces": [*self.notes.get("replaces", ()), *self.whole]}
        return replace(self, tables=self.tables | self.whole, notes=notes)

    def path(self, table: str) -> Path:
        is_whole = table in self.whole and self.tables.get(table) is self.whole[table]
        return self.folder / (WHOLE * is_whole) / f"{table}.parquet"


def association_in_force(runs: Iterable[StoredRun]) -> StoredRun | None:
    """Each association groups all the picks that came with no event, so only the newest counts."""
    return next(reversed([run for run in runs if run.is_association]), None)


def current(runs: Sequence[StoredRun]) -> list[StoredRun]:
    """The runs, without the associations that a newer one has replaced."""
    newest = association_in_force(runs)
    return [run for run in runs if not run.is_association or run is newest]


def event_sources(runs: Sequence[StoredRun]) -> list[StoredRun]:
    """The runs that give events their first origins: the imports, and an association."""
    return [run for run in current(runs) if run.is_import or run.is_association]
