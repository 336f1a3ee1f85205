"""Weak azimuthal anisotropy along the rays of a finished isotropic inversion.

The unknowns are a and b of v₀ (1 + a cos 2ψ + b sin 2ψ) at every node. They are solved for with ψ
measured from the grid's own `along` axis, which stays smooth over a pole, and then turned to north.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.extension import Choice, Extension
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Strength
from seisdb.engine.sparse_rows import COUNTED, column_sums
from seisdb.geometry import east_north_km

LEAST_GAIN = 0.01  # of the loss on unseen data
_SIGNIFICANT = 3.0  # standard errors of that gain, which is the best of many tries
# Inverse prior deviations: from an anisotropy of about 5% to one of 0.02%; and then one of about
# 1% that is ever smoother, since a fabric may be alike over a whole region.
_STRENGTHS = [
    *(Strength(0.1 * one, one) for one in np.geomspace(30, 8000, 8).tolist()),
    *(Strength(2.0, one) for one in np.geomspace(100, 5000, 8).tolist()),
]


@dataclass(frozen=True)
class Anisotropy:
    """Arrays of two rows hold a and b at the nodes, with ψ from the grid's `along` axis."""

    terms: Floats
    errors: Floats
    resolution: Floats
    leaked: Floats  # the terms recovered from times through the isotropic part alone
    rays: Floats
    spread: Floats  # see `azimuth_spread`
    choice: Choice | None = None  # None if it earned nothing, and so is zero
    losses: tuple[float, float] | None = None  # on unseen data, without it and with it

    def note(self) -> list[float]:
        """What a test needs in order to repeat it."""
        return list(self.choice.further) if self.choice else []

    def from_north(self, nodes: NodeGrid) -> "Anisotropy":
        """The same with ψ from true north."""
        heading = heading_deg(nodes)
        share = np.cos(2 * np.radians(heading)) ** 2
        return replace(
            self,
            terms=turned(self.terms, heading),
            leaked=turned(self.leaked, heading),
            errors=np.sqrt(share * self.errors**2 + (1 - share) * self.errors[::-1] ** 2),
        )


def heading_deg(nodes: NodeGrid) -> Floats:
    """The azimuth of the grid's `along` axis at each node."""
    across, along, _ = np.meshgrid(*nodes.axes, indexing="ij")
    ahead = nodes.frame.unproject(np.column_stack([across.ravel(), along.ravel() + 0.01]))
    return np.degrees(np.arctan2(*east_north_km(*nodes.places[:2], *ahead)))


def turned(terms: Floats, angle_deg: Floats) -> Floats:
    """The terms of a fast axis whose azimuth is greater by this angle."""
    both = (terms[0] + 1j * terms[1]) * np.exp(2j * np.radians(angle_deg))
    return np.array([both.real, both.imag])


def azimuth_spread(rows: sparse.csr_array, weight: Floats | Flags) -> Floats:
    """How evenly each node's rays cover the azimuths: 1 if evenly, 0 with under three directions.

    `rows` are the derivatives by every a and then every b. This is twice the least variance of
    (cos 2ψ, sin 2ψ) in any direction, since what all rays share cannot be told from the velocity.
    """
    count = rows.shape[1] // 2
    cosine, sine = rows[:, :count], rows[:, count:]
    size = (cosine * cosine + sine * sine).sqrt()
    total = np.maximum(column_sums(size, weight), 1e-300)
    inverse = size.copy()
    inverse.data = 1 / np.maximum(size.data, 1e-20)

    def mean(matrix: sparse.csr_array) -> Floats:
        return column_sums(matrix, weight) / total

    c, s = mean(cosine), mean(sine)
    cc, ss = mean(cosine * cosine * inverse) - c**2, mean(sine * sine * inverse) - s**2
    cs = mean(cosine * sine * inverse) - c * s
    return np.clip(cc + ss - np.hypot(cc - ss, 2 * cs), 0, 1)


def _is_earned(plain: Floats, extended: Floats) -> bool:
    """Whether the groups' losses on unseen data fall by enough to matter, and not by chance."""
    saved = plain - extended
    by_chance = _SIGNIFICANT * saved.std() * np.sqrt(saved.size)
    return bool(saved.size > 1 and saved.sum() > max(LEAST_GAIN * plain.sum(), by_chance))


@dataclass(frozen=True)
class AnisotropyProblem:
    nodes: NodeGrid
    rows: sparse.csr_array  # the times' derivatives by every a, and then every b
    extension: Extension

    @classmethod
    def of(
        cls,
        inversion: Inversion[Any],
        isotropic: sparse.csr_array,
        rows: sparse.csr_array,
        nodes: NodeGrid,
        ids: Integers,
    ) -> "AnisotropyProblem":
        """`isotropic` are the inversion's own final derivatives. For `ids`, see `Extension`."""
        block = nodes.block("anisotropy", 2, curvature=True)
        return cls(nodes, rows, Extension.of(inversion, isotropic, rows, block, ids))

    def solve(self, earlier: list[float] | None = None) -> Anisotropy:
        """Cross-validate, or repeat the decision and the strength in an `earlier` result's `note`.

        The isotropic prior is chosen anew either way: one that suited a smoother Earth would force
        a test's pattern into the anisotropy.
        """
        choice, losses = None, None
        if earlier:
            choice = self.extension.best_base(Strength(*earlier))[0]
        elif earlier is None:
            best, plain, extended = self.extension.try_out(_STRENGTHS)
            choice = best if _is_earned(plain, extended) else None
            losses = float(plain.sum()), float(extended.sum())
        count, weight = self.nodes.count, self.extension.system.weight
        rays = column_sums(self.rows, weight > 0, COUNTED).reshape(2, count).max(axis=0)
        if choice is None:
            zero = np.zeros((2, count))
            return Anisotropy(zero, zero + np.nan, zero, zero, rays, zero[0], None, losses)
        colours = np.append(self.nodes.colours(), self.nodes.colours() + 16)
        found = self.extension.estimate(choice, colours, settled=bool(earlier))
        terms, errors, resolution, leaked = np.reshape(
            [found.values, found.standard_error, found.resolution, found.leaked], (4, 2, count)
        )
        spread = azimuth_spread(self.rows, weight)
        return Anisotropy(terms, errors, resolution, leaked, rays, spread, found.choice, losses)


def delays_s(rows: sparse.csr_array, terms: Floats) -> Floats:
    """What an anisotropy adds to the times, given their derivatives by it."""
    return (rows @ terms.ravel().astype(rows.dtype)).astype(float)
