"""Speed beside a released version, which is built from git history into build/release.

    python benchmarks/speed.py [puna threads fine interfaces calaveras australia]

Both run in turn on the same data. A faster run must predict held-out data as well.
"""

import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from commands import DATA, ROOT, Bench, Cost, report, run_cases

# isort: split
from peers import australia_files

RELEASE = "a2ec724"
HELD_OUT = "held-out mean absolute residual, s"
PUNA_STEPS = {
    "min1d": "invert 1d --model const --holdout 0.1",
    "located": "locate --from min1d --holdout 0.1",
    "tomo": "invert 3d --from located --holdout 0.1",
}


@cache
def release() -> Path:
    """The folder in which it is installed, without its dependencies."""
    if not (target := ROOT / "build" / "release" / RELEASE).exists():
        with TemporaryDirectory() as source:
            tar = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
            subprocess.run(["tar", "-xC", source], input=tar, check=True)
            pip = sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"
            subprocess.run([*pip, target, source], check=True)
    return target


def both(seisdb: Bench, *imports: tuple[object, ...]) -> tuple[Bench, Bench]:
    """The release and this version, each with a catalog of its own."""
    (seisdb.folder / RELEASE).mkdir()
    pair = replace(seisdb, folder=seisdb.folder / RELEASE, package=release()), seisdb
    for bench in pair:
        for words in imports:
            bench("import", *words)
    return pair


def beside(pair: tuple[Bench, Bench], name: str, words: str, key: str, repeats: int = 3) -> str:
    costs: list[list[Cost]] = [
        [bench(*words.split(), "--name", name) for bench in pair] for _ in range(repeats)
    ]
    old, new = (min(own, key=lambda cost: cost.cpu_s) for own in zip(*costs, strict=True))
    fits = " to ".join(str(bench.summary(name, key)) for bench in pair)
    return f"{old.cpu_s / new.cpu_s:.2f} times as fast\n    {old} to {new}\n    {key}: {fits}"


def load_puna(seisdb: Bench) -> tuple[Bench, Bench]:
    folder = DATA / "local/puna"
    data = folder / "spuna.sta", folder / "puna_crust.pha.gz"
    return both(seisdb, data, (folder / "inpmd_const.mod", "--name", "const"))


def puna(seisdb: Bench) -> None:
    pair = load_puna(seisdb)
    for name, words in PUNA_STEPS.items():
        report(f"Puna, {words}:", beside(pair, name, f"{words} --threads 1", HELD_OUT), "2 times")


def threads(seisdb: Bench) -> None:
    load_puna(seisdb)
    *before, (_, words) = PUNA_STEPS.items()
    for name, step in before:
        seisdb(*step.split(), "--name", name)
    one, two = (seisdb(*words.split(), "--threads", n, repeats=3).wall_s for n in (1, 2))
    found = f"{one / two:.2f} times as fast, so {2 * two / one - 1:.0%} serial"
    report("Puna, invert 3d, two threads against one", found, "1.7 times, 5%")


def fine(seisdb: Bench) -> None:
    pair = load_puna(seisdb)
    *before, (_, words) = PUNA_STEPS.items()
    for name, step in before:
        for bench in pair:
            bench(*step.split(), "--name", name)
    found = beside(pair, "fine", f"{words} --spacing-km 4", HELD_OUT, 1)
    report("Puna, invert 3d on nodes 4 km apart:", found, "half the time and memory")


def interfaces(seisdb: Bench) -> None:
    """Both locate in the one model that the release has found."""
    old, new = pair = load_puna(seisdb)
    old(*PUNA_STEPS["min1d"].split(), "--name", "min1d")
    old("invert", "interfaces", "--from", "min1d", "--holdout", 0.1, "--name", "curved")
    shutil.rmtree(new.folder / "catalog")
    shutil.copytree(old.folder / "catalog", new.folder / "catalog")
    words = "locate --from curved --holdout 0.1 --threads 1"
    report("Puna, locate among interfaces:", beside(pair, "bent", words, HELD_OUT, 1), "8 times")


def australia(seisdb: Bench) -> None:
    pair = both(seisdb, tuple(australia_files(DATA, seisdb.folder)))
    found = beside(pair, "map", "invert surface --holdout 0.2 --threads 1", "held-out RMS, s", 2)
    report("Australia, invert surface:", found, "3.8 times, a third of SeisLib's time")


def calaveras(seisdb: Bench) -> None:
    names = "Calaveras.pha dt.cc.gz dt.ct.gz station.dat reference/hypodd_model_used.csv"
    pair = both(seisdb, tuple(DATA / "local/calaveras" / name for name in names.split()))
    key = "correlation RMS of those used, s"
    report("Calaveras, relocate:", beside(pair, "sharp", "relocate --threads 1", key), "2 times")


if __name__ == "__main__":
    run_cases(
        {case.__name__: case for case in (puna, threads, fine, interfaces, calaveras, australia)}
    )
