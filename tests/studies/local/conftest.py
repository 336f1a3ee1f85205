import numpy as np
import pytest
from truth import Network, write_layers

TOPS, VP, VS = [-2, 3, 10, 20], [4.8, 5.7, 6.2, 6.8], [2.75, 3.3, 3.55, 3.9]


class Crust:
    """A simulated network over four layers."""

    tops, vp, vs = TOPS, np.array(VP), np.array(VS)

    def __init__(self, seisdb, folder):
        self.seisdb, self.folder = seisdb, folder

    def network(self, **options):
        return Network.random(**options).in_layers(self.tops, self.vp, self.vs)

    def load(self, network, factor=1.0, model=True, **options):
        """Import a network, and as `start` the true layers with their speeds times `factor`."""
        self.seisdb("import", *network.write(self.folder, **options))
        if model:
            self.add_model("start", self.tops, factor * self.vp, factor * self.vs)
        return network

    def add_model(self, name, tops, vp, vs, **options):
        self.seisdb(
            "import",
            write_layers(self.folder / f"{name}.csv", tops, vp, vs, **options),
            "--name",
            name,
        )

    def statuses(self, table, run):
        return dict(
            self.seisdb.rows(
                f"SELECT status, count(*) FROM {table} WHERE run_id = '{run}' GROUP BY ALL"
            )
        )


@pytest.fixture
def crust(seisdb, tmp_path):
    return Crust(seisdb, tmp_path)
