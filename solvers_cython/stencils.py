"""The geometry of the multistencil methods, for the kernel in stencils.h.

A stencil is three lattice arms. Their one-sided differences U give a gradient g through the arms'
true directions R, as U = R g, and each stencil solves |g| = slowness. MSFM (Hassouna and Farag
2007) has six stencils in 3-D and two in 2-D.

MPFMM (Kumbhakar 2015, chapter 4) has ten and two, and solves along the orthonormal frame of each.
The derivative along a direction s of the frame is s·g + w, where the pseudo-anisotropic term w is
the misfit Uₘ − rₘ·g of the up to four arms around s, weighted by inverse angle (equations 4.18
and 4.41; equations 4.5 to 4.7 print dot products for the angles).

Three things differ from the paper. The least solution wins, not a weighted mean, which is far worse
on uneven spacing. A solution counts only if the ray comes from between its arms. And w is left out
where an arm is missing: it would then measure the missing part of g, not numerical error.
The paper's differences are first order and plain; by default they are factored, and second order
where that gives the later time (see `cautious_arm`).
"""

import itertools
import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Step = tuple[int, ...]  # from a node to its neighbour, in cells
Struct = dict[str, Any]  # the fields of a struct in updates.h

NO_LINE = 13
MOST_HELPERS = 4
ROOT_2 = math.sqrt(2)
# The frames of table 4.1, not normalised. The signs of each direction give its arm. The first
# frame, the axes, is the one that every method marches with.
FRAMES = {
    2: [(1, 0, 0), (0, 1, 1), (0, -1, 1)],
    3: [(0, 1, 0), (-1, 0, 1), (1, 0, 1)],
    4: [(0, 0, 1), (1, 1, 0), (-1, 1, 0)],
    5: [(0, -1, 1), (ROOT_2, 1, 1), (-ROOT_2, 1, 1)],
    6: [(0, 1, 1), (-ROOT_2, -1, 1), (ROOT_2, -1, 1)],
    7: [(1, 0, 1), (-1, ROOT_2, 1), (-1, -ROOT_2, 1)],
    8: [(-1, 0, 1), (1, -ROOT_2, 1), (1, ROOT_2, 1)],
    9: [(1, 1, 0), (-1, 1, ROOT_2), (1, -1, ROOT_2)],
    10: [(-1, 1, 0), (-1, -1, ROOT_2), (1, 1, ROOT_2)],
}
FRAMES_OF = {"msfm": (2, 3, 4, 7, 8), "mpfmm": tuple(FRAMES)}


@lru_cache(maxsize=16)
def geometry(
    method: str, spacing: tuple[float, ...], extended: tuple[bool, ...]
) -> tuple[list[Struct], list[Struct], list[Struct]]:
    """The lines through a node, the pairs of them that share a stencil, and the stencils.

    `extended` says which of the three axes have more than one node.
    """
    lattice = _Lattice(spacing, extended)
    stencils, pairs = [], set()
    for number in FRAMES_OF[method]:
        frame = np.array(FRAMES[number], dtype=float)
        arms = [_forward(np.sign(direction)) for direction in frame]
        present = [arm for arm in arms if arm in lattice.lines]
        if len(present) == sum(extended) >= 2:
            stencils.append(_stencil(lattice, arms, _unit(frame), with_helpers=method == "mpfmm"))
        if len(present) == 3:
            pairs |= set(itertools.combinations(sorted(present), 2))
    lines = [_line(lattice, step) for step in lattice.lines]
    return lines, [_pair(lattice, *pair) for pair in sorted(pairs)], stencils


class _Lattice:
    """The lines from a node to its neighbours, with lengths in units of the least spacing."""

    def __init__(self, spacing: tuple[float, ...], extended: tuple[bool, ...]) -> None:
        self.spacing = np.array(spacing) / min(spacing)
        steps = itertools.product(*[(-1, 0, 1) if wide else (0,) for wide in extended])
        self.lines = [step for step in steps if step > (0, 0, 0)]

    def number(self, step: Step) -> int:
        return self.lines.index(step) if step in self.lines else NO_LINE

    def direction(self, step: Step) -> NDArray[np.float64]:
        return _unit(self.spacing * step)

    def steps_around(self, direction: NDArray[np.float64]) -> list[Step]:
        """The corners of the square that a direction crosses on the box of 26 neighbours."""
        in_cells = direction / self.spacing
        on_box = np.round(in_cells / np.abs(in_cells).max(), 6)
        return list(itertools.product(*[sorted({math.floor(x), math.ceil(x)}) for x in on_box]))


def _unit(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _forward(step: Step | NDArray[np.float64]) -> Step:
    """Of a step and its opposite, the one that names their line."""
    return max(tuple(int(cells) for cells in step), tuple(-int(cells) for cells in step))


def _line(lattice: _Lattice, step: Step) -> Struct:
    length = np.linalg.norm(lattice.spacing * step)
    return {"step": step, "length": length, "unit": lattice.direction(step)}


def _pair(lattice: _Lattice, one: Step, two: Step) -> Struct:
    cosine = lattice.direction(one) @ lattice.direction(two)
    return {
        "line": [lattice.number(one), lattice.number(two)],
        "cosine": cosine,
        "cosecant": 1 / math.sqrt(1 - cosine**2),
    }


def _stencil(
    lattice: _Lattice, arms: list[Step], frame: NDArray[np.float64], with_helpers: bool
) -> Struct:
    to_gradient = np.linalg.inv([lattice.direction(arm) for arm in arms]).astype(np.float64)
    unused = {"line": NO_LINE, "orientation": 0, "weight": 0, "from_arms": [0, 0, 0]}
    directions = []
    for direction in frame:
        helpers = _helpers(lattice, direction, arms, to_gradient) if with_helpers else []
        directions.append(
            {
                "from_arms": direction @ to_gradient,
                "helper_count": len(helpers),
                "helpers": helpers + [unused] * (MOST_HELPERS - len(helpers)),
            }
        )
    return {
        "line": [lattice.number(arm) for arm in arms],
        "inverse_gram": to_gradient.T @ to_gradient,
        "frame": directions,
        "has_helpers": any(direction["helper_count"] for direction in directions),
    }


def _helpers(
    lattice: _Lattice,
    direction: NDArray[np.float64],
    arms: list[Step],
    to_gradient: NDArray[np.float64],
) -> list[Struct]:
    """The arms whose misfit is interpolated onto a direction; none if it lies along its own."""
    around = lattice.steps_around(direction)
    if all(_forward(step) in arms for step in around):
        return []
    return [
        {
            "line": lattice.number(_forward(step)),
            "orientation": 1 if step == _forward(step) else -1,
            "weight": 1 / max(math.acos(min(float(lattice.direction(step) @ direction), 1)), 1e-6),
            "from_arms": lattice.direction(_forward(step)) @ to_gradient,
        }
        for step in around
    ]
