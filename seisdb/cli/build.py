"""Turn a declaration into a Typer command, importing nothing until the command is used."""

import inspect
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from seisdb import __version__
from seisdb.commands import under
from seisdb.errors import FileError, SeisdbError, suggestion
from seisdb.kinds import Command, Group, load

_DB_HELP = "The catalog's folder; by default $SEISDB_DB, else ./catalog."
_CONTEXT = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


class _LazyGroup(TyperGroup):
    entries: Mapping[str, Command | Group]

    def list_commands(self, ctx: Any) -> list[str]:
        return list(self.entries)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        entry = self.entries.get(cmd_name)
        if entry is None:
            if ctx.resilient_parsing or cmd_name.startswith("-"):
                return None
            hint = suggestion(cmd_name, self.entries) or f" See `{ctx.command_path} --help`."
            raise SeisdbError(f'{ctx.command_path} has no command "{cmd_name}".{hint}')
        return build_group(entry, cmd_name) if isinstance(entry, Group) else _build(cmd_name, entry)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, entry.summary) for name, entry in self.entries.items()])


def build_group(group: Group, name: str = "seisdb") -> Any:
    """Build a group, leaving its commands until they are asked for."""

    def options(
        db: Annotated[str | None, typer.Option(metavar="DIR", help=_DB_HELP)] = None,
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Show the version.")
        ] = False,
    ) -> None:
        """Each command finds --db in its parents' contexts."""

    app = typer.Typer(
        name=name, cls=_LazyGroup, add_completion=name == "seisdb", rich_markup_mode=None
    )
    app.callback(
        help=group.summary,
        epilog=_example(group.example),
        no_args_is_help=True,
        context_settings=_CONTEXT,
    )(options)
    built = _without_conversion(app)
    built.entries = under(group)
    return built


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"seisdb {__version__}")
        raise typer.Exit


def _example(lines: str) -> str:
    # "\b" keeps the paragraph from being wrapped again.
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines.splitlines())


def _build(name: str, command: Command) -> Any:
    from seisdb.options.base import declarations
    from seisdb.options.shared import Named

    options = load(command.options)
    parameters = [_parameter("context", typer.Context, inspect.Parameter.empty)]
    parameters += [_declared_parameter(declared) for declared in declarations(options)]
    if issubclass(options, Named):
        advice = "Read options from a TOML file. Options on the command line override it."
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
    app.command(name, cls=_Command, help=description, epilog=_example(command.example))(call)
    built = _without_conversion(app)
    built.options = options
    return built


class _Command(TyperCommand):
    options: type

    def format_options(self, ctx: Any, formatter: Any) -> None:
        from seisdb.options.base import by_heading
        from seisdb.options.headings import GENERAL

        records = {one.name: one.get_help_record(ctx) for one in self.get_params(ctx)}
        sections = {
            heading: [records.pop(declared.field_name) for declared in group]
            for heading, group in by_heading(self.options).items()
        }
        sections.setdefault(GENERAL, []).extend(records.values())  # --config, --db and --help
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Say which counts, of an option that is given twice."""
        values, _, order = self.make_parser(ctx).parse_args(args=list(args))
        for parameter in () if ctx.resilient_parsing else dict.fromkeys(order):
            if order.count(parameter) > 1 and isinstance(last := values[parameter.name or ""], str):
                flag = max(parameter.opts, key=len)
                print(f"{flag} is given twice or more; the last counts: {last}.", file=sys.stderr)
        return super().parse_args(ctx, args)


def _without_conversion(app: typer.Typer) -> Any:
    """Build an app's command so that it hands over its values as they were typed.

    The options classes convert them. Typer's own conversion would import pydantic, which adds a
    third to the time of a small query.
    """
    built: Any = typer.main.get_command(app)
    for parameter in built.params:
        if parameter.callback is None:
            parameter.process_value = _as_typed
        else:  # a flag that acts by itself, such as --show-completion
            parameter.default = False
    make_help = built.get_help_option

    def help_option(context: Any) -> Any:
        option = make_help(context)
        option.default = False  # None would be converted, whereas a plain bool is not
        return option

    built.get_help_option = help_option
    return built


def _as_typed(_: Any, value: Any) -> Any:
    return value if isinstance(value, str | bool | list | tuple) else None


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
        argument = typer.Argument(
            default, metavar=declared.flag, help=declared.help, autocompletion=_completer(declared)
        )
        return _parameter(declared.field_name, annotation, argument)
    flag, text = declared.flag, declared.help
    if declared.kind is bool:
        annotation = bool | None
        flag += "" if declared.default is False else f"/--no-{flag[2:]}"
    if declared.default is REQUIRED:
        text += "  [required]"
    elif declared.default is True:
        text += "  [default: on]"
    elif declared.default is not False and declared.default not in (None, ()):
        items = declared.default if declared.is_tuple else [declared.default]
        text += f"  [default: {','.join(map(str, items))}]"
    kind = "|".join(map(str, declared.choices)) or {int: "N", float: "X"}.get(declared.kind, "TEXT")
    metavar = declared.metavar or (f"{kind},..." if declared.is_tuple and not many else kind)
    flags = [flag, declared.short] if declared.short else [flag]
    option = typer.Option(
        None,
        *flags,
        metavar=metavar,
        help=text,
        show_default=False,
        autocompletion=_completer(declared),
    )
    return _parameter(declared.field_name, annotation, option)


def _completer(declared: Any) -> Any:
    """What the shell offers for an option's value; None leaves it to offer files."""
    if not (declared.choices or declared.names_runs or declared.key == "run"):
        return None

    def complete(ctx: typer.Context, incomplete: str) -> list[str]:
        from seisdb.store.folder import RUNS, run_ids

        words = list(map(str, declared.choices))
        if not words:
            ids = run_ids(Path(_catalog_folder(ctx)).expanduser() / RUNS)
            words = ids if "@" in incomplete else [one.partition("@")[0] for one in ids]
        return sorted({word for word in words if word.startswith(incomplete)})

    return complete


def _read_config(path: str | None) -> dict[str, Any]:
    if path is None:
        return {}
    import tomllib

    from seisdb.formats.text.source import Source

    try:
        return tomllib.loads(Source(path).data.decode())
    except tomllib.TOMLDecodeError as error:
        raise FileError(path, None, f"this is not TOML: {error}.") from None
    except RecursionError:
        raise FileError(path, None, "it is nested past the limit.") from None


def _catalog_folder(context: Any) -> str:
    while context is not None:
        if context.params.get("db"):
            return context.params["db"]
        context = context.parent
    return os.environ.get("SEISDB_DB") or "catalog"


def _perform(command: Command, options: Any, folder: str) -> None:
    from seisdb.cli.text import describe_run, describe_verdict
    from seisdb.progress import shown_on_stderr

    with shown_on_stderr():
        if command.catalog == "none":
            result = load(command.action)(options)
        else:
            from seisdb.jobs import perform
            from seisdb.store.catalog import Store

            catalog = Store(folder, create=command.catalog == "create")
            result = perform(command, catalog, options)
    if isinstance(result, str):
        print(result)
    elif result is not None:
        print(describe_run(result), *describe_verdict(result, catalog.findings(result)), sep="\n")
    # Typer ends quietly on a closed pipe, but only if the write fails while it is in charge.
    sys.stdout.flush()
    if getattr(options, "strict", False) and getattr(result, "verdict", None) == "unreliable":
        raise typer.Exit(3)
