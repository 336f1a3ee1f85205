"""Turn a command's options into a method, with the same names, defaults, checks and help."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Concatenate, ParamSpec, TypeVar

from seisdb.api.run import Run
from seisdb.commands import commands
from seisdb.errors import SeisdbError
from seisdb.options.base import REQUIRED, Options, declarations
from seisdb.progress import log

Given = ParamSpec("Given")
Chosen = TypeVar("Chosen", bound=Options)


def step(words: str, options: Callable[Given, Options]) -> Callable[Concatenate[Any, Given], Run]:
    """The method for a command that writes a run. Type checkers see the options' own signature."""
    return optional_step(words, options)  # type: ignore[return-value]


def optional_step(
    words: str, options: Callable[Given, Options]
) -> Callable[Concatenate[Any, Given], Run | None]:
    """The same for a command that may write none, and only says so."""
    kind: Any = options
    command, declared = commands()[words], declarations(kind)
    positional = [one.key for one in declared if one.positional]

    def method(self: Any, /, *values: Any, **given: Any) -> Run | None:
        from seisdb.jobs import perform

        if len(values) > len(positional):
            raise SeisdbError(f"Give the options of `{words}` by name.")
        if isinstance(given.get("set"), Mapping):
            given["set"] = [
                f"{key}={'' if one is None else one}" for key, one in given["set"].items()
            ]
        chosen = checked(kind, dict(zip(positional, values, strict=False)) | given)
        result = perform(command, self._writable(command.catalog == "create"), chosen)
        if isinstance(result, str):
            log.warning("%s", result)
            return None
        run = Run(result)
        if chosen.strict and run.verdict == "unreliable":
            raise SeisdbError(f"{run} is stored, but unreliable: see its table `findings`.")
        return run

    parameters = [inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)]
    for one in sorted(declared, key=lambda one: not one.positional):
        place = "POSITIONAL_OR_KEYWORD" if one.positional else "KEYWORD_ONLY"
        default = inspect.Parameter.empty if one.default is REQUIRED else one.default
        parameters.append(
            inspect.Parameter(one.field_name, getattr(inspect.Parameter, place), default=default)
        )
    helps = "\n".join(f"{one.field_name}: {one.help}" for one in declared)
    method.__doc__ = "\n\n".join(filter(None, [command.summary, command.details, helps]))
    method.__name__ = method.__qualname__ = words.replace(" ", "_")
    method.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return method


def checked(options: type[Chosen], given: Mapping[str, Any]) -> Chosen:
    return options.from_mapping({key: plain(value) for key, value in given.items()})


def plain(value: Any) -> Any:
    """Runs as their ids, and arrays and ranges as lists."""
    if isinstance(value, Run):
        return value.id
    if hasattr(value, "tolist") and not hasattr(value, "isoformat"):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value
