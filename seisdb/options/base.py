"""How an option is declared, read from text and checked."""

import math
import operator
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from pathlib import PurePath
from types import NoneType, UnionType
from typing import (
    Any,
    ClassVar,
    Literal,
    Self,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from seisdb.errors import SeisdbError, suggestion
from seisdb.options.headings import MAIN, TITLES

UNRECORDED = ("name", "note", "scheduler", "strict")  # none of them changes a result
Other = TypeVar("Other", bound="Options")
REQUIRED: Any = MISSING
WIDEST_KM = 2000  # of the spacing of any grid
_BOUNDS = {
    "minimum": (operator.ge, "at least"),
    "maximum": (operator.le, "at most"),
    "above": (operator.gt, "above"),
    "below": (operator.lt, "below"),
}
_KIND_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


def option(
    default: Any,
    help: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    above: float | None = None,
    below: float | None = None,
    metavar: str | None = None,
    short: str | None = None,
    repeatable: bool = False,
    positional: bool = False,
) -> Any:
    """Declare a field of an `Options` class.

    Its type is bool, int, float, str, a Literal or a `tuple[X, ...]` of one of those, optionally
    `| None`. A tuple is typed with commas, unless it is repeatable or positional. Bounds apply to
    each item.
    """
    bounds = {"minimum": minimum, "maximum": maximum, "above": above, "below": below}
    metadata = {
        "help": help,
        "bounds": {name: limit for name, limit in bounds.items() if limit is not None},
        "metavar": metavar,
        "short": short,
        "repeatable": repeatable,
        "positional": positional,
    }
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """One option, as its field and type declare it."""

    field_name: str
    default: Any
    kind: type
    choices: tuple[Any, ...]
    is_tuple: bool
    is_optional: bool
    help: str
    bounds: Mapping[str, float]
    metavar: str | None
    short: str | None
    repeatable: bool
    positional: bool
    heading: str

    @property
    def key(self) -> str:
        """The name in a run's record: `from_` is `from`."""
        return self.field_name.rstrip("_")

    @property
    def flag(self) -> str:
        """The name on the command line."""
        if self.positional:
            return self.metavar or self.key.upper()
        return "--" + self.key.replace("_", "-")

    @property
    def names_runs(self) -> bool:
        return (self.metavar or "").startswith("RUN")

    def check(self, value: Any) -> Any:
        """Return a value, or its text, in the declared type; refuse what is not allowed."""
        if value is None and self.is_optional:
            return None
        if not self.is_tuple:
            return self._check_item(value)
        if isinstance(value, str) and not (self.repeatable or self.positional):
            value = [item.strip() for item in value.split(",")] if value else []
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(self._check_item(item) for item in items)

    def _check_item(self, given: Any) -> Any:
        try:
            value = _convert(given, self.kind)
        except (ValueError, KeyError, OverflowError):
            expected = _KIND_NAMES[self.kind]
            raise SeisdbError(f"{self.flag} must be {expected}, not {given!r}.") from None
        if self.choices and value not in self.choices:
            allowed = ", ".join(map(str, self.choices))
            raise SeisdbError(f"{self.flag} must be one of {allowed}, not {given!r}.")
        for name, limit in self.bounds.items():
            holds, wording = _BOUNDS[name]
            if not holds(value, limit):
                raise SeisdbError(f"{self.flag} must be {wording} {limit:g}, not {given}.")
        return value


def _convert(value: Any, kind: type) -> Any:
    if kind is str and hasattr(value, "isoformat"):
        return value.isoformat()
    if not isinstance(value, str | PurePath) and not hasattr(value, "__float__"):
        raise ValueError(value)
    text = str(value)
    if kind is str:
        return text
    if kind is bool:
        return {"true": True, "false": False}[text.lower()]
    number = kind(text)
    if not math.isfinite(number):
        raise ValueError(value)
    return number


def declarations(options: type) -> tuple[Declaration, ...]:
    """List a class's options: its own first, then those that it inherits."""
    hints = get_type_hints(options)
    own = options.__annotations__
    listed = _listed(options)
    found = []
    for member in sorted(fields(options), key=lambda member: member.name not in own):
        hint = hints[member.name]
        is_optional = get_origin(hint) in (Union, UnionType)
        if is_optional:
            (hint,) = (part for part in get_args(hint) if part is not NoneType)
        is_tuple = get_origin(hint) is tuple
        item = get_args(hint)[0] if is_tuple else hint
        choices = get_args(item) if get_origin(item) is Literal else ()
        declaration = Declaration(
            field_name=member.name,
            default=member.default,
            kind=type(choices[0]) if choices else item,
            choices=choices,
            is_tuple=is_tuple,
            is_optional=is_optional,
            heading=TITLES["arguments"]
            if member.metadata["positional"]
            else listed.get(member.name.rstrip("_"), MAIN),
            **member.metadata,
        )
        found.append(declaration)
    return tuple(found)


def by_heading(options: type) -> dict[str, list[Declaration]]:
    """Group a class's options as `--help` lists them: the arguments, the main options, the rest."""
    rank = {key: place for place, key in enumerate(_listed(options))}
    ordered = sorted(declarations(options), key=lambda declared: rank.get(declared.key, -1))
    groups = {title: [one for one in ordered if one.heading == title] for title in TITLES.values()}
    return {title: group for title, group in groups.items() if group}


def _listed(options: type) -> dict[str, str]:
    """Each option's heading, from the nearest class that gives it one."""
    listed: dict[str, str] = {}
    for base in options.__mro__:
        for key, title in vars(base).get("HEADINGS", {}).items():
            listed.setdefault(key, title)
    return listed


@dataclass(frozen=True, kw_only=True)
class Options:
    """The root of every command's options. Values are checked on construction.

    `HEADINGS` sorts a class's own or inherited options for `--help`. An option that no class lists
    is a main one.
    """

    HEADINGS: ClassVar[Mapping[str, str]] = {}

    def __post_init__(self) -> None:
        for declared in declarations(type(self)):
            value = declared.check(getattr(self, declared.field_name))
            object.__setattr__(self, declared.field_name, value)

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Build from keys as users write them: `max-gap` or `max_gap`, and `from`."""
        known = {declared.key: declared for declared in declarations(cls)}
        given = {}
        for written, value in values.items():
            key = written.replace("-", "_").rstrip("_")
            if key not in known:
                raise SeisdbError(f'"{written}" is not an option here.{suggestion(key, known)}')
            given[known[key].field_name] = value
        for declared in known.values():
            if declared.default is REQUIRED and declared.field_name not in given:
                raise SeisdbError(f"{declared.flag} is missing. {declared.help}")
        return cls(**given)

    def as_options(self, other: type[Other], **changed: Any) -> Other:
        """The options of another command, with the values of those that both have."""
        given = {one.name: getattr(self, one.name) for one in fields(self)} | changed
        return other(**{one.name: given[one.name] for one in fields(other) if one.name in given})

    def parameters(self) -> dict[str, Any]:
        """Return the values for a run's record; `from_mapping` reads them back."""
        return {
            declared.key: getattr(self, declared.field_name)
            for declared in declarations(type(self))
            if declared.key not in UNRECORDED
        }
