"""Write the reference pages that are made from the code: commands, tables, findings and queries.

python docs/scripts/reference.py
"""

import re
from collections.abc import Iterable
from pathlib import Path

from seisdb.commands import commands
from seisdb.datasets.finding_codes import CODES
from seisdb.datasets.named_queries import named_queries
from seisdb.kinds import Command, load
from seisdb.options.base import REQUIRED, Declaration, by_heading, declarations
from seisdb.options.local import Locate
from seisdb.store.schema import TABLES

REFERENCE = Path(__file__).resolve().parents[1] / "reference"
NOTICE = "<!-- Written by docs/scripts/reference.py. Change the code, and run that again. -->"
SHARED_HEADINGS = ("Selecting events", "General options")

COMMANDS = """# Commands

`seisdb COMMAND --help` prints the same information in the terminal. Every command takes `--db DIR`,
which names the catalog's folder. Every command that has `--name` also takes `--config FILE`, which
[reads options from a TOML file](../how-to/compare.md#keep-options-in-a-file). Options that many
commands share are [described once, at the end](#shared-options)."""

TABLES_PREFACE = """# Tables

Every table also has the column `run_id`, which names the run that wrote the row.
`seisdb schema TABLE` prints one table's description. [Select events and ask questions in
SQL](../how-to/select.md) shows how to query them, and [Statuses](statuses.md) explains the values
of the `status` columns."""

FINDINGS = """# Findings

A model can fit its data and still be wrong, so every computing command ends by checking its own
result. Each thing that it notices is a *finding*, which says what was seen, where, and what to do.
The command prints its findings last and stores them in the table `findings`.

```sh
seisdb locate --from min1d --strict --name checked
seisdb sql "SELECT run_id, severity, code, station, message FROM findings"
```

The worst severity among a run's findings is its *verdict*, stored in `runs.verdict`. `show`,
`compare` and `report` begin with it. A run from a release that made no checks has no verdict.

| severity | meaning | verdict |
|---|---|---|
| `note` | This helps you to read the result. | `ok` |
| `warning` | The data or the result have a fault that you should look at. | `warning` |
| `unreliable` | Do not use the result as it is. | `unreliable` |

With `--strict`, an unreliable run is still stored, but the command exits with status 3. In Python,
`strict=True` raises `SeisdbError`."""

QUERIES = """# Named queries

These queries come with seisdb. Run one by its name, and give its parameters with `--set`:

```sh
seisdb query station_residuals --set run=min1d
```"""


def prose(text: str) -> str:
    """Plain text as Markdown: flags become code, and other marks lose their meaning."""
    parts = re.split(r"(`.*?`|(?<![\w-])--[a-z][a-z0-9-]*)", text)
    parts[::2] = [re.sub(r"([*$])", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]]
    parts[1::2] = [f"`{part.strip('`')}`" for part in parts[1::2]]
    return "".join(parts)


def table(heads: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [" | ".join(cell.replace("|", "&#124;") for cell in row) for row in (heads, *rows)]
    lines.insert(1, " | ".join("---" for _ in heads))
    return "\n".join(f"| {line} |" for line in lines)


def option_row(one: Declaration) -> tuple[str, str]:
    usage, meaning = one.flag, prose(one.help)
    if one.kind is bool and one.default is not False:
        usage += f"`, `--no-{one.flag[2:]}"
    elif one.kind is not bool and not one.positional:
        value = {int: "N", float: "X"}.get(one.kind, "TEXT")
        usage += " " + (one.metavar or value + ",..." * (one.is_tuple and not one.repeatable))
    if one.choices:
        meaning += " Choices: " + ", ".join(f"`{choice}`" for choice in one.choices) + "."
    if one.default is REQUIRED:
        meaning += " Required."
    elif one.default is True:
        meaning += " On by default."
    elif one.default is not False and one.default not in (None, ()):
        meaning += (
            f" Default: `{','.join(map(str, one.default if one.is_tuple else [one.default]))}`."
        )
    return f"`{one.short}`, " * bool(one.short) + f"`{usage.replace('|', ' or ')}`", meaning


def command_section(command: Command, shared: set[tuple[str, str]]) -> list[str]:
    parts = [f"## {command.words}", prose(f"{command.summary} {command.details}".strip())]
    parts.append(f"```text\n{command.example}\n```")
    common = []
    for heading, group in by_heading(load(command.options)).items():
        common += [f"`{one.flag}`" for one in group if option_row(one) in shared]
        if rows := [row for row in map(option_row, group) if row not in shared]:
            parts.append(table((heading, "Meaning"), rows))
    return parts + [f"[Shared options](#shared-options): {', '.join(common)}."] * bool(common)


def commands_page() -> list[str]:
    shared = {
        heading: [option_row(one) for one in declarations(Locate) if one.heading == heading]
        for heading in SHARED_HEADINGS
    }
    rows = {row for group in shared.values() for row in group}
    index = [
        (f"[`{words}`](#{words.replace(' ', '-')})", prose(command.summary))
        for words, command in commands().items()
    ]
    return [
        COMMANDS,
        table(("Command", "Purpose"), index),
        *(part for command in commands().values() for part in command_section(command, rows)),
        "## Shared options",
        *(table((heading, "Meaning"), group) for heading, group in shared.items()),
    ]


def tables_page() -> list[str]:
    parts = [TABLES_PREFACE]
    for name, described in TABLES.items():
        rows = [
            (f"`{one.name}`", one.type, one.unit, prose(one.meaning)) for one in described.columns
        ]
        heads = "column", "type", "unit", "meaning"
        parts += [f"## {name}", prose(described.meaning), table(heads, rows)]
    return parts


def findings_page() -> list[str]:
    parts = [FINDINGS]
    for subject, codes in CODES.items():
        rows = [(f"`{code}`", *meaning) for code, meaning in codes.items()]
        parts += [f"## {subject}", table(("code", "what was seen", "what to do"), rows)]
    return parts


def queries_page() -> list[str]:
    described = "\n\n".join(query.describe() for query in named_queries().values())
    return [QUERIES, f"```text\n{described}\n```"]


def pages() -> dict[Path, str]:
    made = {
        "commands": commands_page(),
        "tables": tables_page(),
        "findings": findings_page(),
        "queries": queries_page(),
    }
    return {
        REFERENCE / f"{name}.md": "\n\n".join([title, NOTICE, *rest]) + "\n"
        for name, (title, *rest) in made.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
