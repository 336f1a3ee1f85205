"""Azimuthal anisotropy in a map, along the rays of the isotropic one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats
from seisdb.engine.loop import Inversion
from seisdb.methods.anisotropy import Anisotropy, AnisotropyProblem, delays_s
from seisdb.methods.surface.maps import FixedRays, MapProblem, MapState


@dataclass(frozen=True)
class MapAnisotropy:
    found: Anisotropy  # the B-spline's coefficients
    at_knots: Anisotropy  # and its values
    rays_of: Floats  # the model through which its rays were traced
    isotropic_residual: Floats

    def taken_from(self, problem: MapProblem, rows: sparse.csr_array | None = None) -> MapProblem:
        """The isotropic problem that is left when its delays are taken off some paths' times."""
        rows = problem.anisotropic_rows(self.rays_of) if rows is None else rows
        return replace(problem, observed_s=problem.observed_s - delays_s(rows, self.found.terms))


def with_anisotropy(
    problem: MapProblem, first: Inversion[MapState], earlier: list[float] | None
) -> tuple[MapProblem, MapAnisotropy]:
    """The anisotropy, and the problem that it leaves. See `AnisotropyProblem.solve`."""
    model, knots = first.state.model, problem.paths.knots
    model = np.zeros_like(model) if isinstance(first.problem, FixedRays) else model
    rows, isotropic = problem.anisotropic_rows(model), first.problem.derivatives(first.state)
    assert isinstance(isotropic, sparse.csr_array)
    posed = AnisotropyProblem.of(first, isotropic, rows, knots, first.weights.data.ids)
    found, spline = posed.solve(earlier), problem.paths.spline(knots).T
    at_knots = replace(found, terms=found.terms @ spline, leaked=found.leaked @ spline)
    anisotropy = MapAnisotropy(found, at_knots, model, first.state.residual)
    return anisotropy.taken_from(problem, rows), anisotropy
