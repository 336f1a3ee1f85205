"""Judge differential times by their triplets: dt_ab + dt_bc - dt_ac must be zero."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.parallel import spread
from seisdb.methods.correlation.lags import CODE, Lags
from solvers_cython.correlation import close_triplets

LOWEST_THRESHOLD, USUAL_THRESHOLD, _HIGHEST_THRESHOLD = 0.6, 0.7, 0.9
_TOLERANCE = 0.1  # of a period; a cycle skip opens a triplet by a whole one
_MOST_OPEN = 0.1  # of the triplets, at the threshold
_GUILTY = 0.25  # of a time's triplets must be open before it takes the blame
_FEWEST_TO_CHOOSE = 30
_TRIPLETS, _OPEN, _AS_WORST, _OPEN_AS_WORST, _SQUARES = range(5)


@dataclass(frozen=True)
class Closed:
    """One element for each pair of windows."""

    status: Integers
    n_triplets: Integers  # those that close
    closure_s: Floats  # their RMS
    uncertainty_s: Floats


@dataclass(frozen=True)
class Triplets:
    """Lags in groups of one station and wave, each in order of first event and then of second."""

    groups: Sequence[slice]
    events: Integers  # (2, lags), the earlier first
    dt_s: Floats
    lags: Lags

    def threshold(self) -> float:
        """The coefficient down to which nine in ten triplets close, each dated by its weakest."""
        coefficient = self.lags.coefficient
        sound = (self.lags.status == 0) & (coefficient >= LOWEST_THRESHOLD)

        def open_shares(group: slice) -> tuple[Floats, Floats]:
            rows = group.start + np.flatnonzero(sound[group])
            counts = self._counts(rows, -coefficient[rows])
            weakest = counts[:, _AS_WORST] > 0
            shares = counts[weakest, _OPEN_AS_WORST] / counts[weakest, _AS_WORST]
            return coefficient[rows[weakest]], shares

        weakest, share = map(np.concatenate, zip(*spread(open_shares, self.groups), strict=True))
        if np.sum(weakest < _HIGHEST_THRESHOLD) < _FEWEST_TO_CHOOSE:
            return USUAL_THRESHOLD
        hundredths = np.minimum(100 * weakest, 100 * _HIGHEST_THRESHOLD).astype(int)
        gain = np.cumsum(np.bincount(hundredths, _MOST_OPEN - share)[::-1])[::-1]
        return max(int(np.argmax(gain)) / 100, LOWEST_THRESHOLD)

    def close(self, threshold: float, lone: Flags) -> Closed:
        """Reject the times that open triplets, and those in no triplet that are not `lone`."""
        status = np.where(self.lags.coefficient < threshold, CODE["low_coefficient"], 0)
        status = np.where(status > 0, status, self.lags.status)
        count, squares = np.zeros((2, status.size))
        variance = self.lags.variance

        def settle(group: slice) -> None:
            rows = group.start + np.flatnonzero(status[group] == 0)
            while True:
                counts = self._counts(rows, variance[rows])
                share = counts[:, _OPEN] / np.maximum(counts[:, _TRIPLETS], 1)
                if not np.any(share >= _GUILTY):
                    break
                # Of an open triplet, only the time with the worst record goes; or the weakest.
                doubt = share - 1e-3 * self.lags.coefficient[rows]
                guilty = (self._counts(rows, doubt)[:, _OPEN_AS_WORST] > 0) & (share >= _GUILTY)
                if not guilty.any():
                    break
                status[rows[guilty]], rows = CODE["open_triplets"], rows[~guilty]
            count[rows], squares[rows] = (
                counts[:, _TRIPLETS] - counts[:, _OPEN],
                counts[:, _SQUARES],
            )
            # Noise in one record moves all its lags alike, so closure shows only the other errors.
            # A time with few triplets leans on the others of its station.
            expected = count[rows] @ variance[rows]
            usual = variance[rows] * (squares[rows].sum() / expected if expected else 1)
            variance[rows] += (squares[rows] + 2 * usual) / (count[rows] + 2) / 3

        spread(settle, self.groups)
        status[(status == 0) & (count == 0) & ~lone] = CODE["unconfirmed"]
        closure = np.sqrt(squares / np.where(count > 0, count, np.nan))
        return Closed(status, count.astype(int), closure, np.sqrt(variance))

    def _counts(self, rows: Integers, doubt: Floats) -> Floats:
        first, second = self.events[:, rows]
        offsets = np.searchsorted(first, np.arange(second.max(initial=0) + 2))
        tolerance = _TOLERANCE / self.lags.frequency_hz[rows]
        return close_triplets(offsets, second.astype(np.int32), self.dt_s[rows], tolerance, doubt)
