"""A seismic catalog that runs its own tomography.

The commands, their options and the tables are the public interface. The modules of this package
are private and may change.
"""

__version__ = "0.2.0"
