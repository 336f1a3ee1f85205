"""From a run's record back to the command and options that made it."""

import shlex
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from seisdb.commands import kind_named
from seisdb.kinds import Kind, load
from seisdb.options.base import UNRECORDED, Declaration, Options, declarations
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

Changes = dict[str, Any]  # by key; None restores the default


@dataclass(frozen=True)
class RecordedCommand:
    """`given` holds the options by key, without what the data decided."""

    kind: Kind
    given: dict[str, Any]

    @classmethod
    def of(cls, run: StoredRun) -> "RecordedCommand | None":
        """None for a run that no command makes by itself, such as a member of an ensemble."""
        kind = kind_named(run.kind)
        if not kind.action:
            return None
        declared = cls(kind, {}).declared
        skipped = {"threads", *UNRECORDED, *run.parameters.get("derived", ())}
        keys = (declared.keys() & run.parameters.keys()) - skipped
        given = {key: run.parameters[key] for key in keys}
        named = [key for key in keys if declared[key].names_runs]
        return cls(kind, given | {key: _as_id(run, given[key]) for key in named})

    @property
    def options_class(self) -> type[Options]:
        return load(self.kind.options)

    @cached_property
    def declared(self) -> dict[str, Declaration]:
        return {declared.key: declared for declared in declarations(self.options_class)}

    def command_line(self, name: str) -> str:
        """The command, for a shell, with every option that is not at its default."""
        positional, flags = [], []
        for key, declared in self.declared.items():
            value = self.given.get(key)
            value = tuple(value) if isinstance(value, list) else value
            if value is None or value == declared.default:
                continue
            items = [_text(item) for item in (value if declared.is_tuple else [value])]
            if declared.positional:
                positional += items
            elif declared.kind is bool:
                flags.append(declared.flag if value else f"--no-{declared.flag[2:]}")
            else:
                for item in items if declared.repeatable else [",".join(items)]:
                    flags += [declared.flag, item]
        return shlex.join(["seisdb", *self.kind.words.split(), *positional, *flags, "--name", name])


def _as_id(run: StoredRun, named: Any) -> Any:
    """The input that a name stood for, since its newest version may be another by now."""
    if isinstance(named, list):
        return [_as_id(run, one) for one in named]
    ids = [one for one in run.input_ids if one.partition("@")[0] == named]
    return ids[0] if len(ids) == 1 else named


def _text(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Attempt:
    """A command that is ready to run, on the catalog as the original run saw it."""

    action: str
    catalog: Store
    options: Options
    changes: Changes

    def run(self) -> StoredRun:
        return load(self.action)(self.catalog, self.options)
