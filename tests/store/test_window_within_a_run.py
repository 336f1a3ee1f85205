"""A window function sees only the rows that the query's filter keeps."""

import duckdb

from seisdb.store.catalog import Store
from seisdb.store.views import script


def test_a_mean_over_one_runs_rows_leaves_out_the_other_runs(tmp_path):
    catalog = Store(tmp_path, create=True)
    for name, size in (("first", 1.0), ("second", 5.0)):
        tables = {"residuals": {"event_id": [1, 1], "residual": [size, size]}}
        catalog.commit("locate", name, {}, {}, tables, {})
    means = """SELECT avg(residual) OVER (PARTITION BY event_id) FROM residuals
        WHERE run_id = 'first@1'"""
    assert catalog.rows(means) == [(1.0,), (1.0,)]
    plain = duckdb.connect()
    plain.execute(script(catalog.runs(), ["residuals"]))
    assert plain.sql(means).fetchall() == [(1.0,), (1.0,)]
