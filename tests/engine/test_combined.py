"""Derivatives in two factors must give the same steps as their product."""

import weakref

import numpy as np
import pytest
from scipy import sparse

from seisdb.engine.combined import CombinedRows, CombinedSystem
from seisdb.engine.linear import DirectSystem
from seisdb.engine.local import Local
from seisdb.engine.prior import Penalty, Strength


@pytest.mark.parametrize("lanes", [1, 8])
@pytest.mark.parametrize("own_unknowns", [0, 3])
def test_two_factors_solve_as_their_product_does(lanes, own_unknowns):
    random = np.random.default_rng(0)
    combination, matrix = (
        sparse.random_array(shape, density=0.1, format="csr", dtype=np.float32, rng=random)
        for shape in ((400, 90), (90, 40))
    )
    weight, residual = random.random(400) * (random.random(400) > 0.1), random.normal(size=400)
    free = np.zeros((20, own_unknowns))
    local = Local(np.arange(0, 401, 20), random.normal(size=(400, own_unknowns)), free, free)
    exact = DirectSystem(combination @ matrix, weight, local)
    factored = CombinedSystem(CombinedRows(combination, matrix), weight, local)
    eye = sparse.eye_array(40, format="csr")
    priors = [(Penalty(eye, eye, eye), Strength(lane, 1.0)) for lane in range(lanes)]
    expected, found = (
        one.solve(priors, np.tile(one.descent_direction(residual), (lanes, 1)).T, 1e-9)
        for one in (exact, factored)
    )
    assert found == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())
    alive = weakref.ref(factored)
    del factored
    assert alive() is None  # or each iteration's matrices would wait for the garbage collector
