"""A run, and its record in run.json."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

FOLDER_PREFIX = "run_id="
RECORD = "run.json"
IMPORT = "import"
DATA_TABLES = {"stations", "events", "origins", "picks"}  # an import of these is a run's "data"


@dataclass(frozen=True)
class Run:
    """One committed step of a study. It never changes.

    `inputs` maps each role to run ids. `tables` gives each table's rows, columns and sha256.
    `notes` holds what a step records beside its options, such as the files that an import read.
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

    @classmethod
    def load(cls, folder: Path) -> "Run":
        record = json.loads((folder / RECORD).read_bytes())
        return cls(folder, **{key: record[key] for key in record if key in cls.__annotations__})

    @property
    def id(self) -> str:
        return self.folder.name.removeprefix(FOLDER_PREFIX)

    @property
    def name(self) -> str:
        return self.id.partition("@")[0]

    @property
    def version(self) -> int:
        return int(self.id.partition("@")[2])

    def path(self, table: str) -> Path:
        return self.folder / f"{table}.parquet"
