"""Import damaged files. Each must go in, or be refused with one clear error, and quickly.

    python benchmarks/fuzz.py [FILES] [SEED]

The files are the tests' samples of every format, each with a few random faults.
"""

import contextlib
import io
import random
import re
import resource
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from commands import report

from seisdb.cli import main

_TESTS = Path(__file__).parents[1] / "tests"
_JUNK = [
    *b"- . , # \" ' 0 -1 9999999999999999999999 1e308 nan inf -0 \xff \0 < { E".split(),
    b" ",
    b"\n",
]
_OPTIONS = ["--periods", "1:1"], ["--skip-bad"], ["--grid-origin", "46,8,0.5,0.5"], []


def samples() -> list[tuple[str, bytes]]:
    sys.path.append(str(_TESTS / "support"))
    from format_samples import CASES, SAMPLES

    files = sorted(path for path in CASES.rglob("*") if path.is_file())
    texts = [("data", text.encode()) for text in SAMPLES.values()]
    return texts + [(path.name, path.read_bytes()) for path in files]


def damaged(data: bytes, lots: random.Random) -> bytes:
    """Cut, repeat or overwrite some bytes, a word or a line."""
    for _ in range(lots.randint(1, 3)):
        unit = lots.choice([rb"(?s).{1,3}", rb"[\w.+-]+", rb"[\w.+-]+", rb".*\n", rb"(?s).{1,400}"])
        spans = [found.span() for found in re.finditer(unit, data)] or [(0, 0)]
        start, end = lots.choice(spans)
        other = data[slice(*lots.choice(spans))]
        junk = lots.choice(_JUNK)
        new = lots.choice([b"", junk, junk.rjust(end - start), other, 2 * data[start:end]])
        data = data[:start] + new + data[end:]
    return data


def fuzz(n_files: int, seed: int) -> None:
    lots, given, outcomes, slowest_s = random.Random(seed), samples(), Counter[str](), 0.0
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(n_files):
            name, data = lots.choice(given)
            (path := Path(folder, name)).write_bytes(data := damaged(data, lots))
            command = ["--db", f"{folder}/catalog", "import", str(path), *lots.choice(_OPTIONS)]
            start, sink = time.perf_counter(), io.StringIO()
            try:
                with contextlib.redirect_stdout(sink), contextlib.redirect_stderr(sink):
                    outcomes["refused" if main(command) else "imported"] += 1
            except Exception:
                outcomes["tracebacks"] += 1
                print(command[3:], data[:600], traceback.format_exc(-3), sep="\n")
            slowest_s = max(slowest_s, time.perf_counter() - start)
            shutil.rmtree(f"{folder}/catalog", ignore_errors=True)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    measured = f"{dict(outcomes)}; the slowest took {slowest_s:.1f} s; {peak_gb:.2f} GB"
    report(f"{n_files:,} damaged files", measured, "no traceback, no hang")


if __name__ == "__main__":
    fuzz(int(sys.argv[1]) if sys.argv[1:] else 10_000, int(sys.argv[2]) if sys.argv[2:] else 0)
