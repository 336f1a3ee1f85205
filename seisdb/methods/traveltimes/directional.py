"""How times along rays change with a weak azimuthal anisotropy."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Singles
from solvers_cython.rays import frechet_rows

# In a ray's unit direction (across, along, down), these give -sin² i cos 2ψ and -sin² i sin 2ψ.
_FORMS = np.array([np.diag([1, -1, 0]), [[0, -1, 0], [-1, 0, 0], [0, 0, 0]]], float)


def directional_rows(
    times: Singles,
    slowness: Singles,
    spacing: Floats | float,
    source: Floats,
    ends: Floats,
    axes: Sequence[Floats],
    cubic: bool = False,
) -> list[sparse.csr_array]:
    """Derivatives of the rays' times by the nodes' a, and by their b. See `frechet_rows`.

    The velocity is v₀ (1 + sin² i (a cos 2ψ + b sin 2ψ)), with ψ measured from the grid's second
    axis towards its first, and i from the vertical.
    """
    shape = len(ends), int(np.prod([len(axis) for axis in axes]))
    parts = (
        frechet_rows(times, slowness, spacing, source, ends, axes, cubic, form=form)
        for form in _FORMS[:, : len(axes), : len(axes)]
    )
    return [sparse.csr_array((one.data, one.indices, one.indptr), shape) for one in parts]
