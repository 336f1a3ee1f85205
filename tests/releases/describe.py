"""Print what the installed seisdb promises, as JSON, to keep beside a catalog that it wrote.

    python tests/releases/describe.py > tests/releases/COMMIT/interface.json

It goes through the command line and the public names, so that it works with any release.
"""

import contextlib
import inspect
import io
import json
import re

import seisdb
import solvers_cython
from seisdb.cli import main


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main(list(words)) == 0
    return text.getvalue()


def flags(*words):
    """Each command's flags, from its help."""
    text = printed(*words, "--help")
    listed = re.search(r"(?ms)^Commands:\n(.*?)^$", text)
    below = re.findall(r"(?m)^  (\S+)", listed[1]) if listed else []
    heads = re.findall(r"(?m)^  (-.*?)(?:  |$)", text)
    own = {" ".join(["seisdb", *words]): re.findall(r"(?<!\S)--?[\w-]+", " ".join(heads))}
    return own | {key: value for word in below for key, value in flags(*words, word).items()}


def columns():
    """Each table's columns with their types."""
    tables = re.findall(r"(?ms)^## `?(\w+)(.*?)(?=^## |\Z)", printed("schema", "--format=markdown"))
    return {
        name: [":".join(row) for row in re.findall(r"(?m)^\| `(\w+)` \| (\S+) \|", text)]
        for name, text in tables
    }


def python_names():
    """The public names, with the parameters of those that can be called."""
    found = {f"seisdb.{name}": getattr(seisdb, name) for name in seisdb.__all__}
    found["solvers_cython.travel_times"] = solvers_cython.travel_times
    for owner in (seisdb.Catalog, seisdb.Run):
        members = {name: getattr(owner, name) for name in vars(owner) if name[0] != "_"}
        found |= {f"seisdb.{owner.__name__}.{name}": one for name, one in members.items()}
    return {
        name: list(inspect.signature(one).parameters) if inspect.isfunction(one) else []
        for name, one in found.items()
    }


def interface():
    return {"commands": flags(), "tables": columns(), "python": python_names()}


if __name__ == "__main__":
    parts = interface().items()
    lines = {part: {key: " ".join(names) for key, names in own.items()} for part, own in parts}
    print(json.dumps(lines, indent=1))
