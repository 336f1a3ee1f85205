"""The three methods in media that the grid barely resolves.

python benchmarks/eikonal_media.py
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from solvers_cython import travel_times

METHODS = ("fmm", "msfm", "mpfmm")
SOURCE_KM = (10.3, 4.1)
FINER = 8


class Medium(NamedTuple):
    """Slowness and true times on a 2-D grid with nodes 1 km apart; NaN where not scored."""

    name: str
    slowness: NDArray[np.floating]
    times: NDArray[np.floating]


def rough(share: float, length_km: float) -> Medium:
    """A simulated random medium about 5 km/s, with the times of a much finer grid."""
    noise = np.random.default_rng(0).normal(size=(100 * FINER + 1,) * 2)
    noise = gaussian_filter(noise, length_km * FINER)
    slowness = 0.2 * np.exp(share * noise / noise.std())
    times = travel_times(slowness, 1 / FINER, SOURCE_KM)
    name = f"random, {share:.0%} over {length_km:g} km"
    return Medium(name, slowness[::FINER, ::FINER], times[::FINER, ::FINER])


def layer(upper_km_s: float, lower_km_s: float, thickness_km: float = 19.5) -> Medium:
    """The earlier of the direct and head waves, in the upper layer."""
    across, depth = np.indices((201, 41))
    offset, legs = np.abs(across - SOURCE_KM[0]), 2 * thickness_km - depth - SOURCE_KM[1]
    critical = np.arcsin(upper_km_s / lower_km_s)
    head = offset / lower_km_s + legs * np.cos(critical) / upper_km_s
    head[offset < legs * np.tan(critical)] = np.inf
    first = np.minimum(head, np.hypot(offset, depth - SOURCE_KM[1]) / upper_km_s)
    return Medium(
        f"head wave, {upper_km_s:g} over {lower_km_s:g} km/s",
        np.where(depth < thickness_km, 1 / upper_km_s, 1 / lower_km_s),
        np.where(depth < thickness_km, first, np.nan),
    )


def media() -> Iterator[Medium]:
    yield from (rough(0.1, 3), rough(0.2, 1.5), layer(6, 8), layer(4, 7))


def main() -> None:
    print(f"| mean error, ms | {' | '.join(METHODS)} |\n" + "|---" * 4 + "|")
    for medium in media():
        fields = [travel_times(medium.slowness, 1, SOURCE_KM, method) for method in METHODS]
        errors = [f"{1e3 * np.nanmean(np.abs(times - medium.times)):.1f}" for times in fields]
        print(f"| {medium.name} | {' | '.join(errors)} |")


if __name__ == "__main__":
    main()
