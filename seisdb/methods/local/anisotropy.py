"""Azimuthal anisotropy of P, along the rays of a finished local tomography."""

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats
from seisdb.compute.memory import require_memory
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.methods.anisotropy import AnisotropyProblem
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledState
from seisdb.methods.traveltimes.arrivals import Arrivals
from seisdb.methods.traveltimes.gridded import GridStructure
from seisdb.methods.traveltimes.marching import MarchedMedium, Marcher
from solvers_cython.medium import Medium

_BYTES_PER_NODE_CROSSED = 300  # of one pick: a few copies of three sets of derivatives


def anisotropic_rows(
    marcher: Marcher, medium: Medium, hypocentres: Floats, arrivals: Arrivals, nodes: NodeGrid
) -> sparse.csr_array:
    """Derivatives of the arrivals' times by every node's a, and then b. Those of S are zero."""
    assert isinstance(medium, MarchedMedium)
    return arrivals.rows(lambda rays: marcher.rows(medium, hypocentres, rays, nodes, True))


def pose_anisotropy(inversion: Inversion[CoupledState]) -> AnisotropyProblem:
    problem, state = inversion.problem, inversion.state
    assert isinstance(problem, CoupledProblem) and isinstance(problem.structure, GridStructure)
    nodes, arrivals = problem.structure.reference.nodes, state.events.arrivals
    size = _BYTES_PER_NODE_CROSSED * len(arrivals) * np.mean(nodes.shape)
    require_memory(float(size), "Anisotropy holds every ray: choose fewer events with --subset.")
    marcher, medium = problem.structure.marcher, state.events.medium
    rows = anisotropic_rows(marcher, medium, state.hypocentres, arrivals, nodes)
    # An event's picks are unseen together, under the id of its first.
    ids = arrivals.ids[arrivals.offsets[arrivals.event]]
    return AnisotropyProblem.of(
        inversion, CoupledProblem.derivatives(problem, state), rows, nodes, ids
    )
