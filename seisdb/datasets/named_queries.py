"""Named queries: .sql files with a description and `$name` parameters.

A file starts with comments. The first describes it, and each `-- $name = default: meaning`
declares a parameter; the default is optional.
"""

import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from seisdb.errors import SeisdbError, suggestion
from seisdb.formats.text.source import Source, is_number
from seisdb.store.catalog import Store

_DECLARATION = re.compile(r"^-- *\$(\w+)(?: *= *(.*?))?(?:: +(.*))?$", re.MULTILINE)


class NamedQuery(NamedTuple):
    name: str
    sql: str

    def describe(self) -> str:
        """Write the query's name, purpose and parameters."""
        lines = [f"{self.name}: {self.sql.splitlines()[0].lstrip('- ')}"]
        for key, default, meaning in _DECLARATION.findall(self.sql):
            lines.append(f"  --set {key}={default or '...'}  {meaning}")
        return "\n".join(lines)

    def bind(self, catalog: Store, settings: Sequence[str]) -> dict[str, Any]:
        """Check that the query only reads, and give each of its parameters a value."""
        needed = catalog.check_read_only(self.sql)
        texts = {key: default for key, default, _ in _DECLARATION.findall(self.sql) if default}
        for setting in settings:
            key, equals, text = setting.partition("=")
            if not equals:
                raise SeisdbError(f'--set must be KEY=VALUE, not "{setting}".')
            if key not in needed:
                known = ", ".join(sorted(needed)) or "none"
                raise SeisdbError(f'{self.name} has no parameter "{key}". It takes: {known}.')
            texts[key] = text
        if missing := sorted(needed - texts.keys()):
            raise SeisdbError(
                f"{self.name} needs {' '.join(f'--set {key}=...' for key in missing)}"
            )
        return {key: _value(catalog, key, texts[key]) for key in needed}


def named_queries() -> dict[str, NamedQuery]:
    """Return the queries that come with seisdb."""
    found = {
        file.name.removesuffix(".sql"): file.read_text(encoding="utf-8")
        for file in files("seisdb.queries").iterdir()
        if file.name.endswith(".sql")
    }
    return {name: NamedQuery(name, found[name]) for name in sorted(found)}


def find_query(name: str) -> NamedQuery:
    """Return one of seisdb's queries, or the user's own file."""
    queries = named_queries()
    if name in queries:
        return queries[name]
    if Path(name).is_file():
        return NamedQuery(name, Source(name).data.decode())
    hint = suggestion(name, queries) or " `seisdb query` lists the queries."
    raise SeisdbError(f'There is no query or file "{name}".{hint}')


def _value(catalog: Store, key: str, text: str) -> Any:
    """Resolve a run's name, and take a plain number as one; a code such as 0012 stays text."""
    if key == "run" or key.endswith("_run"):
        return catalog.run(text).id
    if re.fullmatch(r"-?(0|[1-9][0-9]{0,18})", text):
        return int(text)
    return float(text) if "." in text and is_number(text) else text
