"""A seismic catalog that runs its own tomography.

    import seisdb

    catalog = seisdb.open("catalog")
    origins = catalog.locate(from_="min1d").table("origins")

The names in `__all__`, the commands and the tables are the public interface. The modules of this
package are private and may change.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from seisdb.errors import SeisdbError

if TYPE_CHECKING:
    from seisdb.api.catalog import Catalog, open
    from seisdb.api.run import Run

__version__ = "0.3.0"
__all__ = ["Catalog", "Run", "SeisdbError", "open"]


def __getattr__(name: str) -> Any:
    # Loading the API only when it is used keeps the commands' start-up short.
    if name in __all__:
        return getattr(_import_module("seisdb.api.catalog"), name)
    raise AttributeError(f"module 'seisdb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
