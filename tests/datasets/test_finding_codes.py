"""The codes that the checks emit are those that the manual explains."""

import ast
from pathlib import Path

import seisdb
from seisdb.datasets.finding_codes import CODES
from seisdb.methods.surface.station_faults import KINDS
from seisdb.studies.spectra.gain_checks import _CHANNEL_FAULTS

# The codes that are put together from parts, by the text that does so.
COMPOSED = {
    "f'channel_{fault}'": {f"channel_{fault}" for fault in _CHANNEL_FAULTS},
    "f'station_{KINDS[kind]}'": {f"station_{kind}" for kind in KINDS},
    "f'{status}_matches'": {"doubtful_matches", "possible_matches"},
}


def nodes(tree, kind):
    return [node for node in ast.walk(tree) if isinstance(node, kind)]


def codes_in(function):
    """A code is literal, composed, or a key of one of the function's own dictionaries."""
    for call in nodes(function, ast.Call):
        if ast.unparse(call.func) != "Finding" or isinstance(call.args[0], ast.Starred):
            continue
        code = call.args[1]
        if isinstance(code, ast.Constant):
            yield code.value
        elif isinstance(code, ast.JoinedStr):
            yield from COMPOSED[ast.unparse(code)]
        else:
            keys = [key.value for table in nodes(function, ast.Dict) for key in table.keys]
            assert keys, f"cannot tell which codes {function.name} emits"
            yield from keys


def test_every_emitted_code_is_declared_once_and_every_declared_code_is_emitted():
    emitted = {
        code
        for path in Path(seisdb.__file__).parent.rglob("*.py")
        for function in nodes(ast.parse(path.read_text(encoding="utf-8")), ast.FunctionDef)
        for code in codes_in(function)
    }
    assert sorted(emitted) == sorted(code for subject in CODES.values() for code in subject)
