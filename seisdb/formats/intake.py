"""Send each file of an import to its reader, and keep account of those that are left out."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from seisdb.errors import AlmostDataError, FileError, NotDataError, SeisdbError
from seisdb.formats import markup
from seisdb.formats.archives import CHUNK_BYTES, Member, Opened, files_under, unpacked
from seisdb.formats.bulletins import obspy_formats, quakeml
from seisdb.formats.contents import Contents
from seisdb.formats.models import netcdf
from seisdb.formats.registry import UnknownFormatError, formats, read_file
from seisdb.formats.tables import frames, workbooks
from seisdb.formats.text.source import Rejected
from seisdb.formats.waveforms import recordings, sac
from seisdb.options.catalog import Import


class File(NamedTuple):
    path: str
    format: str
    contents: Contents


class Intake:
    """What an import has read so far.

    SAC headers wait in `headers`, since they make sense only together. Waveforms, responses and
    correlations go to `found`. A file that is not data is an error if it is the only one,
    and is otherwise added to `skipped` with the cause.
    """

    def __init__(self, options: Import, found: recordings.Recordings) -> None:
        names = [*formats(), frames.PARQUET, netcdf.NAME, sac.NAME, *recordings.NAMES]
        self._names = ", ".join(sorted(names))
        if options.format not in (None, *names):
            raise SeisdbError(f'--format must be one of {self._names}, not "{options.format}".')
        self._options, self._found = options, found
        self.files: list[File] = []
        self.headers: list[sac.SacHeader] = []
        self.skipped: list[str] = []
        self.rejected: list[Rejected] = []

    def read(self, named: str) -> None:
        """Read a file, or all those of a folder or archive."""
        for path in files_under(named):
            with self._accounted():
                for file in unpacked(path):
                    with self._accounted():
                        self._take(file)

    def leave_out(self, error: NotDataError) -> None:
        is_meant = isinstance(error, AlmostDataError) and error.path in self._options.files
        if self._options.files != (error.path,) and not is_meant:
            self.skipped.append(str(error))
        elif isinstance(error, UnknownFormatError):
            cause = (
                f"{error.cause} If it is a table, name its columns with --columns. "
                f"Otherwise give --format: {self._names}."
            )
            raise NotDataError(error.path, error.line, cause) from None
        else:
            raise error

    @contextmanager
    def _accounted(self) -> Iterator[None]:
        try:
            yield
        except NotDataError as error:
            self.leave_out(error)
        except FileError as error:
            if not self._options.skip_bad:
                raise
            reason = f"{error.cause} The whole file was left out."
            self.rejected.append(Rejected(error.path, error.line, None, reason))

    def _take(self, file: Opened) -> None:
        name = self._options.format
        is_long = len(file.start) == CHUNK_BYTES
        if is_long and name in (None, quakeml.NAME) and quakeml.is_quakeml(file.start):
            markup.refuse_entities(file.path, file.start)  # They precede the root.
            contents = quakeml.read_stream(file.path, file.chunks(), self._options)
            self.files.append(File(file.path, quakeml.NAME, contents))
            return
        member = Member(file.path, self._found.read(file.path) if file.is_plain else file.read())
        if name == frames.PARQUET or (name is None and frames.is_parquet(member.data)):
            contents = frames.read_parquet(*member, self._options)
            self.files.append(File(file.path, frames.PARQUET, contents))
            return
        if workbooks.is_workbook(member.data) and name in (None, "csv"):
            self._take_sheets(member)
            return
        if netcdf.is_netcdf(member.data) and name in (None, netcdf.NAME):
            self.files.append(File(file.path, netcdf.NAME, netcdf.read_model(*member)))
            return
        markup.refuse_entities(*member)
        if not self._found.take(member, self.headers):
            self._take_text(member)

    def _take_sheets(self, member: Member) -> None:
        sheets = workbooks.sheets_as_csv(*member)
        for title, text in sheets.items():
            path = member.path if len(sheets) == 1 else f"{member.path}/{title}"
            with self._accounted():
                self.files.append(
                    File(path, "xlsx", read_file(path, "csv", text, self._options)[1])
                )

    def _take_text(self, member: Member) -> None:
        name = self._options.format
        try:
            read = read_file(member.path, name, member.data, self._options)
        except NotDataError:
            if name or not member.data.strip():
                raise
            if self._found.take_unknown(member):
                return
            if (other := obspy_formats.read_other(*member, self._options)) is None:
                raise
            read = other
        self.files.append(File(member.path, *read))
