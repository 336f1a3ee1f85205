"""Whatever fails, a catalog holds only whole runs, and says what is wrong with any that is not."""

import json
import resource
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from simulated_bulletins import write_bulletins

from seisdb.errors import SeisdbError
from seisdb.history import upkeep
from seisdb.options.history import Check, Remove
from seisdb.store import commit as committing
from seisdb.store.catalog import Store

HERE = Path(__file__).parent
TABLES = {"iterations": {"iteration": [1]}, "station_terms": {"station": ["A"]}}


def commit(folder, name, tables=TABLES, **inputs):
    return Store(folder, create=True).commit("test", name, {}, inputs, tables, {})


def ids(folder):
    return [run.id for run in Store(folder, create=True).runs()]


@pytest.fixture
def old(seisdb):
    """A catalog that seisdb 0.1.0 wrote from simulated picks. Never write it again."""
    shutil.copytree(HERE.parent / "releases" / "0.1.0" / "catalog", seisdb.folder)
    return seisdb


@pytest.mark.parametrize("fault", ["kill", "fail"])
@pytest.mark.parametrize("operation", ["commit", "remove"])
def test_a_fault_at_any_step_leaves_only_whole_runs(tmp_path, operation, fault):
    command = [sys.executable, HERE / "faults.py", tmp_path, operation, fault]
    outcomes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert len(outcomes) > 10
    assert set(outcomes) == {-9} if fault == "kill" else {2} <= set(outcomes) <= {0, 2}
    states = []
    for step, status in enumerate(outcomes):
        folder = tmp_path / str(step)
        states.append(tuple(ids(folder)))
        if status == 0:
            assert states[-1] == (("first@1",) if operation == "commit" else ())
        version = 2 if operation == "remove" or states[-1] else 1
        assert commit(folder, "first").version == version
        assert not upkeep.check(Store(folder), Check(clear=True, data=False)).damaged
        assert not upkeep.check(Store(folder), Check(data=False)).leftovers
    assert set(states) - {("first@1", "second@1")} == {("first@1",), ()}


@pytest.mark.parametrize(
    "words",
    [
        "edit picks --where true --shift-s 1 --reason why",
        "merge a b",
        "prefer b",
        "refresh all",
        "import {}/pack.zip",
    ],
    ids=lambda words: words.split()[0],
)
def test_a_kill_at_any_step_of_a_correction_leaves_only_whole_runs(seisdb, tmp_path, words):
    first, second = write_bulletins(tmp_path, 5)
    seisdb("import", *first, "--name", "a")
    seisdb("select", "--name", "all")
    seisdb("pack", "all", "-o", tmp_path / "pack.zip")
    if words.startswith("import"):
        seisdb("rm", "a", "--recursive")
    seisdb("import", *second, "--name", "b")
    before = len(ids(seisdb.folder))
    seisdb.folder.rename(tmp_path / "start")
    words = words.format(tmp_path)
    command = [sys.executable, HERE / "faults.py", tmp_path, words, "kill"]
    outcomes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert set(outcomes) == {-9}
    added = [len(ids(tmp_path / str(step))) - before for step in range(len(outcomes))]
    assert added == sorted(added) and added[0] == 0 < added[-1]
    for step in range(len(outcomes)):
        assert not upkeep.check(Store(tmp_path / str(step)), Check(clear=True, data=False)).damaged
    folder = tmp_path / str(added.index(added[-1]) - 1)
    seisdb(*words.split(), "--db", folder)
    assert len(ids(folder)) == before + added[-1]


def test_a_write_that_the_system_cuts_short_is_explained(old):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    command = [sys.executable, "-B", "-m", "seisdb", "select", "--db", old.folder]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit)
    assert done.returncode == 2
    assert done.stderr.endswith("File too large. No run was added.\n")
    assert "5 runs, all whole" in old("check", "--no-data").stdout
    assert not list((old.folder / "staging").iterdir())


