"""seisdb rerun"""

from collections.abc import Sequence, Set
from itertools import product
from typing import Any

from seisdb.commands import kind_named
from seisdb.errors import SeisdbError, suggestion
from seisdb.history.recorded_command import Attempt, Changes, RecordedCommand
from seisdb.options.base import UNRECORDED, Declaration
from seisdb.options.history import Rerun
from seisdb.progress import listed, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

_LENT_BY_FROM = ("model", "origins", "terms")
# What cross-validation chooses. A grid, unlike these, follows from the data and the other options.
_REGULARISATION = ("damping", "smoothing", "prior_term_s")


def rerun(catalog: Store, options: Rerun) -> StoredRun:
    """Repeat a run with changed options, or sweep over lists of them."""
    run = catalog.run(options.run)
    if "swept" in run.inputs and not options.set:
        swept = {**run.parameters, "run": run.inputs["swept"][0], "threads": options.threads}
        return rerun(catalog, Rerun(**swept, name=options.name or run.name))
    recorded = _recorded(run)
    values = _values(recorded, options.set)
    trials = [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]
    if len(trials) > 1:
        from seisdb.history.sweep import member_name, sweep

        name, held = member_name(run, options), _held(run, recorded, values.keys())
        trials = [held | one for one in trials]
        attempts = [_attempt(catalog, run, recorded, one, name, options.threads) for one in trials]
        return sweep(catalog, run, attempts, options)
    name = options.name or run.name
    again = _attempt(catalog, run, recorded, trials[0], name, options.threads).run()
    if not values.keys() - {"threads"}:
        _say_if_same(run, again)
    return again


def as_settings(run: StoredRun, changes: Changes) -> tuple[str, ...]:
    """Python's values as those of --set. A list is a sweep, unless the option takes one."""
    known, settings = _recorded(run).declared if changes else {}, []
    for key, given in changes.items():
        takes_list = key in known and known[key].is_tuple
        nested = isinstance(given, list) and any(isinstance(one, list) for one in given)
        for value in given if nested or (isinstance(given, list) and not takes_list) else [given]:
            items = value if isinstance(value, list) else [] if value is None else [value]
            settings.append(f"{key}={','.join(map(str, items))}")
    return tuple(settings)


def _held(run: StoredRun, recorded: RecordedCommand, changed: Set[str]) -> Changes:
    """The regularisation that the run chose. Chosen anew, it would hide the effect of a sweep."""
    chosen = set(run.parameters.get("derived", ())) - changed
    held = {key: run.parameters[key] for key in _REGULARISATION if key in chosen}
    if held := {key: value for key, value in held.items() if value}:
        values = " and ".join(f"{key}={value:.3g}" for key, value in held.items())
        log.info("Holding %s, as %s chose. `--set KEY=` frees one.", values, run.id)
    settled = {
        *held,
        *changed,
        *(key for key, value in recorded.given.items() if value is not None),
    }
    if free := [key for key in _REGULARISATION[:2] if key in recorded.declared.keys() - settled]:
        log.warning("Each run chooses its own %s. Give --set a value to hold.", " and ".join(free))
    return held


def _recorded(run: StoredRun) -> RecordedCommand:
    recorded, refusal = RecordedCommand.of(run), kind_named(run.kind).no_rerun
    if recorded is None or refusal:
        raise SeisdbError(f"{run.id} {refusal}")
    if "swept" in run.inputs:
        raise SeisdbError(f"{run.id} is a sweep. Change {run.inputs['swept'][0]}, or a member.")
    return recorded


def _values(recorded: RecordedCommand, settings: Sequence[str]) -> dict[str, list[Any]]:
    """Each key's checked values."""
    known, values = recorded.declared, dict[str, list[Any]]()
    for setting in settings:
        written, equals, text = setting.partition("=")
        key = written.strip().lstrip("-").replace("-", "_").rstrip("_")
        if not equals:
            raise SeisdbError(f'--set must be KEY=VALUE, not "{setting}".')
        if key in UNRECORDED:
            raise SeisdbError(f"Give the {key} as --{key}, not with --set.")
        if key not in known:
            command = recorded.kind.words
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
    catalog: Store,
    run: StoredRun,
    recorded: RecordedCommand,
    changes: Changes,
    name: str,
    threads: int | None,
) -> Attempt:
    known, given, newly_named = recorded.declared, dict(recorded.given), []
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
    options = recorded.options_class.from_mapping({**given, "name": name})
    return Attempt(recorded.kind.action, earlier, options, changes)


def _say_if_same(run: StoredRun, again: StoredRun) -> None:
    def checksum(one: StoredRun, table: str) -> str | None:
        return one.tables.get(table, {}).get("sha256")

    tables = sorted((run.tables.keys() | again.tables.keys()) - {"ensemble_members"})
    if differing := [name for name in tables if checksum(run, name) != checksum(again, name)]:
        made = ", ".join(f"{name} {version}" for name, version in run.versions.items())
        log.warning(
            "%s differs from %s, made by %s, in %s.", again.id, run.id, made, listed(differing)
        )
    else:
        log.info("The tables of %s are those of %s, bit for bit.", again.id, run.id)
