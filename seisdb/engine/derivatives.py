"""The derivatives of one linearisation, however many data there are.

A step's direction needs the exact gradient, or it would not lead to the minimum, but only a rough
normal matrix. So when the derivatives are too many to hold, they pass by in blocks: every row adds
to the gradient, and a random sample of the events, weighted up, stands in for the normal matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats
from seisdb.engine.linear import with_values
from seisdb.engine.local import Elimination, Local
from seisdb.engine.weights import Weights, draw_lots

MOST_HELD = 500_000  # rows
_BLOCK = 250_000
_SAMPLE_SEED = 1 << 48  # apart from the seeds of the hold-out and of cross-validation


@dataclass(frozen=True)
class RowBlocks:
    """Derivatives that are made on demand, for any run of whole events' rows."""

    of_rows: Callable[[slice], sparse.csr_array]


@dataclass(frozen=True)
class Totals:
    """Sums over all the data, with one value for each unknown."""

    descent_direction: Floats  # Gᵀ W r, for what the events' own unknowns leave of r
    curvature: Floats  # the diagonal of Gᵀ W G
    rays: Floats  # the fitted data that depend on it
    exposure: Floats  # the sum of their absolute derivatives


@dataclass(frozen=True)
class Derivatives:
    """Rows of derivatives, with the residuals, weights and events' own unknowns that go with them.

    They are all the data, or with `totals`, a sample in which each row stands for `scale` rows.
    """

    matrix: sparse.csr_array
    residual: Floats
    weights: Weights
    local: Local
    totals: Totals | None = None
    scale: float = 1.0

    @classmethod
    def of(
        cls, rows: sparse.csr_array | RowBlocks, residual: Floats, weights: Weights, local: Local
    ) -> "Derivatives":
        if not isinstance(rows, RowBlocks):
            return cls(rows, residual, weights, local)
        ids = weights.data.ids[np.minimum(local.offsets[:-1], residual.size - 1)]
        chosen = draw_lots(ids, _SAMPLE_SEED) < MOST_HELD / residual.size
        chosen[np.argmax(np.diff(local.offsets))] |= not chosen.any()
        kept = chosen[local.group]
        matrix, totals = _pass_over(rows, residual, weights, local, kept)
        sample = residual[kept], weights.take(kept), local.take(chosen)
        return cls(matrix, *sample, totals, residual.size / matrix.shape[0])

    @cached_property
    def robust(self) -> Floats:
        return self.weights.robust(self.residual)

    @property
    def touched(self) -> Flags:
        """The unknowns that any datum depends on."""
        touched = np.zeros(self.matrix.shape[1], bool) if not self.totals else self.totals.rays > 0
        touched[self.matrix.indices] = True
        return touched

    def coverage(self) -> tuple[Floats, Floats]:
        """The `rays` and `exposure` of `Totals`."""
        if self.totals:
            return self.totals.rays, self.totals.exposure
        return _coverage(self.matrix, ~self.weights.data.held_out)


def _pass_over(
    rows: RowBlocks, residual: Floats, weights: Weights, local: Local, kept: Flags
) -> tuple[sparse.csr_array, Totals]:
    weight, fitted = weights.robust(residual), ~weights.data.held_out
    pull = weight * Elimination(local, weight).remainder(np.nan_to_num(residual))
    parts, sums = [], np.zeros((4, 1))
    for groups in local.runs(_BLOCK):
        run = slice(*local.offsets[[groups.start, groups.stop]].tolist())
        block = rows.of_rows(run)
        descent_direction = block.T @ pull[run].astype(block.dtype)
        curvature = with_values(block, block.data**2).T @ weight[run].astype(block.dtype)
        sums = sums + np.array(
            [descent_direction, curvature, *_coverage(block, fitted[run])], float
        )
        parts.append(block[kept[run]])
    return sparse.vstack(parts, format="csr"), Totals(*sums)


def _coverage(matrix: sparse.csr_array, fitted: Flags) -> tuple[Floats, Floats]:
    rays, exposure = (
        with_values(matrix, values).T @ fitted.astype(matrix.dtype)
        for values in (np.ones_like(matrix.data), np.abs(matrix.data))
    )
    return rays.astype(float), exposure.astype(float)
