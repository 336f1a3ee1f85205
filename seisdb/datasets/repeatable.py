"""What an inversion offers so that it inherits the resolution tests."""

from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.columns import Columns
from seisdb.datasets.results import Summary, Tables
from seisdb.engine.nodes import NodeGrid
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.options.base import Options
from seisdb.options.resolution import Synthetic
from seisdb.store.runs import StoredRun

Chosen = TypeVar("Chosen", bound=Options)


@dataclass(frozen=True)
class Recovered:
    """An inversion's result. Arrays are (quantities, nodes)."""

    change: Floats  # the logarithm of the value over the starting model's
    start: Floats  # the starting model's values
    rays: Floats
    tables: Tables
    summary: Summary
    zero: Floats | float = 0.0  # where `start` counts from, for a depth that may have either sign

    @classmethod
    def of(
        cls,
        model: GridModel,
        start: GridModel,
        quantities: tuple[str, ...],
        rays: Floats,
        tables: Tables,
        summary: Summary,
    ) -> "Recovered":
        """For a model of Vp and Vs, and its start on the same nodes."""
        change = np.array([model.change(name) - start.change(name) for name in quantities])
        values = [start.reference(name) * np.exp(start.change(name)) for name in quantities]
        return cls(change, np.array(values), rays, tables, summary)

    def values(self, change: Floats | float) -> Floats:
        return self.zero + self.start * np.exp(change)


class Repeatable(Protocol):
    """An inversion with its data, geometry and settings, ready to run again."""

    @property
    def nodes(self) -> NodeGrid: ...
    @property
    def quantities(self) -> tuple[str, ...]: ...
    @property
    def n_sources(self) -> int:
        """How many events, or other sources, it has."""

    def of_sources(self, chosen: Flags) -> "Repeatable":
        """With only these sources, which are in order of time."""

    def simulated(self, nodes: NodeGrid, change: Floats, options: Synthetic) -> "Repeatable":
        """With noisy data from the start, every quantity's logarithm raised by `change`."""

    def recover(self) -> Recovered: ...

    def stored_values(self, rows: Columns) -> Floats:
        """The real run's values, quantity after quantity, from the rows of its model."""


@runtime_checkable
class Anisotropic(Protocol):
    """What a `Repeatable` adds so that its anisotropy can be tested too."""

    def simulated_anisotropy(
        self, nodes: NodeGrid, terms: Floats, options: Synthetic
    ) -> Repeatable:
        """With noisy data from the start and these a and b, for ψ from the grid's `along` axis."""


def values_by_name(rows: Columns, quantities: tuple[str, ...]) -> Floats:
    return np.concatenate([rows["value"][rows["quantity"] == name] for name in quantities])


def options_of(run: StoredRun, kind: type[Chosen]) -> Chosen:
    """A run's options, with what the data decided now given."""
    return kind.from_mapping({k: v for k, v in run.parameters.items() if k != "derived"})
