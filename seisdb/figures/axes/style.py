"""What every figure shares: colours, panels, captions and clouds of points."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError, suggestion
from seisdb.figures.axes.sheet import Sheet
from seisdb.options.figures import Appearance

# Okabe and Ito's colours, which colour-blind readers can tell apart.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
BLUE, RED = SERIES[:2]
GREY, MASKED = "#8c8c8c", "#c4c4c4"
_LABELS_IN = 0.65  # about what a panel's labels take, each way
_LEAST_LIMIT = 0.01  # so that rounding errors stay colourless
_MOST_DOTS = 20_000
_MOST_SCATTERED = 3000
# The rows of each map that are used: black dots must show on them, and they on white paper.
_USED = {
    "vik": slice(24, 232),
    "roma": slice(16, 240),
    "batlow": slice(0, 200),
    "lajolla": slice(110, 256),
}
Look = dict[str, Any]  # keyword arguments for matplotlib
_ASKED: ContextVar[Appearance] = ContextVar("asked")


@contextmanager
def styled(options: Appearance) -> Iterator[None]:
    """Draw with these options for as long as the block lasts."""
    size = options.font_size or (9 if options.is_sized else 10)
    settings: Any = {"font.size": size, "axes.linewidth": 0.6, "text.usetex": False}
    for axis in "xy":
        settings |= {f"{axis}tick.major.width": 0.6, f"{axis}tick.major.size": 3}
        settings[f"{axis}tick.labelsize"] = 0.85 * size
    token = _ASKED.set(options)
    try:
        with rc_context(settings):
            yield
    finally:
        _ASKED.reset(token)


def asked() -> Appearance:
    """The options of the figure that is being drawn."""
    return _ASKED.get(None) or Appearance()


@cache
def colour_map(name: str) -> Colormap:
    """One of Crameri's maps, or of matplotlib's; a name that ends in `_r` is reversed."""
    # Importing cmcrameri would start pyplot, so only its tables are read.
    package = find_spec("cmcrameri")
    assert package and package.origin
    tables = {path.stem: path for path in Path(package.origin).with_name("cmaps").glob("*.txt")}
    base = name.removesuffix("_r")
    if base in tables:
        table = np.loadtxt(tables[base])[_USED.get(base, slice(None))]
        return ListedColormap(table if name == base else table[::-1], name)
    if name not in colormaps:
        hint = suggestion(name, [*tables, *colormaps]) or " Try vik, roma, batlow or viridis."
        raise SeisdbError(f'There is no colour map "{name}".{hint}')
    return colormaps[name]


def series(number: int) -> str:
    return SERIES[number % len(SERIES)]


class Scale(NamedTuple):
    """How values become colours. The wildest hundredth saturates, and the bar's ends show it."""

    label: str
    colours: Colormap
    norm: Normalize
    extend: str = "neither"

    @classmethod
    def centred(cls, values: Floats, label: str, name: str, limit: float | None = None) -> Self:
        """Zero takes the middle colour."""
        sizes = np.abs(finite(values))
        usual = np.quantile(sizes, 0.99)
        usual = usual if usual > sizes.max() / 10 else sizes.max()  # a lone spike is no outlier
        limit = limit or max(float(f"{usual:.2g}"), _LEAST_LIMIT)
        return cls.between(values, label, name, -limit, limit)

    @classmethod
    def spanning(cls, values: Floats, label: str, name: str, most: float = 0.995) -> Self:
        low, high = np.quantile(finite(values), [0.005, most] if values.size > 200 else [0, 1])
        room = 0.01 * (abs(high) or 1) if np.isclose(low, high) else 0
        return cls.between(values, label, name, low - room, high + room)

    @classmethod
    def between(cls, values: Floats, label: str, name: str, low: float, high: float) -> Self:
        """Every scale is made here, so --colour-map and --colour-limits reach them all."""
        name, (low, high) = asked().colour_map or name, asked().colour_limits or (low, high)
        ends = int(np.any(values < low)) + 2 * int(np.any(values > high))
        extend = ("neither", "min", "max", "both")[ends]
        return cls(label, colour_map(name), Normalize(low, high), extend)

    def logarithmic(self) -> Self:
        low, high = self.norm.vmin, self.norm.vmax
        return self._replace(norm=LogNorm(low, high)) if low and low > 0 else self

    @property
    def paint(self) -> dict[str, Any]:
        return {"cmap": self.colours, "norm": self.norm}

    def bar(self, sheet: Sheet, beside: Sequence[Axes], downwards: bool = False) -> None:
        """A colour bar to the right of some panels."""
        slot, colours = sheet.add_bar(beside), ScalarMappable(**self.paint)
        sheet.colorbar(colours, cax=slot, label=self.label, extend=self.extend)
        if isinstance(self.norm, LogNorm):
            _plain_logarithms(slot.yaxis)
        if downwards:
            slot.invert_yaxis()


def finite(values: Floats) -> Floats:
    """The values that are numbers, or one zero if there is none."""
    kept = values[np.isfinite(values)]
    return kept if kept.size else np.zeros(1)