def test_readers_beside_eight_writers_and_a_remover_see_each_run_in_all_tables_or_none(tmp_path):
    script = f"""if True:
        import os
        from seisdb.options.history import Remove
        from seisdb.store.catalog import Store
        from seisdb.store import commit
        from seisdb.history.upkeep import remove
        children = []
        while len(children) < 8 and (child := os.fork()):
            children.append(child)
        if child:
            raise SystemExit(any(os.waitpid(one, 0)[1] for one in children))
        for turn in range(6):
            run = Store({str(tmp_path)!r}).commit("test", "same", {{}}, {{}}, {TABLES!r}, {{}})
            os.write(1, f"{{run.version}} ".encode())
            if turn % 3 == 1:
                remove(Store({str(tmp_path)!r}), Remove(runs=(run.id,)))
    """
    commit(tmp_path, "same")
    seen = """SELECT (SELECT list(run_id ORDER BY run_id) FROM runs),
        (SELECT list(run_id ORDER BY run_id) FROM iterations WHERE iteration = 1),
        (SELECT list(run_id ORDER BY run_id) FROM station_terms WHERE station = 'A')"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as writers:
        while writers.poll() is None:
            ((listed, first, second),) = Store(tmp_path).rows(seen)
            assert listed == first == second
        assert sorted(map(int, writers.stdout.read().split())) == list(range(2, 50))
    assert writers.returncode == 0
    assert len(ids(tmp_path)) == 1 + 8 * 4


def flip(path):
    data = bytearray(path.read_bytes())
    data[-20] ^= 0xFF
    path.write_bytes(data)


DAMAGES = {
    "cut": lambda folder: (folder / "residuals.parquet").write_bytes(b"PAR1"),
    "altered": lambda folder: flip(folder / "residuals.parquet"),
    "lost": lambda folder: (folder / "residuals.parquet").unlink(),
    "no record": lambda folder: (folder / "run.json").unlink(),
    "cut record": lambda folder: (folder / "run.json").write_text('{"kind": "inv'),
    "wrong record": lambda folder: (folder / "run.json").write_text("[]"),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_run_is_named_and_stops_no_work_on_the_others(old, damage):
    DAMAGES[damage](old.folder / "runs" / "run_id=tomo@1")
    found = old("check", "--format", "json", status=2)
    assert list(found.json()["damaged"]) == ["tomo@1"]
    assert "Damaged: tomo@1" in found.stderr
    if damage != "altered":  # only `check` reads every byte
        query = old("sql", "SELECT run_id, max(residual) FROM residuals GROUP BY 1")
        assert "min1d@1" in query.stdout
        assert "Leaving out tomo@1" in query.stderr
        assert "tomo@1 is damaged" in old.error("compare", "min1d", "tomo")
    old("select", "--origins", "min1d")
    old("rm", "tomo")
    assert "all whole" in old("check").stdout


def test_check_finds_a_lost_input_and_a_table_of_the_wrong_shape(old):
    shutil.rmtree(old.folder / "runs" / "run_id=good@1")
    path = old.folder / "runs" / "run_id=start@1" / "run.json"
    path.write_text(path.read_text().replace('"rows": 3', '"rows": 4'))
    assert old("check", "--format", "json", status=2).json()["damaged"] == {
        "start@1": ["model_layers.parquet has 3 rows, but its record says 4"],
        "min1d@1": ["its input good@1 is missing"],
    }


def test_clearing_leftovers_spares_a_live_job(old):
    (old.folder / "staging" / "dead").mkdir(parents=True)
    (old.folder / "staging" / "dead" / "picks.parquet").write_text("half")

    def parts():
        yield {"iteration": [1]}
        assert "staging/dead" in old("check").stdout
        cleared = old("check", "--clear", "--format", "json").json()["leftovers"]
        assert [(one["path"], one["cleared"]) for one in cleared] == [("staging/dead", True)]
        yield {"iteration": [2]}

    assert commit(old.folder, "live", {"iterations": parts()}).tables["iterations"]["rows"] == 2
    assert "Leftovers" not in old("check").stdout


def test_rm_names_what_depends_on_a_run_and_never_frees_its_id(old):
    assert "depend on good@1: min1d@1, tomo@1" in old.error("rm", "good")
    assert old("rm", "good", "-r", "--dry-run").stdout.count("Would remove") == 3
    assert len(ids(old.folder)) == 5
    assert old("rm", "good", "--recursive").stdout.split()[1::2] == ["tomo@1", "min1d@1", "good@1"]
    assert not list(old.folder.glob("removed/*/*.parquet"))
    assert "has been removed" in old.error("show", "good@1")
    assert old("select", "--name", "good").stdout.startswith("good@2")


def test_an_import_outlives_those_that_already_held_its_rows(seisdb, write):
    for name, codes in {"first": "AD", "other": "B", "second": "AC"}.items():
        seisdb(
            "import", write(name, "".join(f"{code} 1.5 2.5\n" for code in codes)), "--name", name
        )
    assert seisdb("rm", "first", "--recursive").stdout == "Removed first@1\n"
    assert seisdb.rows("SELECT station FROM stations ORDER BY 1") == [("A",), ("B",), ("C",)]
    assert "2 runs, all whole" in seisdb("check").stdout


def test_a_run_and_the_removal_of_its_input_cannot_both_succeed(tmp_path, monkeypatch):
    commit(tmp_path, "start")
    publish = committing._publish

    def remove():
        return upkeep.remove(Store(tmp_path), Remove(runs=("start",)))

    def racing(*arguments):
        with ThreadPoolExecutor(1) as pool, pytest.raises(SeisdbError, match="just used it"):
            pool.submit(remove).result()
        return publish(*arguments)

    monkeypatch.setattr(committing, "_publish", racing)
    commit(tmp_path, "late", model="start")
    monkeypatch.undo()
    slow = Store(tmp_path)
    upkeep.remove(Store(tmp_path), Remove(runs=("start",), recursive=True))
    with pytest.raises(SeisdbError, match="start@1 was removed while"):
        slow.commit("test", "late", {}, {"model": "start"}, TABLES, {})
    assert ids(tmp_path) == []


def test_a_format_1_catalog_opens_whole_wherever_it_is_moved(old):
    moved = old.folder.parent / "run_id=x@1" / """it's a "*" [cätalog] ?=%20"""
    moved.parent.mkdir()
    old.folder = old.folder.rename(moved)
    assert "5 runs, all whole" in old("check").stdout
    for run in old.catalog.runs():
        for table, written in run.tables.items():
            count = f"SELECT count(*) FROM {table} WHERE run_id = '{run.id}'"
            assert old.value(count) == written["rows"]
    listed = old("runs", "--sort", "misfit", "--kind", "invert", "--format", "json").json()
    assert [run["rms"] for run in listed] == pytest.approx([0.02673, 0.02801], abs=1e-5)
    assert "held out" in old("compare", "min1d", "tomo").stdout
    old("rerun", "tomo")
    assert old.catalog.run("tomo@2").summary["RMS, s"] == pytest.approx(0.02801, rel=0.02)


def test_reading_needs_no_right_to_write_and_computing_says_so_at_once(old, monkeypatch):
    def refuse(path, *_, **__):
        raise PermissionError(13, "Permission denied", str(path))

    before = sorted(old.folder.rglob("*"))
    monkeypatch.setattr(Path, "mkdir", refuse)
    for words in ("runs", "show tomo", "check", "compare min1d tomo", "query misfit_by_run"):
        old(*words.split())
    assert old.error("locate").startswith(f"Cannot write to the catalog {old.folder}: Permission")
    assert sorted(old.folder.rglob("*")) == before
