"""Find the period in which a station was at fault, from the pairs that have one event in it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Integers

FEWEST_EVENTS = 3  # in a period and outside it: fewer could be odd earthquakes
_EDGES = 96


class Period(NamedTuple):
    """The events from `first` up to `stop`, which is not among them. Events are in time order."""

    first: int
    stop: int

    def holds(self, event: Integers) -> Flags:
        return (event >= self.first) & (event < self.stop)

    def sides(self, events: Integers) -> Integers:
        """For (2, pairs): 1 if the first event alone is in it, -1 if the second alone, else 0."""
        inside = self.holds(events).astype(int)
        return inside[0] - inside[1]

    def n_seen(self, events: Integers) -> int:
        """The events of the pairs that cross its ends: those inside or outside, if fewer."""
        crossing = np.unique(events[:, self.sides(events) != 0])
        inside = int(self.holds(crossing).sum())
        return min(inside, crossing.size - inside)


def best_period(
    events: Integers,
    n_events: int,
    plain: Floats,
    signed: Floats,
    merit: Callable[[Floats, Floats], Floats],
) -> tuple[Period, float]:
    """The period with the greatest merit, and that merit.

    `merit` gets two sums over the pairs that cross a period's ends: of `plain`, and of `signed`
    times their sides. All periods are tried between coarse edges, and then between finer ones
    near the best. A period never holds the first event, since its complement would do as well.
    """
    seen = np.unique(events)
    rank, count = np.searchsorted(seen, events), seen.size
    step = -(-count // _EDGES)
    edges = np.union1d(np.arange(1, count, step), count)
    while True:
        low, high = np.searchsorted(edges, rank, "right")
        size = edges.size + 1
        table = np.bincount(low * size + high, plain, size**2).reshape(size, size)
        total = (table + table.T).cumsum(axis=0).cumsum(axis=1)
        own, below = np.diag(total)[:-1], total[:-1, -1]
        crossing = below - below[:, None] - (own + own[:, None] - 2 * total[:-1, :-1])
        net = np.cumsum(np.bincount(low, signed, size) - np.bincount(high, signed, size))[:-1]
        merits = np.triu(merit(crossing, net - net[:, None]), 1)
        # Of equal merits, the longest: one change is likelier than two.
        best = np.unravel_index(
            np.argmax(merits[:, ::-1] >= merits.max() * (1 - 1e-9)), merits.shape
        )
        ends = edges[best[0]], edges[-1 - best[1]]
        if step == 1:
            first, stop = np.append(seen, n_events)[list(ends)].tolist()
            return Period(first, stop), float(merits.max())
        near, step = np.arange(-step, step + 1), -(-4 * step // _EDGES)
        edges = np.unique(np.clip(np.add.outer(ends, [0, *near[::step]]), 1, count))
