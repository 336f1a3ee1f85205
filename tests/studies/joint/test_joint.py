"""One model from picks, surface waves and delays that other solvers made."""

import numpy as np
import pytest
from simulated_crust import Crust

from seisdb.cli import main
from seisdb.store.catalog import Store

pytest.importorskip("disba")
GRID = "--spacing-km", 12, "--depths-km", "-1,3,7,12,17,22,28,34,42,52,65", "--holdout", 0.1
QUICK = "--spacing-km", 30, "--depths-km", "-1,6,14,24,36,50,65", "--iterations", 3


class Study(Crust):
    """300 events above 9 km under 16 stations, which are 60 km apart."""

    def __init__(self, folder):
        super().__init__(folder)
        self("import", *self.picks(), self.start(), "--name", "start")
        self("import", self.dispersion())

    def __call__(self, *arguments):
        assert main(["--db", str(self.folder / "catalog"), *map(str, arguments)]) == 0

    @property
    def catalog(self):
        return Store(self.folder / "catalog")

    def vs_error(self, run):
        return np.sqrt(np.mean(self.errors(self.catalog, run)[1] ** 2))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("crust"))


def test_together_they_find_vs_better_than_either_alone(study):
    study("invert", "3d", "--model", "start", *GRID, "--name", "body")
    study("invert", "vs", "--direct", "--model", "start", *GRID, "--name", "surface")
    study("invert", "joint", "--data", "picks,dispersion", *GRID, "--name", "joint")
    assert study.vs_error("joint") <= 0.75 * min(map(study.vs_error, ("body", "surface")))
    rows, error = study.errors(study.catalog, "joint")
    assert np.mean(np.abs(error) < 2 * rows["standard_error"] / rows["value"]) > 0.88
    fits = study.catalog.read("joint", "joint_fits")
    assert np.all(fits["held_out_rms_s"] < 1.03 * fits["held_out_rms_alone_s"])
    warned = "SELECT code FROM findings WHERE run_id = 'joint@1' AND severity != 'note'"
    assert set(study.catalog.rows(warned)) <= {("depths_at_ceiling",)}  # 60 km between stations
    by_depth = {km: set(rows["resolved_by"][rows["depth_km"] == km]) for km in (3, 28)}
    assert "picks" in by_depth[3] and "dispersion" in by_depth[28] <= {"dispersion", "joint", None}
    study("locate", "--from", "joint", "--name", "again")
    assert study.catalog.run("again").summary["RMS, s"] < 0.06  # the noise is 0.057 s


def test_all_four_kinds_of_data_get_their_rows_and_are_simulated_in_a_test(tmp_path):
    study = Study(tmp_path)  # its own, since it would go on from another test's newest run
    study("import", *study.delays())
    kinds = "picks,differential,dispersion,delays"
    study("invert", "joint", "--data", kinds, *QUICK, "--name", "four")
    fits = study.catalog.read("four", "joint_fits")
    assert fits["kind"].tolist() == ["picks", "differential times", "dispersion", "delays"]
    ((rows,),) = study.catalog.rows(
        "SELECT count(residual) FROM residuals WHERE run_id = 'four@1' AND event_b IS NULL"
    )
    imported = (
        run.tables[name]["rows"]
        for name in ("picks", "dispersion", "delays")
        for run in study.catalog.imports(name)
    )
    assert rows == sum(imported)
    study("test", "checkerboard", "four", "--cell-km", 90, "--cell-depth-km", 0, "--name", "test")
    assert study.catalog.run("test").summary["vs: correlation at nodes with 10 rays"] > 0.6


def test_surface_waves_that_are_a_tenth_too_fast_contradict_the_picks(seisdb, study, tmp_path):
    rows = np.genfromtxt(study.folder / "dispersion.csv", str, delimiter=",")
    rows[1:, -1] = 1.1 * rows[1:, -1].astype(float)
    np.savetxt(tmp_path / "fast.csv", rows, "%s", ",")
    seisdb(
        "import",
        *(study.folder / f"{name}.csv" for name in ("stations", "events", "picks", "start")),
    )
    assert "needs two of picks" in seisdb.error("invert", "joint")
    assert "asks for delays" in seisdb.error("invert", "joint", "--data", "picks,delays")
    seisdb("import", tmp_path / "fast.csv")
    assert "contradict one another" in seisdb("invert", "joint", *QUICK).stdout
