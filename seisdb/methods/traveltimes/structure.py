"""What an inversion needs of a velocity model, whether it has layers, nodes or interfaces."""

from typing import Protocol

from scipy import sparse

from seisdb.arrays import Floats
from seisdb.engine.prior import Block, Limits
from seisdb.methods.traveltimes.arrivals import Rays
from seisdb.models import Layers
from solvers_cython.medium import Medium


class Structure(Protocol):
    """A velocity model's unknowns, and the forward problem in them."""

    @property
    def block(self) -> Block: ...
    @property
    def limits(self) -> Limits | None: ...
    @property
    def start(self) -> Floats: ...

    def layers(self, unknowns: Floats) -> Layers:
        """A layered model close enough for a coarse search."""

    def medium(self, unknowns: Floats, hypocentres: Floats | None) -> Medium:
        """Travel times that are accurate near the hypocentres, or everywhere without them."""

    def rows(self, medium: Medium, hypocentres: Floats, rays: Rays) -> sparse.csr_array:
        """Derivatives of the rays' times by the unknowns."""
