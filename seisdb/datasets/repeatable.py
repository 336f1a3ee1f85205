"""What an inversion offers so that it inherits the resolution tests."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Protocol, TypeVar

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.errors import SeisdbError
from seisdb.methods.engine.nodes import NodeGrid
from seisdb.options.base import Options
from seisdb.options.trials import Synthetic
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.results import Summary, Tables

# For each kind of run, the function (catalog, run) that returns it as a `Repeatable`.
REPEATERS = {
    "invert-surface": "seisdb.workflows.surface_trials:repeat",
    "invert-q": "seisdb.workflows.q_trials:repeat",
    "invert-2d": "seisdb.workflows.tomography_trials:repeat",
    "invert-3d": "seisdb.workflows.tomography_trials:repeat",
    "invert-interfaces": "seisdb.workflows.interface_trials:repeat",
    "invert-teleseismic": "seisdb.workflows.teleseismic_trials:repeat",
}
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


def repeatable(catalog: Catalog, run: Run) -> Repeatable:
    if run.kind not in REPEATERS:
        kinds = " or ".join(f"`{kind.replace('-', ' ')}`" for kind in REPEATERS)
        raise SeisdbError(f"{run.id} is a run of {run.kind}, but this tests a run of {kinds}.")
    repeat: Callable[[Catalog, Run], Repeatable] = resolve_name(REPEATERS[run.kind])
    return repeat(catalog.before(run), run)


def options_of(run: Run, kind: type[Chosen]) -> Chosen:
    """A run's options, with what the data decided now given."""
    return kind.from_mapping({k: v for k, v in run.parameters.items() if k != "derived"})
