"""Station terms: one delay for each station and wave, added to the predicted times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.prior import Block
from seisdb.engine.sparse_rows import ABSOLUTE, column_sums
from seisdb.methods.traveltimes.arrivals import WAVE_OF, Arrivals, Rays

_RIGID = 1e10  # s⁻²: holds a mean term to well under a microsecond


@dataclass(frozen=True)
class StationTerms:
    """Terms as (2, stations), P then S, and which of them are unknown.

    All terms can rise while all origin times fall, so something must pin them: a reference
    station at zero, a mean of zero, or the prior alone.
    """

    arrivals: Arrivals
    given_s: Floats
    solve: bool = False
    deviation_s: float | None = None  # of the prior; None for a tenth of the time scale
    reference: int | None = None
    zero_mean: bool = False

    @cached_property
    def design(self) -> sparse.csr_array:
        """The matrix that takes the flattened terms to one delay per datum."""
        sites = self.arrivals.sites

        def of_rays(rays: Rays) -> sparse.csr_array:
            wave = WAVE_OF[rays.wave].astype(np.int32)
            column = wave * sites.n_stations + sites.station[rays.site]
            rows = (
                np.ones(column.size, np.float32),
                column.astype(np.int32),
                np.arange(column.size + 1, dtype=np.int32),
            )
            return sparse.csr_array(rows, (column.size, 2 * sites.n_stations))

        return self.arrivals.rows(of_rays)

    @cached_property
    def counts(self) -> Integers:
        """How many fitted data each term has."""
        return (
            column_sums(self.design, ~self.arrivals.held_out, ABSOLUTE).astype(int).reshape(2, -1)
        )

    @cached_property
    def free(self) -> Flags:
        free = (self.counts > 0) & self.solve
        if self.reference is not None:
            free[:, self.reference] = False
        return free

    @cached_property
    def start_s(self) -> Floats:
        """The given terms, shifted to obey the constraint."""
        start = self.given_s.copy()
        if self.solve and self.reference is not None:
            start -= start[:, [self.reference]]
        elif self.zero_mean:
            for terms, free in zip(start, self.free, strict=True):
                terms[free] -= terms[free].sum() / max(free.sum(), 1)
        return start

    @property
    def block(self) -> Block:
        count = int(self.free.sum())
        deviation = self.deviation_s or 0.1 * self.arrivals.time_scale_s
        known = sparse.eye_array(count) / deviation**2
        if self.zero_mean and count:
            means = [np.full((n, n), _RIGID / n**2) for n in self.free.sum(axis=1) if n]
            known = known + sparse.block_diag(means)
        return Block("station_terms", count, known=known, elastic=not self.zero_mean)

    @cached_property
    def rows(self) -> sparse.csr_array:
        return self.design[:, self.free.ravel()]

    def terms_s(self, unknowns: Floats) -> Floats:
        terms = self.start_s.copy()
        terms[self.free] = unknowns
        return terms

    def delays_s(self, unknowns: Floats) -> Floats:
        return self.design @ self.terms_s(unknowns).ravel()

    def spread_out(self, values: Floats) -> Floats:
        """One value per unknown as (2, stations), with NaN for the terms that are fixed."""
        table = np.full(self.free.shape, np.nan)
        table[self.free] = values
        return table