def plain(text: object) -> str:
    """Users' text, which matplotlib must not read as mathematics, nor hide from a legend."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return " " * shown.startswith("_") + shown.replace("$", r"\$")


def panels(
    count: int, columns: int = 3, size_in: tuple[float, float] = (4.2, 3.6), share: str = ""
) -> tuple[Sheet, list[Axes]]:
    """Panels of one size with their labels, in reading order. They may share their x or y axis."""
    sheet = Sheet()
    made = sheet.add_grid(count, columns, np.subtract(size_in, _LABELS_IN))
    for axes in made[1:] if share else ():
        getattr(axes, f"share{share}")(made[0])
    if share:
        _label_outer_edges(made, columns, share)
    return sheet, made


def small_multiples(count: int, x_label: str, y_label: str) -> tuple[Sheet, list[Axes]]:
    """Panels that are labelled only along the outer edges. The caller gives them equal limits.

    Shared axes would take seconds for two dozen.
    """
    columns = 4 if count > 9 else 3
    sheet, made = panels(count, columns, (6.5, 4.5) if count == 1 else (3.2, 2.4))
    for axes in made:
        axes.set(xlabel=x_label, ylabel=y_label)
    _label_outer_edges(made, columns, "xy")
    return sheet, made


def _label_outer_edges(made: list[Axes], columns: int, which: str) -> None:
    for number, axes in enumerate(made):
        if "x" in which and number + columns < len(made):
            axes.tick_params(labelbottom=False)
            axes.set_xlabel("")
        if "y" in which and number % columns:
            axes.tick_params(labelleft=False)
            axes.set_ylabel("")


def title(axes: Any, text: str) -> None:
    # A given height spares matplotlib the search for one.
    axes.figure.titles[axes] = axes.set_title(plain(text), loc="left", fontsize="medium", y=1)


def note(sheet: Sheet, text: str) -> Sheet:
    """Say under the panels what the symbols mean, and what is left out."""
    sheet.caption = plain(text.strip())
    return sheet


def legend(axes: Any, where: Any = "upper right", **layout: Any) -> None:
    """A legend in a panel; or if it would hide much of a small one, in the key below them all."""
    sheet, (handles, _) = axes.figure, axes.get_legend_handles_labels()
    if not handles:
        return
    box = axes.legend(loc=where, fontsize="small", framealpha=0.85, **layout)

    def move_if_large() -> None:
        if axes.get_legend() and sheet.inches(box)[0] > 0.6 * sheet.inches(axes)[0]:
            box.remove()
            known = [one.get_label() for one in sheet.key]
            sheet.key += [one for one in handles if one.get_label() not in known]

    if asked().is_sized and not layout:
        sheet.when_sized.append(move_if_large)


def logarithmic(axes: Axes, which: str = "x") -> None:
    """A logarithmic axis, in plain numbers if they are short. Call it after drawing."""
    axes.set(**{f"{which}scale": "log"})
    _plain_logarithms(getattr(axes, f"{which}axis"))


def _plain_logarithms(axis: Any) -> None:
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 0.9 else (1, 2, 5) if decades < 2.8 else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    if 1e-3 < min(axis.get_view_interval()) < 1e4:
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())


def dots(axes: Axes, x: Floats, y: Floats, values: Floats | None = None, **look: Any) -> Any:
    """Dots that shrink as they grow many. Of those that would hide one another, one is drawn."""
    look = {"s": np.clip(12_000 / max(x.size, 1), 2, 28), "linewidths": 0, "zorder": 3, **look}
    kept: Any = slice(None)
    if x.size > _MOST_DOTS:
        column, row = (np.round(400 * (v - v.min()) / (_core(v) or 1)) for v in (x, y))
        kept = np.sort(np.unique(column * (row.max() + 1) + row, return_index=True)[1])
    if values is not None:
        look["c"] = values[kept]
    return axes.scatter(x[kept], y[kept], rasterized=x.size > _MOST_SCATTERED, **look)


def _core(values: Floats) -> float:
    return float(np.ptp(np.quantile(values, [0.002, 0.998])))


def cloud(axes: Axes, x: Floats, y: Floats, colour: str, label: str | None = None) -> None:
    """Points within the axes' limits; or if they are many, their density, darker where denser."""
    if x.size <= _MOST_SCATTERED:
        dots(axes, x, y, color=colour, alpha=0.6, label=label, zorder=1)
        return
    box = sorted(axes.get_xlim()), sorted(axes.get_ylim())
    counts = np.histogram2d(x, y, (220, 160), box)[0].T
    image = np.empty((*counts.shape, 4))
    image[:] = ListedColormap([colour])(0)
    shade = LogNorm(1, max(counts.max(), 2))(np.maximum(counts, 1))
    image[..., 3] = (counts > 0) * (0.2 + 0.8 * shade)
    (left, right), (low, high) = box
    axes.imshow(image, extent=(left, right, low, high), origin="lower", aspect="auto")
    axes.plot([], [], "s", color=colour, label=label)


def limits(values: Floats, share_outside: float = 0.002) -> tuple[float, float]:
    """A range with a margin, which a few wild values among many do not stretch."""
    kept = finite(values)
    outside = share_outside if kept.size > 200 else 0
    low, high = np.quantile(kept, [outside, 1 - outside])
    margin = 0.05 * (high - low) or 0.05 * abs(high) or 1
    return float(low - margin), float(high + margin)
