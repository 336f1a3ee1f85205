"""seisdb rerun"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pkgutil import resolve_name
from typing import Any

from seisdb.errors import SeisdbError, suggestion
from seisdb.options.base import Declaration, Options
from seisdb.options.history import Rerun
from seisdb.progress import listed, log
from seisdb.store.catalog import Catalog
from seisdb.store.runs import IMPORT, Run
from seisdb.workflows.recipes import Recipe

Changes = dict[str, Any]  # by key; None restores the default
_LENT_BY_FROM = ("model", "origins", "terms")
_OWN_FLAGS = ("name", "note", "scheduler")


@dataclass(frozen=True)
class Attempt:
    """A command that is ready to run, on the catalog as the original run saw it."""

    action: str
    catalog: Catalog
    options: Options
    changes: Changes

    def run(self) -> Run:
        return resolve_name(f"seisdb.{self.action}")(self.catalog, self.options)


def rerun(catalog: Catalog, options: Rerun) -> Run:
    """Repeat a run with changed options, or sweep over lists of them."""
    run = catalog.run(options.run)
    if run.kind == "sweep" and not options.set:
        swept = {**run.parameters, "run": run.inputs["swept"][0], "threads": options.threads}
        return rerun(catalog, Rerun(**swept, name=options.name or run.name))
    recipe = _recipe(run)
    values = _values(recipe, options.set)
    trials = [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]
    if len(trials) > 1:
        from seisdb.workflows.sweep import member_name, sweep

        name = member_name(run, options)
        attempts = [_attempt(catalog, run, recipe, one, name, options.threads) for one in trials]
        return sweep(catalog, run, attempts, options)
    name = options.name or run.name
    again = _attempt(catalog, run, recipe, trials[0], name, options.threads).run()
    if not values.keys() - {"threads"}:
        _say_if_same(run, again)
    return again


def as_settings(run: Run, changes: Changes) -> tuple[str, ...]:
    """Python's values as those of --set. A list is a sweep, unless the option takes one."""
    known, settings = _recipe(run).declared if changes else {}, []
    for key, given in changes.items():
        takes_list = key in known and known[key].is_tuple
        nested = isinstance(given, list) and any(isinstance(one, list) for one in given)
        for value in given if nested or (isinstance(given, list) and not takes_list) else [given]:
            items = value if isinstance(value, list) else [] if value is None else [value]
            settings.append(f"{key}={','.join(map(str, items))}")
    return tuple(settings)


def _recipe(run: Run) -> Recipe:
    recipe = Recipe.of(run)
    if recipe and recipe.repeatable:
        return recipe
    if run.kind == IMPORT:
        raise SeisdbError(f"{run.id} is an import. To read its files again, use `seisdb import`.")
    if run.kind == "sweep":
        raise SeisdbError(f"{run.id} is a sweep. Change {run.inputs['swept'][0]}, or a member.")
    raise SeisdbError(f"{run.id} is a run of {run.kind}. Repeat the run that it is a part of.")


def _values(recipe: Recipe, settings: Sequence[str]) -> dict[str, list[Any]]:
    """Each key's checked values."""
    known, values = recipe.declared, dict[str, list[Any]]()
    for setting in settings:
        written, equals, text = setting.partition("=")
        key = written.strip().lstrip("-").replace("-", "_").rstrip("_")
        if not equals:
            raise SeisdbError(f'--set must be KEY=VALUE, not "{setting}".')
        if key in _OWN_FLAGS:
            raise SeisdbError(f"Give the {key} as --{key}, not with --set.")
        if key not in known:
            command = " ".join(recipe.words)
            hint = suggestion(key, known) or f" `seisdb {command} --help` lists them."
            raise SeisdbError(f'`{command}` has no option "{written}".{hint}')
        found = [known[key].check(one) if one else None for one in _split(known[key], text)]
        values[key] = list(dict.fromkeys([*values.get(key, []), *found]))
    return values


def _split(declared: Declaration, text: str) -> list[str]:
    """Commas part the values, unless one value may hold commas itself."""
    free_text = declared.kind is str and not declared.choices and not declared.names_runs
    if declared.is_tuple or free_text:
        return [text]
    return [one.strip() for one in text.strip().removeprefix("[").removesuffix("]").split(",")]


def _attempt(
    catalog: Catalog, run: Run, recipe: Recipe, changes: Changes, name: str, threads: int | None
) -> Attempt:
    known, given, newly_named = recipe.declared, dict(recipe.given), []
    if "from" in changes:  # what the old run lent must now come from the new one
        for key in _LENT_BY_FROM:
            if given.get("from") in (None, given.get(key)):
                given.pop(key, None)
    for key, value in changes.items():
        given.pop(key, None)
        if value is not None and known[key].names_runs:
            runs = [catalog.run(one) for one in (value if known[key].is_tuple else [value])]
            newly_named += runs
            value = [one.id for one in runs] if known[key].is_tuple else runs[0].id
        if value is not None:
            given[key] = value
    if "threads" in known:
        given.setdefault("threads", threads)
    earlier = catalog.before(run, also=newly_named)
    earlier.notes["rerun_of"] = run.id
    options = recipe.options_class.from_mapping({**given, "name": name})
    return Attempt(recipe.command.action, earlier, options, changes)


def _say_if_same(run: Run, again: Run) -> None:
    def checksum(one: Run, table: str) -> str | None:
        return one.tables.get(table, {}).get("sha256")

    tables = sorted((run.tables.keys() | again.tables.keys()) - {"ensemble_members"})
    if differing := [name for name in tables if checksum(run, name) != checksum(again, name)]:
        made = ", ".join(f"{name} {version}" for name, version in run.versions.items())
        log.warning(
            "%s differs from %s, made by %s, in %s.", again.id, run.id, made, listed(differing)
        )
    else:
        log.info("The tables of %s are those of %s, bit for bit.", again.id, run.id)
