"""Runs are whole, versioned and immutable, and SQL sees them all."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seisdb.columns import Coded, to_arrow, to_numpy
from seisdb.errors import SeisdbError
from seisdb.store.catalog import Store
from seisdb.store.ids import content_ids


def commit(catalog, name="trial", **tables):
    return catalog.commit("test", name, {}, {}, tables, {})


@pytest.fixture
def catalog(tmp_path):
    return Store(tmp_path / "run_id=it's a *[é] catalog", create=True)


def test_a_name_means_its_newest_version(catalog):
    for value in range(11):
        commit(catalog, iterations={"iteration": [value]})
    assert catalog.run("trial").id == "trial@11"
    assert catalog.read("trial@2", "iterations")["iteration"].tolist() == [1]
    assert catalog.rows("SELECT run_id FROM iterations WHERE iteration = 4") == [("trial@5",)]


def test_writers_under_one_name_each_get_their_own_version(catalog):
    def write(value):
        return commit(Store(catalog.folder, create=True), iterations={"iteration": [value]}).id

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(write, range(8)))) == 8
    assert Store(catalog.folder).rows("SELECT sum(iteration) FROM iterations") == [(28,)]


def test_an_interrupted_commit_leaves_nothing(catalog, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", interrupt)
    with pytest.raises(KeyboardInterrupt):
        commit(catalog, iterations={"iteration": [1]})
    assert Store(catalog.folder).runs() == []
    assert list((catalog.folder / "staging").iterdir()) == []


def test_missing_columns_and_nan_are_null_and_coded_text_is_text(catalog):
    status = Coded(np.array([1, -1]), np.array(["used", "outlier"], object))
    commit(catalog, residuals={"residual": np.array([np.nan, 2]), "status": status, "unit": "s"})
    rows = catalog.rows("SELECT residual, status, unit, weight FROM residuals")
    assert rows == [(None, "outlier", "s", None), (2.0, None, "s", None)]


def test_an_undeclared_column_is_refused(catalog):
    with pytest.raises(ValueError, match="no column colour"):
        commit(catalog, iterations={"colour": [1]})


def test_a_file_from_before_a_column_existed_reads_it_as_null(catalog):
    old = commit(catalog, iterations={"iteration": [1], "rms": [0.5]})
    pq.write_table(
        pq.ParquetFile(old.path("iterations")).read(["iteration"]), old.path("iterations")
    )
    record = json.loads((old.folder / "run.json").read_text())
    size = old.path("iterations").stat().st_size
    record["tables"]["iterations"] |= {"columns": ["iteration"], "bytes": size}
    (old.folder / "run.json").write_text(json.dumps(record))
    commit(catalog, iterations={"iteration": [2], "rms": [0.25]})
    assert catalog.rows("SELECT rms FROM iterations ORDER BY iteration") == [(None,), (0.25,)]


def test_a_newer_format_is_refused(catalog):
    commit(catalog)
    (catalog.folder / "seisdb.json").write_text('{"format_version": 99}')
    with pytest.raises(SeisdbError, match="Upgrade"):
        Store(catalog.folder)


def test_a_degree_across_the_date_line_is_a_shift_of_111_km(catalog):
    origin = {"event_id": [1], "time": [0], "latitude": [0], "longitude": [179.5], "depth_km": [5]}
    catalog.commit("import", "start", {}, {}, {"origins": origin}, {})
    moved = {"longitude": [-179.5], "depth_km": [7], "time": [250_000], "start_run_id": "start@1"}
    commit(catalog, origins=origin | moved)
    (shifts,) = catalog.rows("SELECT shift_h_km, shift_z_km, shift_t_s FROM relocations")
    assert shifts == pytest.approx((111.195, 2, 0.25), abs=1e-3)


def test_ids_follow_splitmix64_and_so_never_change():
    # The published first output of SplitMix64 from seed 0.
    assert content_ids(0)[0] == 0xE220A8397B1DCDAF >> 1
    assert content_ids("pick", 7)[0] == 1456051918840283447


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"])))
def test_a_parameter_stays_text(text):
    assert Store("unused", create=True).rows("SELECT $text", {"text": text}) == [(text,)]


@settings(derandomize=True)
@given(st.lists(st.none() | st.integers(0, 2**63 - 1), min_size=1).filter(any), st.integers(0, 9))
def test_ids_keep_every_bit_beside_nulls(values, start):
    expected = [-1 if value is None else value for value in values[start:]]
    assert to_numpy(to_arrow(values).slice(min(start, len(values)))).tolist() == expected


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("origins", {"n_picks": [2.5]}),
        ("origins", {"depth_km": [2**53 + 1]}),
        ("origins", {"time": np.array([1], "datetime64[ns]")}),
        ("model_layers", {"resolved": [0.3]}),
    ],
)
def test_a_cast_that_would_lose_a_value_is_refused(catalog, table, columns):
    with pytest.raises(ValueError, match=f"{table}.{next(iter(columns))} would lose a value"):
        catalog.commit("test", None, {}, {}, {table: columns}, {})
