"""Unknowns that belong to one group of data, such as an event's hypocentre.

Each group's few unknowns are eliminated on their own (a Schur complement), so the cost of an
inversion grows linearly with the number of groups.
"""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from solvers_cython.normal import eliminate, remainders

# Keeps an unknown that no datum sees from making the algebra singular: a prior of 1,000 km or s.
_LEAST_STIFFNESS = 1e-6


@dataclass(frozen=True)
class Local:
    """The linearised local unknowns of data that are sorted by group."""

    offsets: Integers  # group g owns the rows offsets[g]:offsets[g + 1]
    jacobian: Floats  # (data, unknowns)
    stiffness: Floats  # (groups, unknowns): inverse prior variance; infinite where fixed
    departure: Floats  # (groups, unknowns): the distance from the prior's centre
    further_cost: float = 0.0  # of a prior that is not Gaussian

    @classmethod
    def none(cls, data: int) -> "Local":
        """For a problem without local unknowns."""
        offsets = np.append(np.arange(0, data, 256), data)
        empty = np.empty((offsets.size - 1, 0))
        return cls(offsets, np.empty((data, 0)), empty, empty)

    @property
    def group(self) -> Integers:
        return np.repeat(np.arange(self.offsets.size - 1), np.diff(self.offsets))

    def runs(self, rows: int) -> list[slice]:
        """Cut the groups into runs of about this many rows."""
        starts = np.searchsorted(self.offsets, np.arange(0, max(self.offsets[-1], 1), rows))
        edges = np.unique(np.append(starts, self.offsets.size - 1)).tolist()
        return list(map(slice, edges, edges[1:]))

    def part(self, groups: slice) -> "Local":
        offsets = self.offsets[groups.start : groups.stop + 1]
        rows = self.jacobian[offsets[0] : offsets[-1]]
        return Local(offsets - offsets[0], rows, self.stiffness[groups], self.departure[groups])

    def take(self, groups: Flags) -> "Local":
        offsets = np.append(0, np.cumsum(np.diff(self.offsets)[groups]))
        rows = self.jacobian[groups[self.group]]
        return Local(offsets, rows, self.stiffness[groups], self.departure[groups])

    @property
    def pull(self) -> Floats:
        """The gradient of the prior's cost."""
        return np.where(np.isfinite(self.stiffness), self.stiffness, 0) * self.departure

    @property
    def cost(self) -> float:
        return float(np.sum(self.pull * self.departure) / 2) + self.further_cost

    def total(self, values: Floats | Flags) -> Floats:
        """Sum one value per datum over each group."""
        sums, is_filled = np.zeros(self.offsets.size - 1), np.diff(self.offsets) > 0
        sums[is_filled] = np.add.reduceat(values, self.offsets[:-1][is_filled], dtype=float)
        return sums


class Elimination:
    """The least-squares fit of every group's unknowns, for given data weights.

    With H a group's derivatives, W its weights and Λ its stiffness, Hᵀ W H + Λ = L Lᵀ.
    """

    def __init__(self, local: Local, weight: Floats) -> None:
        self.local, self.weight = local, weight
        # L⁻¹, and H L⁻ᵀ: how each datum answers to its group's whitened unknowns.
        self.whitener, self.lever = eliminate(
            local.offsets.astype(np.int64, copy=False),
            np.ascontiguousarray(local.jacobian),
            weight,
            local.stiffness + _LEAST_STIFFNESS,
        )

    @property
    def leverage(self) -> Floats:
        """The share of each datum that its own group's unknowns absorb."""
        return self.weight * np.einsum("ij,ij->i", self.lever, self.lever)

    @property
    def covariance(self) -> Floats:
        return np.swapaxes(self.whitener, 1, 2) @ self.whitener

    @property
    def resolution(self) -> Floats:
        """The share of each unknown that the data decide, rather than the prior."""
        variance = np.einsum("gii->gi", self.covariance)
        stiffness = np.minimum(self.local.stiffness, 1e300) + _LEAST_STIFFNESS
        return np.where(variance > 0, np.clip(1 - variance * stiffness, 0, 1), 0)

    def remainder(self, residual: Floats) -> Floats:
        """What is left of the residuals once each group has been fitted to them."""
        pull = np.einsum("gij,gj->gi", self.whitener, self.local.pull)
        offsets = self.local.offsets.astype(np.int64, copy=False)
        return remainders(offsets, self.lever, self.weight, pull, np.ascontiguousarray(residual))
