"""Fields of several sources at once, by fast sweeping from what marching finds near each."""

import numpy as np
from numpy.typing import NDArray

from solvers_cython.marching import March, usable_lanes
from solvers_cython.sweeping import sweep

_Floats = NDArray[np.float64]
_Singles = NDArray[np.float32]
LANES = usable_lanes()[0]
_GIVEN, _MARCHED = 2, 4  # nodes to each side of a source


def neighbourhoods(places: _Floats) -> list[NDArray[np.int64]]:
    """Groups of up to `LANES` places that lie together. Their waves run alike, which saves work."""

    def halves(members: NDArray[np.int64]) -> list[NDArray[np.int64]]:
        if (groups := -(-members.size // LANES)) <= 1:
            return [members] * groups
        along = places[members, np.ptp(places[members], axis=0).argmax()]
        parts = np.split(members[np.argsort(along, kind="stable")], [groups // 2 * LANES])
        return halves(parts[0]) + halves(parts[1])

    return halves(np.arange(len(places)))


def swept_times(
    slowness: _Singles, spacing: _Floats, sources: _Floats, limits: _Floats | None = None
) -> _Singles:
    """The fields of up to `LANES` sources, placed in cells of a 3-D grid. Nothing is checked.

    A field is +inf where it would be later than its limit. It does not depend on the others.
    """
    greatest, length = float(slowness.max()), float(spacing.min())
    unit = np.sqrt(float(slowness.min()) or greatest) * np.sqrt(greatest)
    scaled, steps = slowness * np.float32(1 / unit), spacing / length
    corners, taus, bending = zip(*(_near(scaled, steps, one) for one in sources), strict=True)
    latest = np.full(len(sources), np.inf) if limits is None else limits / (unit * length)
    places, bends, ends = (np.array(one, np.float32) for one in (sources, bending, latest))
    times = np.empty((len(sources), *slowness.shape), np.float32)
    seeds = list(zip(corners, taus, strict=True))
    sweep(scaled, steps, places, bends, ends, seeds, unit * length, LANES, times)
    return times


def _near(
    slowness: _Singles, spacing: _Floats, source: _Floats
) -> tuple[NDArray[np.int64], _Floats, list[float]]:
    """A box about the source: its first node, its times over distances, and how rays bend there."""
    (low, high), (first, last) = (
        np.clip(np.floor(source).astype(int) + np.array([[1 - n], [1 + n]]), 0, slowness.shape)
        for n in (_MARCHED, _GIVEN)
    )
    box = np.ascontiguousarray(slowness[tuple(map(slice, low, high))])
    extremes, times = (float(box[box > 0].min()), float(box.max())), np.empty_like(box)
    march = March(box.shape, spacing.tolist(), extremes, 2, True, LANES)
    march.solve(box, source - low, None, None, times)
    given = tuple(map(slice, first - low, last - low))
    offsets = np.ix_(*(np.arange(first[n], last[n]) - source[n] for n in range(3)))
    distance = np.sqrt(sum((one * step) ** 2 for one, step in zip(offsets, spacing, strict=True)))
    taus = np.divide(times[given], distance, out=box[given].astype(float), where=distance > 1e-6)
    return first, taus, march.bending
