"""The families of unknowns, stacked into one vector, and what is believed of them beforehand.

The vector holds departures from the prior's centre. Its cost is ½ mᵀ R m with

    R = known + damping² · size + smoothing² · roughness.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats
from seisdb.errors import SeisdbError


class Strength(NamedTuple):
    """Inverse prior deviations of an unknown, and of its difference from a neighbour."""

    damping: float
    smoothing: float


@dataclass(frozen=True)
class Block:
    """One family of unknowns: velocities, station terms, interface depths."""

    name: str
    count: int
    known: sparse.sparray | None = None
    size: sparse.sparray | None = None
    roughness: sparse.sparray | None = None
    step_damping: float = 0.0  # of the first step, relative to the typical curvature; it fades
    elastic: bool = False  # whether cross-validation may loosen `known`, as for station terms


@dataclass(frozen=True)
class Limits:
    """Linear inequalities, matrix @ model >= floor."""

    matrix: Floats
    floor: Floats

    def nearest(self) -> Floats:
        """The shortest model that obeys them (Lawson and Hanson 1974, chapter 23)."""
        count, length = self.matrix.shape[1], np.linalg.norm(self.matrix, axis=1)
        if np.all(self.floor <= 0):
            return np.zeros(count)
        from scipy.optimize import nnls

        scale = np.max(self.floor / length)
        rows = np.vstack([self.matrix.T, self.floor / scale]) / length
        target = np.append(np.zeros(count), 1)
        left = rows @ nnls(rows, target, maxiter=50 * length.size)[0] - target
        if left[-1] > -1e-12:
            raise SeisdbError("No model lies within all the bounds. Loosen one of them.")
        return -scale * left[:-1] / left[-1]


@dataclass(frozen=True)
class Penalty:
    """The three parts of R."""

    known: sparse.csr_array
    size: sparse.csr_array
    roughness: sparse.csr_array

    def at(self, strength: Strength) -> sparse.csr_array:
        return self.known + strength.damping**2 * self.size + strength.smoothing**2 * self.roughness

    def cost(self, model: Floats, strength: Strength) -> float:
        terms = [model @ (part @ model) for part in (self.known, self.size, self.roughness)]
        return float(np.dot(np.square([1, *strength]), terms) / 2)

    def with_known(self, other: "Penalty", active: Flags) -> "Penalty":
        """This one, which is among the `active` unknowns already, with another's first part."""
        return replace(self, known=other.known[active][:, active])

    def among(self, active: Flags) -> "Penalty":
        """The penalty on some unknowns while the others stay at zero."""
        parts = self.known, self.size, self.roughness
        return Penalty(*(part[active][:, active] for part in parts))


class Prior:
    """Blocks laid end to end."""

    def __init__(self, blocks: list[Block], limits: Limits | None = None) -> None:
        self.blocks, self.limits = blocks, limits
        ends = np.cumsum([block.count for block in blocks], dtype=int)
        self.count = int(ends[-1])
        self.span = {
            block.name: slice(int(end) - block.count, int(end))
            for block, end in zip(blocks, ends, strict=True)
        }
        self.penalty = Penalty(*(self._stack(part) for part in ("known", "size", "roughness")))

    def loosened(self, slack: float) -> Penalty:
        """The penalty when the elastic blocks' prior deviations are this many times as wide."""
        if slack == 1:
            return self.penalty
        root = np.concatenate(
            [np.full(b.count, 1 / slack if b.elastic else 1) for b in self.blocks]
        )
        known = sparse.csr_array(self.penalty.known.multiply(root[:, None]).multiply(root))
        return replace(self.penalty, known=known)

    @property
    def tunable(self) -> bool:
        """Whether damping and smoothing have anything to act on."""
        return bool(self.penalty.size.nnz or self.penalty.roughness.nnz)

    def step_damping(self, curvature: Floats) -> Floats:
        """Extra stiffness for each unknown, given the diagonal of the data's normal matrix."""
        stiffness = np.zeros(self.count)
        for block in self.blocks:
            own = curvature[self.span[block.name]]
            if block.step_damping and own.any():
                stiffness[self.span[block.name]] = block.step_damping * own[own > 0].mean()
        return stiffness

    def _stack(self, part: str) -> sparse.csr_array:
        matrices = [
            sparse.csr_array((block.count, block.count)) if matrix is None else matrix
            for block in self.blocks
            for matrix in [getattr(block, part)]
        ]
        return sparse.csr_array(sparse.block_diag(matrices, format="csr"))
