"""Excel workbooks. Each sheet is read as the CSV file that it would be saved as."""

import csv
import io
import warnings
import zipfile
from datetime import datetime, time
from typing import Any

from seisdb.errors import FileError, NotDataError
from seisdb.formats import markup
from seisdb.formats.archives import CHUNK_BYTES

MOST_CELLS = 50_000_000


def is_workbook(data: bytes) -> bool:
    """Any other zip file has been opened as an archive by now."""
    return data.startswith(b"PK\x03\x04")


def sheets_as_csv(path: str, data: bytes) -> dict[str, bytes]:
    """The sheets that hold anything, by their titles. Lines are numbered as the rows are."""
    try:
        import openpyxl
    except ImportError:
        cause = "reading a workbook needs `pip install openpyxl`. Or save its table as CSV."
        raise NotDataError(path, None, cause) from None
    sheets, cells = {}, 0
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as parts:
            for name in parts.namelist():
                markup.refuse_entities(path, parts.open(name).read(CHUNK_BYTES))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # which some programs state wrongly
                rows = []
                for row in sheet.iter_rows(values_only=True):
                    rows.append([_text(value) for value in row])
                    cells = _counted(path, cells + max(len(row), 10))
                width = max(map(len, rows), default=0)
                _counted(path, width * len(rows))
                text = io.StringIO()
                csv.writer(text).writerows(
                    row + [""] * (width - len(row)) * any(row) for row in rows
                )
                if any(map(any, rows)):
                    sheets[sheet.title] = text.getvalue().encode(errors="replace")
    except FileError:
        raise
    except Exception as error:  # openpyxl raises every kind
        raise FileError(path, None, f"this is not a valid workbook ({error}).") from None
    if not sheets:
        raise NotDataError(path, None, "the workbook is empty.")
    return sheets


def _counted(path: str, cells: int) -> int:
    if cells > MOST_CELLS:
        raise FileError(path, None, f"the workbook is past the limit of {MOST_CELLS:,} cells.")
    return cells


def _text(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    return "" if value is None else " ".join(str(value).splitlines())
