"""A run, as users see it from Python."""

from __future__ import annotations

from copy import deepcopy
from typing import TYPE_CHECKING, Any

from seisdb.errors import SeisdbError, suggestion
from seisdb.store import runs
from seisdb.store.catalog import Store
from seisdb.store.schema import TABLES

if TYPE_CHECKING:
    import obspy
    import pandas as pd
    import xarray as xr


class Run:
    """One step of a study. It never changes, and stands for its id wherever a run is asked for."""

    def __init__(self, record: runs.StoredRun) -> None:
        self._record = record

    @property
    def id(self) -> str:
        """name@version"""
        return self._record.id

    @property
    def name(self) -> str:
        return self._record.name

    @property
    def version(self) -> int:
        return self._record.version

    @property
    def kind(self) -> str:
        """The command that made it, such as invert-3d."""
        return self._record.kind

    @property
    def parameters(self) -> dict[str, Any]:
        """Its options. "derived" lists those that the data decided."""
        return deepcopy(self._record.parameters)

    @property
    def inputs(self) -> dict[str, list[str]]:
        """The ids of the runs that it read, by role."""
        return deepcopy(self._record.inputs)

    @property
    def summary(self) -> dict[str, Any]:
        """What its command printed. The labels are for reading, and may change."""
        return deepcopy(self._record.summary)

    @property
    def verdict(self) -> str | None:
        """One of ok, warning and unreliable; `table("findings")` says why. None for an old run."""
        return self._record.verdict

    @property
    def tables(self) -> list[str]:
        """The tables that it wrote."""
        return list(self._record.tables)

    def table(self, name: str) -> pd.DataFrame:
        """Its rows of a table. Origins come with their events' source_id and magnitude."""
        if name not in TABLES:
            raise SeisdbError(f'There is no table "{name}".{suggestion(name, TABLES)}')
        store = self._store()
        is_own = TABLES[name].stored and name != "findings"  # which any run may have none of
        rows = store.written(store.run(self.id, name), name) if is_own else name
        sql = f"SELECT * EXCLUDE (run_id) FROM {rows} WHERE run_id = $run"
        if name == "origins":
            sql = f"""SELECT own.* EXCLUDE (position), source_id, magnitude, magnitude_type
                FROM (SELECT *, row_number() OVER () AS position FROM ({sql})) AS own
                LEFT JOIN (
                    SELECT DISTINCT ON (event_id) * FROM (
                        SELECT *, 1 AS turn FROM current_events UNION ALL SELECT *, 2 FROM events
                    ) ORDER BY turn
                ) USING (event_id) ORDER BY position"""
        return data_frame(store.as_imported().arrow(sql, {"run": self.id}))

    def model(self) -> xr.Dataset:
        """Its model: by depth for layers, and on a grid of latitude and longitude otherwise."""
        from seisdb.exporting.models import model_dataset

        return model_dataset(self._store(), self.id)

    def events(self) -> obspy.Catalog:
        """Its events, with their picks and arrivals."""
        from seisdb.exporting.events import obspy_catalog

        return obspy_catalog(self._store(), self.id)

    def __str__(self) -> str:
        return self.id

    def __repr__(self) -> str:
        return f"<Run {self.id}: {self.kind}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Run) and other._record.folder == self._record.folder

    def __hash__(self) -> int:
        return hash(self._record.folder)

    def _store(self) -> Store:
        return Store(self._record.folder.parents[1])


def data_frame(table: Any) -> pd.DataFrame:
    """Integers with gaps stay integers: as floats, ids would lose their last digits."""
    import pyarrow as pa

    def kind_of(field: Any) -> Any:
        whole = pa.types.is_decimal(field.type) and field.type.scale == 0
        return (
            pa.int64() if whole else pa.float64() if pa.types.is_decimal(field.type) else field.type
        )

    table = table.cast(pa.schema([(field.name, kind_of(field)) for field in table.schema]))
    frame = table.to_pandas(integer_object_nulls=True)
    for number, column in enumerate(table.columns):
        if pa.types.is_integer(column.type) and column.null_count:
            frame.isetitem(number, frame.iloc[:, number].astype("Int64"))
    return frame
