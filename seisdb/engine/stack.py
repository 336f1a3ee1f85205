"""Several solved problems as one, whose first block of unknowns they share.

Cross-validation gave each kind of data a strength of regularisation. The Earth is the same for all,
so a kind that needed a strength λ times another's is worth 1 / λ² of what its noise alone suggests:
its errors are shared among many data. That factor is its `emphasis`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats
from seisdb.compute.memory import return_freed_memory
from seisdb.engine.combined import CombinedRows
from seisdb.engine.derivatives import RowBlocks
from seisdb.engine.local import Local
from seisdb.engine.loop import Inversion
from seisdb.engine.prior import Block, Prior
from seisdb.engine.problem import Revising, Settings
from seisdb.engine.weights import Data, Weights

Part = Inversion[Any]


@dataclass(frozen=True)
class StackState:
    model: Floats
    parts: list[Any]  # each problem's own state
    residual: Floats
    local: Local


@dataclass(frozen=True)
class StackWeights(Weights):
    """Each part keeps the noise levels and the loss that it had alone."""

    parts: Sequence[tuple[Weights, float]] = field(kw_only=True)  # with their emphases

    def _each(self, residual: Floats) -> list[tuple[Weights, float, Floats]]:
        ends = np.cumsum([weights.data.ids.size for weights, _ in self.parts])
        return [
            (*part, own) for part, own in zip(self.parts, np.split(residual, ends), strict=False)
        ]

    def cost(self, residual: Floats) -> float:
        return sum(factor * weights.cost(own) for weights, factor, own in self._each(residual))

    def robust(self, residual: Floats) -> Floats:
        return np.concatenate(
            [factor * one.robust(own) for one, factor, own in self._each(residual)]
        )


@dataclass(frozen=True)
class Stack:
    """The model vector is the shared block, and then each part's other unknowns."""

    parts: Sequence[Part]
    shared: Block

    @cached_property
    def emphasis(self) -> list[float]:
        sizes = [sum(part.strength) for part in self.parts]
        return [(min(sizes) / size) ** 2 if min(sizes) else 1.0 for size in sizes]

    @cached_property
    def prior(self) -> Prior:
        count, blocks = self.shared.count, [self.shared]
        for number, (part, factor) in enumerate(zip(self.parts, self.emphasis, strict=True)):
            known = part.problem.prior.loosened(part.slack).known[count:, count:]
            blocks.append(Block(f"part {number}", known.shape[0], factor * known))
        return Prior(blocks)

    def inversion(self, settings: Settings) -> Inversion[StackState]:
        """Ready to run, from the first part's model."""
        own = [part.state.model[self.shared.count :] for part in self.parts]
        model = np.concatenate([self.parts[0].state.model[: self.shared.count], *own])
        every = [part.weights for part in self.parts]
        names = (one.name for one in fields(Data))
        data = Data(*(np.concatenate([getattr(one.data, name) for one in every]) for name in names))
        one, weighed = np.ones(1), list(zip(every, self.emphasis, strict=True))
        weights = StackWeights(data, every[0].loss, one, one, True, parts=weighed)
        state = self._at(model, [part.state for part in self.parts])
        weakest = min((part.strength for part in self.parts), key=sum)
        return Inversion(self, state, weights, replace(settings, **weakest._asdict()))

    def predict(self, model: Floats, previous: StackState, weights: Weights) -> StackState:
        if model is previous.model:
            return previous
        return self._at(model, previous.parts)

    def revise(self, state: StackState, weights: Weights) -> StackState:
        states = [
            part.problem.revise(own, part.weights) if isinstance(part.problem, Revising) else own
            for part, own in zip(self.parts, state.parts, strict=True)
        ]
        return self._of_states(state.model, states)

    def derivatives(self, state: StackState) -> CombinedRows:
        return_freed_memory()
        combinations, matrices = [], []
        for part, own, block in zip(self.parts, state.parts, self.prior.blocks[1:], strict=True):
            rows = part.problem.derivatives(own)
            if isinstance(rows, RowBlocks):
                rows = rows.make(rows.shared, rows.part(slice(None)))
            if not isinstance(rows, CombinedRows):
                rows = CombinedRows(sparse.eye_array(rows.shape[0], format="csr"), rows)
            matrix, shift = rows.matrix, self.prior.span[block.name].start - self.shared.count
            columns = matrix.indices + np.int32(shift) * (matrix.indices >= self.shared.count)
            shape = matrix.shape[0], self.prior.count
            matrices.append(sparse.csr_array((matrix.data, columns, matrix.indptr), shape))
            combinations.append(rows.combination)
        combination = sparse.csr_array(sparse.block_diag(combinations, "csr", np.float32))
        return CombinedRows(combination, sparse.vstack(matrices, "csr", np.float32))

    def _at(self, model: Floats, previous: list[Any]) -> StackState:
        shared, *others = (model[span] for span in self.prior.span.values())
        states = [
            part.problem.predict(np.append(shared, own), before, part.weights)
            for part, own, before in zip(self.parts, others, previous, strict=True)
        ]
        return self._of_states(model, states)

    def _of_states(self, model: Floats, states: list[Any]) -> StackState:
        residual = np.concatenate([state.residual for state in states])
        return StackState(model, states, residual, self._local([one.local for one in states]))

    def _local(self, parts: list[Local]) -> Local:
        """The groups of all the parts. Those with fewer unknowns get some that are fixed."""
        width = max(part.jacobian.shape[1] for part in parts)

        def stacked(arrays: list[Floats], filler: float = 0.0) -> Floats:
            padding = ([(0, 0), (0, width - one.shape[1])] for one in arrays)
            return np.vstack(
                [
                    np.pad(one, own, constant_values=filler)
                    for one, own in zip(arrays, padding, strict=True)
                ]
            )

        weighed = list(zip(parts, self.emphasis, strict=True))
        return Local(
            np.append(0, np.cumsum(np.concatenate([np.diff(part.offsets) for part in parts]))),
            stacked([part.jacobian for part in parts]),
            stacked([factor * part.stiffness for part, factor in weighed], np.inf),
            stacked([part.departure for part in parts]),
            sum(factor * part.further_cost for part, factor in weighed),
        )
