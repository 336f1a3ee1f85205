"""The derivatives of one linearisation, however many data there are.

When the derivatives are too many to hold, they are made in blocks, which wait on the disk or on a
cluster's workers. Every step is exact, since its products pass over all the blocks. A random sample
of the events stays in memory, for cross-validation and the appraisal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats, Singles
from seisdb.compute.memory import return_freed_memory
from seisdb.compute.shares import Shares, keep
from seisdb.engine.combined import CombinedRows
from seisdb.engine.linear import IterativeSystem, NormalProduct, System
from seisdb.engine.local import Local
from seisdb.engine.sparse_rows import ABSOLUTE, COUNTED, column_sums
from seisdb.engine.weights import Weights, draw_lots
from solvers_cython.normal import aligned

MOST_HELD = 500_000  # rows
_BLOCK = 250_000
_SAMPLE_SEED = 1 << 48  # apart from the seeds of the hold-out and of cross-validation


@dataclass(frozen=True)
class RowBlocks:
    """Derivatives that are made on demand: `make(shared, part(run))`, for a run of events' rows."""

    make: Callable[[Any, Any], sparse.csr_array]
    shared: Any
    part: Callable[[slice], Any]


@dataclass(frozen=True)
class Totals:
    """Sums over all the data, with one value for each unknown."""

    descent_direction: Floats  # Gᵀ W r, for what the events' own unknowns leave of r
    curvature: Floats  # the diagonal of Gᵀ W G
    rays: Floats  # the fitted data that depend on it
    exposure: Floats  # the sum of their absolute derivatives
    blocks: Shares  # of `NormalProduct`

    def system(self, sample: System, active: Flags) -> System:
        """A system that solves for all the data."""

        def times_normal(vectors: Singles) -> Singles:
            given = aligned(active.size, vectors.shape[1])
            given[active] = vectors
            return reduce(np.add, self.blocks.map(_block_product, given))[active]

        whole = IterativeSystem(sample.matrix, sample.weight, sample.local)
        vars(whole).update(curvature=self.curvature[active], times_normal=times_normal)
        return whole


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
    combination: sparse.csr_array | None = None  # see `CombinedRows`

    @classmethod
    def of(
        cls,
        rows: sparse.csr_array | RowBlocks | CombinedRows,
        residual: Floats,
        weights: Weights,
        local: Local,
    ) -> "Derivatives":
        if isinstance(rows, CombinedRows):
            return cls(rows.matrix, residual, weights, local, combination=rows.combination)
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
        touched = column_sums(self.matrix, np.ones(self.matrix.shape[0]), COUNTED) > 0
        return touched | (self.totals.rays > 0) if self.totals else touched

    def coverage(self) -> tuple[Floats, Floats]:
        """The `rays` and `exposure` of `Totals`."""
        if self.totals:
            return self.totals.rays, self.totals.exposure
        fitted = ~self.weights.data.held_out
        if self.combination is not None:
            fitted = fitted @ abs(self.combination) > 0
        return _coverage(self.matrix, fitted)


class _Block(NamedTuple):
    part: Any
    residual: Floats
    weight: Floats
    local: Local
    fitted: Flags
    sampled: Flags


def _pass_over(
    rows: RowBlocks, residual: Floats, weights: Weights, local: Local, sampled: Flags
) -> tuple[sparse.csr_array, Totals]:
    weight, fitted, items = weights.robust(residual), ~weights.data.held_out, []
    for groups in local.runs(_BLOCK):
        run = slice(*local.offsets[[groups.start, groups.stop]].tolist())
        own = residual[run], weight[run], local.part(groups), fitted[run]
        items.append(_Block(rows.part(run), *own, sampled[run]))
    blocks, reports = keep(_made, (rows.make, rows.shared), items, "tracing rays")
    parts, sums = [], np.zeros((4, 1))
    for part, own_sums in reports:
        parts.append(part)
        sums = sums + own_sums
    return_freed_memory()
    return sparse.vstack(parts, format="csr"), Totals(sums[0], sums[1], sums[2], sums[3], blocks)


def _made(shared: tuple[Any, Any], block: _Block) -> tuple[NormalProduct, tuple[Any, Floats]]:
    make, common = shared
    system = IterativeSystem(make(common, block.part), block.weight, block.local)
    sums = system.descent_direction(np.nan_to_num(block.residual)), system.curvature
    coverage = _coverage(system.matrix, block.fitted)
    return system.multiplier(1), (system.matrix[block.sampled], np.array([*sums, *coverage]))


def _block_product(vectors: Singles, block: NormalProduct) -> Singles:
    return block(vectors)


def _coverage(matrix: sparse.csr_array, fitted: Flags) -> tuple[Floats, Floats]:
    return column_sums(matrix, fitted, COUNTED), column_sums(matrix, fitted, ABSOLUTE)
