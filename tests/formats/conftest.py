"""Read a file into catalog rows without the cost of a commit."""

from dataclasses import dataclass

import pytest

from seisdb.errors import SeisdbError
from seisdb.formats.waveforms.recordings import Recordings
from seisdb.importing.event_ids import EventIndex
from seisdb.importing.inputs import read_inputs
from seisdb.importing.rows import catalog_rows
from seisdb.options.catalog import Import
from seisdb.store.catalog import Store


@dataclass
class Tables:
    format: str
    tables: dict
    notes: str
    rejected: dict

    def rows(self, table, columns):
        values = (self.tables[table][name].to_pylist() for name in columns.split())
        return list(zip(*values, strict=True))

    @property
    def picks(self):
        return sorted(self.rows("picks", "station phase time"), key=lambda row: row[2])

    @property
    def stations(self):
        return sorted(self.rows("stations", "station latitude longitude elevation_m"))


class Reader:
    def __init__(self, folder):
        self.path, self._catalog = folder / "data", Store(folder / "none", create=True)

    def __call__(self, data, **options):
        self.path.write_bytes(data.encode() if isinstance(data, str) else data)
        options = Import(files=(str(self.path),), **options)
        found = Recordings(self._catalog.folder, options.format)
        ((_, name, contents),), _, rejected = read_inputs(options, (), found)
        tables = catalog_rows(contents, EventIndex(self._catalog), options)
        return Tables(name, tables, "; ".join(contents.notes), rejected)

    def error(self, data, **options):
        with pytest.raises(SeisdbError) as caught:
            self(data, **options)
        return str(caught.value)


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("read"))
