"""Names beside points, placed so that none overprints another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from seisdb.arrays import Floats
from seisdb.figures.axes.style import plain

# A box, since a halo would turn the letters into outlines in PDF and SVG.
BACKING = {"boxstyle": "round,pad=0.08", "fc": "white", "ec": "none", "alpha": 0.7}
_TURNS = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 22, 158, 338, 202, 68, 112, 292, 248])
_WAYS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_LEADS_PT = (0, 5, 10, 16)  # from a symbol's edge; a line leads to any but the nearest


class Name(NamedTuple):
    """A name, its point in the axes' data, and the radius of its symbol in points."""

    text: str
    x: float
    y: float
    radius_pt: float
    style: str = "normal"


def write(
    axes: Axes, text: object, x: float, y: float, offset: tuple[float, float], **look: Any
) -> Any:
    """Label a point, without making room for the label."""
    look = {"fontsize": "x-small", "zorder": 6, "in_layout": False, **look}
    return axes.annotate(plain(text), (x, y), offset, textcoords="offset points", **look)


def place_names(axes: Any, names: Sequence[Name], symbols: Sequence[Name]) -> list[str]:
    """Write each name at the nearest free place, and return those that found none.

    They keep off the axes' other texts and the symbols. The layout must be final.
    """
    to_points = 72 / axes.figure.dpi

    def centres(some: Sequence[Name]) -> Floats:
        return axes.transData.transform([one[1:3] for one in some]) * to_points

    radii = np.array([[one.radius_pt] for one in symbols])
    taken = np.hstack([centres(symbols) - 0.8 * radii, centres(symbols) + 0.8 * radii])
    taken = np.vstack([taken, *(72 * axes.figure.box_in(text) for text in axes.texts)])
    frame, at, left_out = axes.bbox.extents * to_points, centres(names), []
    dots = axes.transData.transform(axes.symbols()) * to_points
    crowding = [np.sum(np.abs(at - one).max(axis=1) < 25) for one in at]
    for row in np.argsort(crowding, kind="stable")[::-1]:
        name = names[row]
        look = {"ha": "center", "va": "center", "bbox": BACKING, "style": name.style}
        label = write(axes, name.text, name.x, name.y, (0, 0), **look)
        half = 36 * axes.figure.inches(label) + (1.0, 0.4)
        found = _free_place(at[row], half, name.radius_pt, taken, frame, dots)
        if found is None:
            label.remove()
            left_out.append(name.text)
            continue
        offset, lead = found
        label.xyann = tuple(offset)
        taken = np.vstack([taken, np.r_[at[row] + offset - half, at[row] + offset + half]])
        if lead.size:
            ends = axes.transData.inverted().transform(np.array([at[row], lead[-1]]) / to_points)
            axes.plot(*ends.T, color="0.15", lw=0.4, zorder=3.9)
            taken = np.vstack([taken, np.hstack([lead - 0.5, lead + 0.5])])
    return left_out


def _free_place(
    point: Floats, half: Floats, radius_pt: float, taken: Floats, frame: Floats, dots: Floats
) -> tuple[Floats, Floats] | None:
    """The offset of a label's middle, and some points of the line that leads to it, if any.

    Of the nearest places that are free, it is the one that hides the fewest dots.
    """
    around = radius_pt + _LEADS_PT[-1] + 2 * half
    taken = taken[_meet(taken, np.r_[point - around, point + around][None])]
    dots = dots[(np.abs(dots - point) < around).all(axis=1)]
    longer = np.abs(_WAYS).max(axis=1, keepdims=True)
    for lead in _LEADS_PT:
        reach = radius_pt + lead if lead else 0.85 * radius_pt / longer
        offsets = _WAYS * (reach + half / longer)
        boxes = np.hstack([point + offsets - half, point + offsets + half])
        steps = np.linspace(1.2 * radius_pt, radius_pt + lead, lead)
        lines = point + _WAYS[:, None] * steps[:, None]
        free = ((boxes[:, :2] > frame[:2] + 1) & (boxes[:, 2:] < frame[2:] - 1)).all(axis=1)
        free &= ~_meet(boxes, taken) & ~_meet(np.tile(lines, 2), taken).any(axis=1)
        if free.any():
            hidden = (np.abs(dots - (point + offsets)[:, None]) < half + 1).all(axis=2).sum(axis=1)
            best = np.argmin(np.where(free, hidden, np.inf))
            return offsets[best], lines[best]
    return None


def _meet(boxes: Floats, others: Floats) -> Any:
    """Whether each box, as left, bottom, right and top, overlaps any of the others."""
    overlap = (boxes[..., None, :2] < others[:, 2:]) & (boxes[..., None, 2:] > others[:, :2])
    return overlap.all(axis=-1).any(axis=-1)
