"""What a method supplies to the inversion loop."""

from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

from scipy import sparse

from seisdb.arrays import Floats
from seisdb.compute.checkpoint import Arrays
from seisdb.engine.combined import CombinedRows
from seisdb.engine.derivatives import RowBlocks
from seisdb.engine.local import Local
from seisdb.engine.prior import Prior
from seisdb.engine.weights import Weights


class State(Protocol):
    """A model, and how well it fits once each event has been fitted in it."""

    @property
    def model(self) -> Floats: ...
    @property
    def residual(self) -> Floats: ...  # NaN where there is no prediction
    @property
    def local(self) -> Local: ...


S = TypeVar("S", bound=State)


class Problem(Protocol[S]):
    """What a method supplies."""

    @property
    def prior(self) -> Prior: ...

    def predict(self, model: Floats, previous: S, weights: Weights) -> S:
        """Predict the data in `model`, refitting the local unknowns from where they were."""

    def derivatives(self, state: S) -> sparse.csr_array | RowBlocks | CombinedRows:
        """Derivatives of the predictions by the model vector."""


@dataclass(frozen=True)
class Settings:
    iterations: int
    tolerance: float  # stop when a step lowers the cost by less than this share
    damping: float | None = None  # None: by cross-validation
    smoothing: float | None = None
    # How well cross-validation's two models must correlate. It guards against errors that many data
    # share; where each datum's is its own, prediction alone is a fair judge and little is needed.
    agreement: float = 0.94
    direct: bool = False  # factor the normal matrix whatever its size
    slack: float | None = 1.0  # see `Prior.loosened`; None: by cross-validation
    step_tolerance: float = 5e-3  # of conjugate gradients; see `IterativeSystem`
    seed: int = 0
    quiet: bool = False


@runtime_checkable
class Revising(Protocol[S]):
    """What a problem adds if it makes choices between the steps, as the engine does for weights."""

    def revise(self, state: S, weights: Weights) -> S: ...


@runtime_checkable
class PathDependent(Protocol[S]):
    """What a problem adds if its state depends on the way there, and not on the model alone."""

    def keep(self, state: S) -> Arrays:
        """What a checkpoint must hold besides the model."""

    def restore(self, model: Floats, kept: Arrays, start: S) -> S:
        """That state again, to the last bit."""
