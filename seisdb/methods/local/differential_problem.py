"""Absolute and differential times as one problem for the engine (Zhang and Thurber 2003).

Its data are the picks, then the differences between two events at one station, then those between
two stations for one event. A difference ties two events together, so the hypocentres cannot be
eliminated one by one. They follow the velocities and station terms in the model vector.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Integers
from seisdb.engine.combined import CombinedRows
from seisdb.engine.local import Local
from seisdb.engine.prior import Block, Prior
from seisdb.engine.sparse_rows import Piece, assembled
from seisdb.engine.weights import Weights
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledState
from seisdb.methods.relocation.double_difference import LAG, PairProblem, PairState
from seisdb.methods.relocation.pairs import CORRELATION
from seisdb.methods.traveltimes.arrivals import DEPTH
from solvers_cython.pairs import UNKNOWNS


@dataclass(frozen=True)
class DifferentialState:
    model: Floats
    picks: CoupledState
    pairs: PairState
    residual: Floats
    local: Local


@dataclass(frozen=True)
class DifferentialProblem:
    """The events shift from `pairs.start`, in units that `scaled` chooses."""

    picks: CoupledProblem
    pairs: PairProblem
    pick_of_ray: Integers  # for each ray of the pairs; -1 if it has no pick
    station_pairs: Integers  # (2, differences): rows of the picks
    basis: sparse.csr_array  # from the events' unknowns to their shifts

    def scaled(self, state: DifferentialState, weight: Floats) -> "DifferentialProblem":
        """With each event's own block of the normal matrix as the identity.

        Origin time trades off against depth, which conjugate gradients would be slow to undo.
        """
        local, (of_picks, of_pairs, _) = state.picks.local, self.by_kind(weight)
        blocks = self.pairs.event_blocks(state.pairs, self.pairs.data.by_reading(of_pairs))
        outer = of_picks[:, None, None] * local.jacobian[:, :, None] * local.jacobian[:, None, :]
        np.add.at(blocks[:, :LAG, :LAG], local.group, outer)
        stiffness = np.pad(self.picks.events.stiffness, [(0, 0), (0, 1)])
        free = np.isfinite(stiffness)
        free[:, DEPTH] &= np.isfinite(local.stiffness[:, DEPTH])  # or pressed against the ceiling
        blocks = np.where(free[:, :, None] & free[:, None, :], blocks, np.eye(UNKNOWNS))
        basis = np.swapaxes(np.linalg.inv(np.linalg.cholesky(blocks)), 1, 2) * free[:, :, None]
        events = np.arange(len(basis) + 1)
        return replace(self, basis=sparse.bsr_array((basis, events[:-1], events)).tocsr())

    @cached_property
    def prior(self) -> Prior:
        own = np.pad(np.nan_to_num(self.picks.events.stiffness, posinf=0), [(0, 0), (0, 1)])
        stiffness = sparse.diags_array(own.ravel() + self.pairs.deviation_km**-2)
        known = self.basis.T @ stiffness @ self.basis
        # A fixed coordinate has an unknown that does nothing, which this keeps at zero.
        known += sparse.diags_array(1.0 * (known.diagonal() == 0))
        return Prior([*self.picks.prior.blocks, Block("hypocentres", known.shape[0], known)])

    def by_kind(self, values: np.ndarray) -> list[np.ndarray]:
        """One value per datum, as those of the picks, the event pairs and the station pairs."""
        return np.split(values, np.cumsum([len(self.picks.arrivals), len(self.pairs.data)]))

    def at(self, model: Floats, previous: CoupledState) -> DifferentialState:
        own, shifts = np.split(model, [self.picks.prior.count])
        medium, unknowns = previous.events.medium, self.picks.split(own)[0]
        if not np.array_equal(unknowns, self.picks.split(previous.model)[0]):
            medium = self.picks.structure.medium(unknowns, previous.hypocentres)
        pairs = replace(self.pairs, medium=medium).place(self.basis @ shifts)
        hypocentres = np.where(self.picks.arrivals.has_data[:, None], pairs.hypocentres, np.nan)
        events = self.picks.events_in(own, medium, previous.events)
        picks = CoupledState.at(own, events, hypocentres)
        first, second = picks.residual[self.station_pairs]
        residual = np.concatenate([picks.residual, pairs.residual, first - second])
        return DifferentialState(model, picks, pairs, residual, Local.none(residual.size))

    def predict(
        self, model: Floats, previous: DifferentialState, weights: Weights
    ) -> DifferentialState:
        return previous if model is previous.model else self.at(model, previous.picks)

    def derivatives(self, state: DifferentialState) -> CombinedRows:
        """The quantities are the picks' rays, the rays with no pick, the terms and the lags."""
        structure, events, extra = self.picks.structure, state.picks.events, self.pick_of_ray < 0
        picked, unpicked = events.arrivals, self.pairs.data.rays.take(extra)
        rays, terms = len(picked) + len(unpicked), self.picks.prior.blocks[1].count
        jacobian = np.vstack([state.picks.local.jacobian, state.pairs.jacobian[::2][extra, :LAG]])
        columns = UNKNOWNS * np.append(picked.event, unpicked.event)[:, None] + np.arange(LAG)
        by_shift = sparse.csr_array(
            (jacobian.ravel(), columns.ravel(), LAG * np.arange(rays + 1)),
            (rays, self.basis.shape[0]),
        )
        first = self.prior.span["hypocentres"].start
        pieces = [
            Piece(
                own.rows(lambda one: structure.rows(events.medium, state.pairs.hypocentres, one)),
                rows,
            )
            for own, rows in ((picked, slice(len(picked))), (unpicked, slice(len(picked), rays)))
            if first > terms and len(own)
        ]
        pieces += [
            Piece(matrix.astype(np.float32), rows, column)
            for matrix, rows, column in (
                (by_shift @ self.basis, slice(rays), first),
                (sparse.eye_array(terms, format="csr"), slice(rays, rays + terms), first - terms),
                (self.basis[LAG::UNKNOWNS], slice(rays + terms, None), first),
            )
        ]
        shape = self._combination.shape[1], self.prior.count
        return CombinedRows(self._combination, assembled(pieces, shape))

    @cached_property
    def _combination(self) -> sparse.csr_array:
        data, terms, extra = self.pairs.data, self.picks.terms.rows, self.pick_of_ray < 0
        count, n_events = len(self.picks.arrivals), data.rays.n_events
        rays = count + extra.sum()
        width = rays + terms.shape[1] + n_events
        quantities = sparse.eye_array(width, dtype=np.float32, format="csr")
        of_picks = quantities[:count] + terms @ quantities[rays : width - n_events]
        of_rays = quantities[np.where(extra, count + np.cumsum(extra) - 1, self.pick_of_ray)]
        of_lags = quantities[width - n_events :] * data.has_both_kinds[:, None]
        of_lags = sparse.csr_array(of_lags)[data.rays.event]
        lagged = (of_lags[data.ray_a] - of_lags[data.ray_b]) * (data.kind == CORRELATION)[:, None]
        first, second = self.station_pairs
        parts = of_picks, of_rays[data.ray_a] - of_rays[data.ray_b] + lagged
        return sparse.vstack([*parts, of_picks[first] - of_picks[second]], "csr", np.float32)
