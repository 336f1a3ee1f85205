"""Refuse work that cannot fit in memory, before it starts."""

import os

from seisdb.errors import SeisdbError


def require_memory(size_bytes: float, way_out: str) -> None:
    """Raise if the machine has less memory than this. Where it will not say, hope for the best."""
    try:
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        return
    if size_bytes > installed:
        raise SeisdbError(
            f"This needs about {size_bytes / 1e9:,.0f} GB of memory, and the machine has "
            f"{installed / 1e9:.0f} GB. {way_out}"
        )
