"""Linear interpolation between places on the Earth, which may form a grid or lie anywhere."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.geometry import ConformalFrame, to_surface

_ON_EDGE_DEG = 1e-5
_ON_EDGE_KM = 0.01
_NEIGHBOURS = 8  # a hole wider than the distance to these is no part of a model
_TRIANGULATED = 40  # places around each target


class Corners(NamedTuple):
    """The places around each target, with weights. Beyond the places, the nearest edge holds."""

    place: Integers  # (targets, corners)
    weight: Floats
    inside: Flags

    def of(self, values: Floats) -> Floats:
        """Interpolate values whose first axis is the places."""
        pairs = zip(self.place.T, self.weight.T, strict=True)
        return np.sum([(values[index].T * weight).T for index, weight in pairs], axis=0)


def distinct_places(longitude: Floats, latitude: Floats) -> tuple[Floats, Integers]:
    """Rows of longitude and latitude, and the row of each point."""
    places, index = np.unique(longitude + 1j * latitude, return_inverse=True)
    return np.column_stack([places.real, places.imag]), index


def spacing_km(places: Floats) -> float:
    """The median distance from a place to its nearest neighbour."""
    from scipy.spatial import KDTree

    points = to_surface(*places.T)
    return float(np.median(KDTree(points).query(points, 2)[0][:, 1]))


def bracket(axis: Floats, position: Floats) -> tuple[Integers, Integers, Floats]:
    """The nodes before and after each position, and the weight of the second."""
    number = np.interp(position, axis, np.arange(axis.size))
    before = number.astype(int)
    return before, np.minimum(before + 1, axis.size - 1), number - before


def corners(places: Floats, longitude: Floats, latitude: Floats) -> Corners:
    """Bilinear on a full grid of meridians and parallels, and otherwise linear in triangles."""
    east, column = np.unique(places[:, 0], return_inverse=True)
    north, row = np.unique(places[:, 1], return_inverse=True)
    if min(east.size, north.size) < 2 or east.size * north.size != len(places):
        return _in_triangles(places, longitude, latitude)
    table = np.zeros((east.size, north.size), int)
    table[column, row] = np.arange(len(places))
    # The grid begins after its widest gap, wherever 180° falls. A global one has none, and closes.
    gaps = np.diff(east, append=east[0] + 360)
    order = np.roll(np.arange(east.size), -1 - gaps.argmax())
    east = east[order[0]] + (east[order] - east[order[0]]) % 360
    if gaps.max() < 1.5 * np.median(gaps):
        east, order = np.append(east, east[0] + 360), np.append(order, order[0])
    middle = (east[0] + east[-1]) / 2
    longitude = middle + (longitude - middle + 180) % 360 - 180
    (left, right, x), (lower, upper, y) = bracket(east, longitude), bracket(north, latitude)
    index = table[order[[left, left, right, right]], [lower, upper, lower, upper]]
    beyond = np.max(
        [east[0] - longitude, longitude - east[-1], north[0] - latitude, latitude - north[-1]], 0
    )
    weight = np.column_stack([(1 - x) * (1 - y), (1 - x) * y, x * (1 - y), x * y])
    return Corners(index.T, weight, beyond <= _ON_EDGE_DEG)


def _in_triangles(places: Floats, longitude: Floats, latitude: Floats) -> Corners:
    from scipy.spatial import Delaunay, KDTree, QhullError

    tree, targets = KDTree(to_surface(*places.T)), to_surface(longitude, latitude)
    apart, nearest = tree.query(targets)
    index, weight = nearest[:, None].repeat(3, axis=1), np.tile([1.0, 0, 0], (len(targets), 1))
    own, back = np.unique(nearest, return_inverse=True)
    reach, around = tree.query(tree.data[own], np.arange(min(_TRIANGULATED, len(places))) + 1)
    near = np.unique(around)
    frame = ConformalFrame.around(*places[near].T)
    enclosed = np.ones(len(targets), bool)
    with suppress(QhullError, ValueError):  # the places lie on one line
        mesh, position = (
            Delaunay(frame.project(*places[near].T)),
            frame.project(longitude, latitude),
        )
        triangle = mesh.find_simplex(position)
        enclosed = triangle >= 0
        affine = mesh.transform[triangle[enclosed]]
        first = np.einsum("pij,pj->pi", affine[:, :2], position[enclosed] - affine[:, 2])
        index[enclosed] = near[mesh.simplices[triangle[enclosed]]]
        weight[enclosed] = np.column_stack([first, 1 - first.sum(axis=1)])
    close = apart <= reach[back, min(_NEIGHBOURS, len(places) - 1)] / 2
    return Corners(index, weight, (enclosed & close) | (apart < _ON_EDGE_KM))
