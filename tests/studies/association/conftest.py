import pandas as pd
import pytest
from simulated_picker import scores


@pytest.fixture
def imported(seisdb, tmp_path):
    """Import a picker's list, by default with a uniform model."""

    def import_list(truth, **model):
        seisdb("import", *truth.write(tmp_path / "files", **model))
        return seisdb

    return import_list


@pytest.fixture
def scored(seisdb):
    def score(least=12):
        given = "SELECT event_id::VARCHAR AS event_id, author FROM picks"
        return scores(pd.DataFrame(seisdb.catalog.query(given)), least)

    return score


@pytest.fixture
def findings(seisdb):
    def by_code(run="associate"):
        catalog = seisdb.catalog
        return {one.code: one for one in catalog.findings(catalog.run(run))}

    return by_code
