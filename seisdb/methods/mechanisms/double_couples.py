"""The geometry of double couples.

Vectors are (north, east, down). A double couple is an array (..., 2, 3): its T axis and its P axis.
Strike, dip and rake are those of Aki and Richards, in degrees.
"""

from functools import cache

import numpy as np

from seisdb.arrays import Floats, Singles

AMPLITUDE_FLOOR = 0.1  # of the largest amplitude: scattered waves fill the nodes
_GOLDEN = (np.sqrt(5) - 1) / 2


def _strike_and_updip(strike: Floats, dip: Floats) -> tuple[Floats, Floats]:
    along = [np.cos(strike), np.sin(strike), np.zeros_like(strike)]
    updip = [np.cos(dip) * np.sin(strike), -np.cos(dip) * np.cos(strike), -np.sin(dip)]
    return np.stack(along, -1), np.stack(updip, -1)


def from_plane(strike_deg: Floats, dip_deg: Floats, rake_deg: Floats) -> Floats:
    strike, dip, rake = np.radians([strike_deg, dip_deg, rake_deg])
    along, updip = _strike_and_updip(strike, dip)
    normal = np.cross(along, updip)
    slip = np.cos(rake)[..., None] * along + np.sin(rake)[..., None] * updip
    return np.stack([normal + slip, normal - slip], -2) / np.sqrt(2)


def nodal_planes(couples: Floats) -> Floats:
    """(2, 3, ...): the strike, dip and rake of both planes, the one of lesser dip first."""
    t, p = couples[..., 0, :], couples[..., 1, :]
    planes = []
    for normal, slip in ((t + p, t - p), (t - p, t + p)):
        upwards = np.where(normal[..., 2:] > 0, -1, 1) / np.sqrt(2)
        normal, slip = normal * upwards, slip * upwards
        strike = np.arctan2(-normal[..., 0], normal[..., 1])
        dip = np.arccos(np.minimum(-normal[..., 2], 1))
        along, updip = _strike_and_updip(strike, dip)
        rake = np.arctan2(np.sum(slip * updip, -1), np.sum(slip * along, -1))
        planes.append(np.degrees([strike % (2 * np.pi), dip, rake]))
    return np.where(planes[0][1] <= planes[1][1], planes, planes[::-1])


def trend_and_plunge(axes: Floats) -> tuple[Floats, Floats]:
    """Of the end of each axis that points down."""
    azimuth, takeoff = azimuth_and_takeoff(np.where(axes[..., 2:] < 0, -axes, axes))
    return azimuth, 90 - takeoff


def azimuth_and_takeoff(rays: Floats) -> tuple[Floats, Floats]:
    """The take-off angle counts from straight down."""
    north, east, down = np.moveaxis(rays, -1, 0)
    takeoff = np.arctan2(np.hypot(north, east), down)
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(takeoff)


def kagan_deg(first: Floats, second: Floats) -> Floats:
    """The least rotation that turns one double couple into the other: 0 to 120 degrees."""
    (tt, tp), (pt, pp) = (
        [np.einsum("...k,...k", first[..., i, :], second[..., j, :]) for j in range(2)]
        for i in range(2)
    )
    null = tt * pp - tp * pt
    trace = np.maximum(np.abs(tt + pp) + null, np.abs(tt - pp) - null)
    return np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1)))


def mean_couple(couples: Floats, weights: Floats) -> Floats:
    """The double couple nearest to the mean of the moment tensors."""
    t, p = couples[:, 0], couples[:, 1]
    vectors = np.linalg.eigh((weights * t.T) @ t - (weights * p.T) @ p)[1]
    return vectors.T[[2, 0]]


def radiation(couples: Floats, rays: Floats) -> tuple[Floats, Floats]:
    """(..., rays): the P amplitude, from -1 to 1 and positive outwards, and ln(S/P)."""
    t, p = (couples[..., axis, :] @ rays.T for axis in range(2))
    amplitude, least = t * t - p * p, AMPLITUDE_FLOOR**2
    power = amplitude * amplitude
    return amplitude, np.log((t * t + p * p - power + least) / (power + least)) / 2


@cache
def even_grid(step_deg: float) -> Singles:
    """(6, couples) that cover all orientations evenly: T on a spiral, and P turning about it."""
    step = np.radians(step_deg)
    n_axes, n_turns = round(2 * np.pi / step**2), round(np.pi / step)
    number = np.arange(n_axes)
    down, azimuth = (number + 0.5) / n_axes, 2 * np.pi * _GOLDEN * number
    level = np.sqrt(1 - down**2)
    t = np.array([level * np.cos(azimuth), level * np.sin(azimuth), down])
    across = np.array([-np.sin(azimuth), np.cos(azimuth), np.zeros(n_axes)])
    turn = step * (np.arange(n_turns) + (np.sqrt(2) * number % 1)[:, None])
    p = across[..., None] * np.cos(turn) + np.cross(t, across, axis=0)[..., None] * np.sin(turn)
    return np.vstack([t.repeat(n_turns, axis=1), p.reshape(3, -1)]).astype(np.float32)
