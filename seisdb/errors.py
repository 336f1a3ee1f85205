"""Errors that the user can act on. The command line prints them and exits with status 2."""

from collections.abc import Iterable


class SeisdbError(Exception):
    """The root of seisdb's errors. The message names the place, the cause and the way out."""


class FileError(SeisdbError):
    """A fault in one of the user's files."""

    def __init__(self, path: object, line: int | None, cause: str) -> None:
        place = f"{path}" if line is None else f"{path}, line {line}"
        super().__init__(f"{place}: {cause}")
        self.path, self.line, self.cause = str(path), line, cause


class NotDataError(FileError):
    """A file in no known format. Among other files it is skipped."""


class AlmostDataError(NotDataError):
    """A table that lacks only one column. It is skipped unless the user named it."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return ' Did you mean X?' for the known word nearest to a mistyped one, or ''."""
    from difflib import get_close_matches

    nearest = get_close_matches(word, list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""
