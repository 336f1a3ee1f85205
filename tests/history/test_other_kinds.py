"""Commands that meet a run of a kind that they do not quite suit."""

import pytest


@pytest.mark.parametrize("test", ["checkerboard", "split"])
def test_layers_are_referred_to_the_tests_that_suit_them(study, test):
    refusal = study.error("test", test, "min1d")
    assert "test shift min1d@1" in refusal and "--ensemble" in refusal


def test_runs_of_different_kinds_are_compared_only_in_the_options_that_both_have(study):
    shown = study("compare", "import", "min1d").stdout
    assert "perturb_tops" not in shown and "utc_offset" not in shown


def test_a_test_of_vp_and_vs_masks_both_and_their_ratio(study, tmp_path):
    # The simulated crust has no anomalies, so the damping that was chosen would recover nothing.
    study("rerun", "tomo", "--set", "damping=5", "--set", "smoothing=10")
    study("test", "checkerboard", "tomo", "--name", "board", "--cell-km", 24)
    for quantity in ("vp", "vs", "vp_vs"):
        target = tmp_path / f"{quantity}.png"
        study("plot", "tomo", "--mask", "board", "--quantity", quantity, "-o", target)
        assert target.exists()
