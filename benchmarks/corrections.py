"""Edits, status, the bulletin, a refresh and a merge, on simulated catalogs.

python benchmarks/corrections.py [edits refresh merge]
"""

import numpy as np
from commands import Bench, report, run_cases
from scale import load
from simulated_bulletins import scores, write_bulletins
from simulated_catalog import write_catalog


def edits(seisdb: Bench) -> None:
    load(seisdb, 10**6)
    seisdb("locate", "--name", "located")
    plain = seisdb("sql", "SELECT count(*) FROM picks", repeats=5)
    report("A million picks: a plain count", plain)
    late = "edit", "picks", "--where", "station = 'S100'", "--shift-s", 0.1, "--reason", "late"
    for name, words, repeats in (
        ("status", ["status"], 3),
        ("edit of one station's picks", late, 1),
        ("status after it", ["status"], 3),
        ("count of the bulletin", ["sql", "SELECT count(*) FROM bulletin"], 3),
    ):
        cost = seisdb(*words, repeats=repeats)
        report(f"  {name}", f"{cost}; x {cost.wall_s / plain.wall_s:.1f} wall", "under x 3")


def refresh(seisdb: Bench) -> None:
    stations, *files, start = write_catalog(seisdb.folder / "input", 10**6)
    count = len(files[0].read_text().splitlines()) - 1
    for file in files:
        head, *lines = file.read_text().splitlines(keepends=True)
        is_new = np.array([int(line.partition(",")[0]) for line in lines]) >= count / 1.01
        first = int(np.argmax(is_new))
        file.write_text("".join([head, *lines[:first]]))
        file.with_suffix(".new").write_text("".join([head, *lines[first:]]))
    seisdb("import", stations, *files, start)
    whole = seisdb("locate", "--name", "located")
    seisdb("import", *(file.with_suffix(".new") for file in files))
    cost = seisdb("refresh", "located")
    report("A million picks: locate", whole)
    share = f"{cost}; {cost.wall_s / whole.wall_s:.0%} wall"
    report("  refresh after 1% more events", share, "under 20%")


def merge(seisdb: Bench) -> None:
    for stations in (4, 0):
        (folder := seisdb.folder / str(stations)).mkdir()
        own = Bench(folder)
        for name, files in zip("ab", write_bulletins(folder, 5000, stations), strict=True):
            own("import", *files, "--name", name)
        own("merge", "a", "b")
        share, wrong, unmarked = scores(own.catalog)
        found = f"{share:.2%} matched rightly; {wrong} wrongly, {unmarked} of them called sure"
        report(f"5,000 aftershocks, {stations} stations in common", found, "99%, none sure")


if __name__ == "__main__":
    run_cases({"edits": edits, "refresh": refresh, "merge": merge})
