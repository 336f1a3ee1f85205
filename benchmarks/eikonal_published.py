"""The errors of all three methods on the 24 cases of Kumbhakar (2015), tables 4.3 to 4.14.

    python benchmarks/eikonal_published.py

Each case is a closed-form field T whose slowness is |∇T|. Exits 1 if a target is missed.
"""

import csv
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers_cython import travel_times

Array = NDArray[np.float64]
TABLE = Path(__file__).resolve().parents[2] / "shared/data/himalaya/eikonal_published_errors.csv"
METHODS = ("fmm", "msfm", "mpfmm")


class Case(NamedTuple):
    field: str
    shape: tuple[int, ...]
    spacing: Array
    source_node: tuple[int, ...]
    published: dict[str, float]

    def errors(self, method: str, plain: bool = False) -> Array:
        offsets = (np.moveaxis(np.indices(self.shape), 0, -1) - self.source_node) * self.spacing
        exact, slowness = closed_form(self.field, offsets)
        source = self.source_node * self.spacing
        times = travel_times(
            slowness, self.spacing, source, method, order=1 if plain else 2, factored=not plain
        )
        return np.abs(times - exact)


def closed_form(field: str, offsets: Array) -> tuple[Array, Array]:
    """The times and the slowness of table 4.2, at offsets from the source."""
    distance = np.linalg.norm(offsets, axis=-1)
    if field in ("T1", "T5"):
        return distance, np.ones_like(distance)
    if field in ("T2", "T6"):
        scaled = offsets / np.array([20, 40, 60])[: offsets.shape[-1]]
        return (offsets * scaled).sum(axis=-1), 2 * np.linalg.norm(scaled, axis=-1)
    if field == "T3":
        phase = 4 * np.pi * distance / 25
        return 2 * distance + 25 / (4 * np.pi) * (np.cos(phase) - 1), 2 - np.sin(phase)
    angle = np.arctan2(offsets[..., 1], offsets[..., 0])
    radial = 1 + 2 / 3 * np.sin(2 * angle) ** 2
    return distance * radial, np.hypot(radial, 4 / 3 * np.sin(4 * angle))


def read_cases() -> list[Case]:
    with TABLE.open(newline="") as file:
        return [
            Case(
                row.pop("field"),
                tuple(int(count) for count in row.pop("shape").split("x")),
                np.array(row.pop("spacing").split("x"), dtype=float),
                tuple(int(node) - 1 for node in row.pop("source_node_1based").split("x")),
                {name: float(value) for name, value in row.items()},
            )
            for row in csv.DictReader(file)
        ]


def main() -> int:
    if not TABLE.exists():
        print(f"Skipped: {TABLE} is absent.")
        return 0
    print("Mean absolute error of FMM / MSFM / MPFMM\n")
    print("| field | spacing | source node | published | plain | default |\n" + "|---" * 6 + "|")
    missed = 0
    for case in read_cases():
        published = [case.published[f"{method}_mean"] for method in METHODS]
        plain = [case.errors(method, plain=True).mean() for method in METHODS]
        default = [case.errors(method).mean() for method in METHODS]
        missed += default[2] > published[2]
        missed += case.field == "T1" and abs(plain[0] - published[0]) > 1e-3
        cells = [
            case.field,
            " × ".join(f"{step:g}" for step in case.spacing),
            ", ".join(str(node + 1) for node in case.source_node),
            " / ".join(f"{error:.3f}" for error in published),
            " / ".join(f"{error:.3f}" for error in plain),
            " / ".join(f"{error:.4f}" for error in default),
        ]
        print("| " + " | ".join(cells) + " |")
    print(f"\nPlain FMM reproduces T1, and MPFMM is within the paper's error: {missed} missed")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
