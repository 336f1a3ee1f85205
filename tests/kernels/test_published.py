"""The 24 cases of Kumbhakar (2015), chapter 4, as the benchmark sets them up."""

import runpy
from pathlib import Path

import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/eikonal_published.py"))
pytestmark = pytest.mark.skipif(
    not BENCHMARK["TABLE"].exists(), reason="the published errors are not in ../shared/data"
)


@pytest.mark.parametrize("row", range(4))
def test_plain_marching_has_the_published_errors_in_a_uniform_medium(row):
    case = BENCHMARK["read_cases"]()[row]
    errors = case.errors("fmm", plain=True)
    assert errors.mean() == pytest.approx(case.published["fmm_mean"], abs=5e-4)
    assert errors.max() == pytest.approx(case.published["fmm_max"], abs=1e-3)


@pytest.mark.parametrize("row", range(24))
def test_mpfmm_is_more_accurate_than_published(row):
    case = BENCHMARK["read_cases"]()[row]
    errors = case.errors("mpfmm")
    assert errors.mean() <= case.published["mpfmm_mean"]
    assert errors.max() <= case.published["mpfmm_max"]
