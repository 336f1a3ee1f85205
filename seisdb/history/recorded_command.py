"""From a run's record back to the command and options that made it."""

import shlex
from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

from seisdb.commands import Command, leaves
from seisdb.options.base import Declaration, Options, declarations
from seisdb.store.runs import Run

# Running these again would not repeat the run, or only a part of it.
_NOT_REPEATABLE = ("import", "demo", "rerun")


@dataclass(frozen=True)
class Recipe:
    """`given` holds the options by key, without what the data decided."""

    words: tuple[str, ...]
    command: Command
    given: dict[str, Any]

    @classmethod
    def of(cls, run: Run) -> "Recipe | None":
        """None for a run that no command makes by itself, such as a member of an ensemble."""
        kind = "rerun" if run.kind == "sweep" else run.kind
        for words, command in leaves():
            if "-".join(words) == kind:
                blank = cls(words, command, {})
                skipped = {"threads", *run.parameters.get("derived", ())}
                keys = (blank.declared.keys() & run.parameters.keys()) - skipped
                given = {key: run.parameters[key] for key in keys}
                named = [key for key in keys if blank.declared[key].names_runs]
                return cls(words, command, given | {key: _as_id(run, given[key]) for key in named})
        return None

    @property
    def repeatable(self) -> bool:
        return self.words[0] not in _NOT_REPEATABLE

    @property
    def options_class(self) -> type[Options]:
        return resolve_name(f"seisdb.{self.command.options}")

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
        return shlex.join(["seisdb", *self.words, *positional, *flags, "--name", name])


def _as_id(run: Run, named: Any) -> Any:
    """The input that a name stood for, since its newest version may be another by now."""
    if isinstance(named, list):
        return [_as_id(run, one) for one in named]
    ids = [one for one in run.input_ids if one.partition("@")[0] == named]
    return ids[0] if len(ids) == 1 else named


def _text(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
