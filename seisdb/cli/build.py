"""Turn a declaration into a Typer command, importing nothing until the command is used."""

import inspect
import os
import sys
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

import typer
from typer.core import TyperGroup, TyperOption

from seisdb.errors import FileError, SeisdbError, suggestion

_DB_HELP = "The catalog's folder; by default $SEISDB_DB, else ./catalog."
_CONTEXT = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


class Command(NamedTuple):
    """A command. `options` and `action` are 'module:name' within seisdb.

    The action is called as action(catalog, options), or as action(options) if `catalog` is "none".
    A run or a text that it returns is printed.
    """

    summary: str
    options: str
    action: str
    example: str
    details: str = ""
    catalog: str = "open"  # or "create" or "none"


class Group(NamedTuple):
    """Commands under one word, such as `invert`."""

    summary: str
    commands: Mapping[str, "Command | Group"]
    example: str


class _LazyGroup(TyperGroup):
    def __init__(self, name: str, group: Group) -> None:
        super().__init__(
            name=name,
            help=group.summary,
            epilog=_example(group.example),
            params=[TyperOption(param_decls=["--db"], metavar="DIR", help=_DB_HELP)],
            no_args_is_help=True,
            rich_markup_mode=None,
            context_settings=_CONTEXT,
        )
        self._entries = group.commands

    def list_commands(self, ctx: Any) -> list[str]:
        return list(self._entries)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        entry = self._entries.get(cmd_name)
        if entry is None:
            if ctx.resilient_parsing or cmd_name.startswith("-"):
                return None
            hint = suggestion(cmd_name, self._entries) or f" See `{ctx.command_path} --help`."
            raise SeisdbError(f'{ctx.command_path} has no command "{cmd_name}".{hint}')
        return _LazyGroup(cmd_name, entry) if isinstance(entry, Group) else _build(cmd_name, entry)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, entry.summary) for name, entry in self._entries.items()])


def root_group(group: Group) -> TyperGroup:
    """Build the top of the command tree."""
    root = _LazyGroup("seisdb", group)
    version = TyperOption(
        param_decls=["--version"], is_flag=True, callback=_print_version, help="Show the version."
    )
    root.params.append(version)
    return root


def _print_version(context: Any, _: Any, wanted: bool) -> None:
    from seisdb import __version__

    if wanted:
        print(f"seisdb {__version__}")
        context.exit()


def _example(lines: str) -> str:
    # "\b" keeps the paragraph from being wrapped again.
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines.splitlines())


def _build(name: str, command: Command) -> Any:
    from seisdb.options.base import declarations
    from seisdb.options.shared import Named

    options = resolve_name(f"seisdb.{command.options}")
    parameters = [_parameter("context", typer.Context, inspect.Parameter.empty)]
    parameters += [_declared_parameter(declared) for declared in declarations(options)]
    if issubclass(options, Named):
        advice = "Read options from a TOML file. The command line wins."
        config = typer.Option(None, "--config", metavar="FILE", help=advice)
        parameters.append(_parameter("config", str | None, config))
    folder = typer.Option(None, "--db", metavar="DIR", help=_DB_HELP)
    parameters.append(_parameter("db", str | None, folder))

    def call(context: Any, db: str | None, config: str | None = None, **typed: Any) -> None:
        given = {key: value for key, value in typed.items() if value not in (None, [], ())}
        chosen = options.from_mapping({**_read_config(config), **given})
        _perform(command, chosen, db or _catalog_folder(context))

    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    description = f"{command.summary}\n\n{command.details}"
    app.command(name, help=description, epilog=_example(command.example))(call)
    return typer.main.get_command(app)


def _parameter(name: str, annotation: Any, default: Any) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, annotation=annotation, default=default)


def _declared_parameter(declared: Any) -> inspect.Parameter:
    """Take an option as text, or None if omitted: its class converts, checks and defaults it."""
    from seisdb.options.base import REQUIRED

    many = declared.is_tuple and (declared.repeatable or declared.positional)
    annotation: Any = list[str] | None if many else str | None
    if declared.positional:
        default = ... if declared.default is REQUIRED else None
        argument = typer.Argument(default, metavar=declared.flag, help=declared.help)
        return _parameter(declared.field_name, annotation, argument)
    flag, text = declared.flag, declared.help
    if declared.kind is bool:
        annotation = bool | None
        flag += "" if declared.default is False else f"/--no-{flag[2:]}"
    if declared.default is REQUIRED:
        text += "  [required]"
    elif declared.default is not False and declared.default not in (None, ()):
        items = declared.default if declared.is_tuple else [declared.default]
        text += f"  [default: {','.join(map(str, items))}]"
    kind = "|".join(map(str, declared.choices)) or {int: "N", float: "X"}.get(declared.kind, "TEXT")
    metavar = declared.metavar or (f"{kind},..." if declared.is_tuple and not many else kind)
    flags = [flag, declared.short] if declared.short else [flag]
    option = typer.Option(None, *flags, metavar=metavar, help=text, show_default=False)
    return _parameter(declared.field_name, annotation, option)


def _read_config(path: str | None) -> dict[str, Any]:
    if path is None:
        return {}
    import tomllib

    from seisdb.formats.source import Source

    try:
        return tomllib.loads(Source(path).data.decode())
    except tomllib.TOMLDecodeError as error:
        raise FileError(path, None, f"this is not TOML: {error}.") from None


def _catalog_folder(context: Any) -> str:
    while context is not None:
        if context.params.get("db"):
            return context.params["db"]
        context = context.parent
    return os.environ.get("SEISDB_DB") or "catalog"


def _perform(command: Command, options: Any, folder: str) -> None:
    from seisdb.cli.text import describe_run
    from seisdb.progress import shown_on_stderr

    action = resolve_name(f"seisdb.{command.action}")
    with shown_on_stderr():
        if command.catalog == "none":
            result = action(options)
        else:
            from seisdb.store.catalog import Catalog

            result = action(Catalog(folder, create=command.catalog == "create"), options)
    if result is not None:
        print(result if isinstance(result, str) else describe_run(result))
    # Typer ends quietly on a closed pipe, but only if the write fails while it is in charge.
    sys.stdout.flush()
