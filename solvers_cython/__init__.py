"""Compiled kernels for seismic travel times. They need only NumPy."""

from solvers_cython.eikonal import travel_times

__all__ = ["travel_times"]
