"""A run can be repeated exactly, changed, swept, and resumed after a kill."""

import json
import shlex

import pytest
from truth import write_layers

from seisdb.engine.loop import Inversion


@pytest.mark.parametrize(
    "command",
    [
        "select --max-gap 200",
        "estimate wadati",
        "estimate curves",
        "invert 1d --iterations 3",
        "locate",
        "relocate --from located",
        "rays --from tomo",
        "invert 3d --spacing-km 15 --iterations 2",
        "test checkerboard tomo",
    ],
)
def test_a_rerun_gives_the_same_tables_on_other_threads_whatever_came_since(
    study, checksums, tmp_path, command
):
    words = command.split()
    study(*words, "--name", "first", *(["--threads", 1] if words[0] != "select" else []))
    model = write_layers(tmp_path / "other.csv", [0], [4], [2])
    (tmp_path / "more.csv").write_text("station,longitude,latitude,elevation_m\nS1,20.1,45.1,0\n")
    study("import", model, tmp_path / "more.csv", "--name", "start")
    for name in ("good", "located", "tomo"):
        study.catalog.commit("locate", name, {}, {}, {"models": {"kind": ["layers"]}}, {})
    assert "bit for bit" in study("rerun", "first", "--threads", 3).stderr
    assert checksums("first@2") == checksums("first@1")
    assert study.catalog.run("first@2").inputs == study.catalog.run("first@1").inputs


def test_the_command_that_show_gives_repeats_the_run(study, checksums):
    condition = "depth_km > 3 AND source_id != 'it''s'"
    study("select", "--subset", "good", "--where", condition, "--name", "odd")
    study("select", "--max-depth", 6, "--name", "good")
    for name in ("odd", "located"):
        study(*shlex.split(study("show", name, "--format", "json").json()["command"])[1:])
        assert checksums(f"{name}@2") == checksums(f"{name}@1")


def test_set_changes_one_option_and_may_name_a_later_run(study):
    study("rerun", "located", "--set", "from=tomo", "--set", "holdout=", "--note", "in 3-D")
    run = study.catalog.run("located@2")
    assert [run.inputs[role] for role in ("model", "origins", "terms")] == [["tomo@1"]] * 3
    assert (run.parameters["holdout"], run.notes["rerun_of"]) == (0, "located@1")
    assert study.value("SELECT note FROM runs WHERE run_id = 'located@2'") == "in 3-D"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("tomo --set smothing=3", "Did you mean smoothing?"),
        ("tomo --set smoothing=3,-1", "--smoothing must be at least 0"),
        ("tomo --set smoothing", "KEY=VALUE"),
        ("tomo --set model=nothing", 'no run "nothing"'),
        ("start", "is an import"),
    ],
)
def test_a_bad_change_is_refused_before_any_work(study, words, message):
    assert message in study.error("rerun", *words.split())
    assert len(study.catalog.runs()) == 6


def test_a_sweep_holds_the_regularisation_that_it_was_not_asked_to_vary(study):
    study("invert", "3d", "--spacing-km", 15, "--iterations", 2, "--name", "auto")
    chosen = study.catalog.run("auto").parameters

    def members(*settings):
        study("rerun", "auto", "--set", "smoothing=5,500", *settings)
        runs = study.catalog.read("auto-sweep", "sweep_members")["member_run_id"]
        return [study.catalog.run(one).parameters for one in runs]

    for member in members():
        assert all(member[key] == chosen[key] for key in ("damping", "prior_term_s"))
    assert all("damping" in member["derived"] for member in members("--set", "damping="))


def test_a_sweep_trades_fit_against_roughness_and_equals_single_runs(study, checksums):
    fixed = "--set", "damping=2", "--set", "iterations=2"
    shown = study("rerun", "tomo", "--set", "smoothing=5,50,500", *fixed, "--threads", 2).stdout
    assert "best on held-out data" in shown
    rows = study.catalog.read("tomo-sweep", "sweep_members")
    assert [json.loads(text) for text in rows["settings"]] == [
        {"smoothing": v} for v in (5, 50, 500)
    ]
    assert list(rows["rms"]) == sorted(rows["rms"])
    assert list(rows["model_roughness_percent"]) == sorted(rows["model_roughness_percent"])[::-1]
    assert rows["rank"][rows["held_out_mean_abs"].argmin()] == 1
    for misfit in rows["held_out_mean_abs"]:
        assert f"held-out mean absolute residual {misfit:#.5g} s" in shown
    study("rerun", "tomo", "--set", "smoothing=50", *fixed)
    assert checksums("tomo@2") == checksums(rows["member_run_id"][1])


def test_a_failed_member_is_listed_and_the_others_are_kept(study):
    study(
        "rerun", "good", "--set", "min-picks=8,999", "--set", "max_depth=9", "--set", "max_depth=99"
    )
    for run in ("good-sweep@1", study("rerun", "good-sweep").stdout.split()[0]):
        status = study.catalog.read(run, "sweep_members")["status"]
        assert list(status[:2]) == ["done", "done"]
        assert all("--min-picks 999 removed" in reason for reason in status[2:])


@pytest.mark.parametrize(
    "command",
    [
        "invert 1d --model start --iterations 6",
        "invert 3d --from located --spacing-km 12 --iterations 4",
        "invert interfaces --from min1d --iterations 2",
    ],
)
def test_an_inversion_resumes_after_a_kill_to_the_same_result(
    study, checksums, monkeypatch, command
):
    steps, step = [], Inversion._step

    def counted(inversion):
        if not inversion.settings.quiet:
            if len(steps) == doomed:
                raise KeyboardInterrupt
            steps.append(inversion)
        return step(inversion)

    monkeypatch.setattr(Inversion, "_step", counted)
    doomed = None
    study(*command.split(), "--name", "whole")
    needed, doomed = len(steps), 2 * len(steps) - 1
    study(*command.split(), "--name", "broken", status=130)
    assert "the same command resumes" in study("check", "--no-data").stdout
    doomed = None
    assert "Resuming" in study(*command.split(), "--name", "broken", "--threads", 1).stderr
    assert len(steps) == 2 * needed
    assert checksums("broken") == checksums("whole")
    assert not list((study.folder / "staging").iterdir())


def test_runs_are_filtered_and_sorted(study):
    def listed(*flags):
        return [row["run_id"] for row in study("runs", *flags, "--format", "json").json()]

    misfit = dict(
        study.rows("""SELECT run_id, sqrt(avg(residual ^ 2)) FROM residuals
        WHERE status = 'held_out' GROUP BY 1""")
    )
    assert listed("--sort", "held-out")[:3] == sorted(misfit, key=misfit.get)
    assert listed("--kind", "invert") == ["min1d@1", "tomo@1"]
    assert listed("--name", "*o*d", "--sort", "name", "--reverse") == ["located@1", "good@1"]
    assert listed("--max-misfit", 1e-6) == []
    assert listed("--reverse", "--limit", 1) == ["tomo@1"]


def test_show_draws_the_lineage_as_a_tree(study):
    assert study("show", "located").stdout.partition("Inputs\n")[2].splitlines()[:5] == [
        "  located@1 (locate)",
        "  ├─ data: import@1 (import)",
        "  └─ model, terms: min1d@1 (invert-1d)",
        "     ├─ subset: good@1 (select)",
        "     └─ model: start@1 (import)",
    ]
    assert "Did you mean tomo@1?" in study.error("show", "tomo@11")
