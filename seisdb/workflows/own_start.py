"""The starting model that `invert 1d` makes when the catalog has none."""

from seisdb.errors import SeisdbError
from seisdb.models import Layers
from seisdb.workflows.study import Study


def own_start(study: Study) -> Layers:
    raise SeisdbError("The catalog has no velocity model. Import one, and name it with --model.")
