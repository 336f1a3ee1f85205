"""What every figure shares: colours, panels, captions and clouds of points."""

import textwrap
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from seisdb.arrays import Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
BLUE, RED = SERIES[:2]
GREY, MASKED = "#8c8c8c", "#c4c4c4"
HEADLINE_IN, NOTE_IN = 0.35, 0.45
_MARGIN_IN = 0.85
_LEAST_LIMIT = 0.01  # so that rounding errors stay colourless
_MOST_DOTS = 20_000
_MOST_SCATTERED = 3000
_LETTERS_PER_INCH = 14
# The rows of each map that are used: black dots must show on them, and they on white paper.
_USED = {"vik": slice(24, 232), "roma": slice(16, 240), "batlow": slice(0, 200)}
Look = dict[str, Any]  # keyword arguments for matplotlib


@cache
def colour_map(name: str) -> ListedColormap:
    """One of Crameri's perceptually uniform maps; a name that ends in `_r` is reversed."""
    # Importing cmcrameri would start pyplot, so only its tables are read.
    package = find_spec("cmcrameri")
    assert package and package.origin
    base = name.removesuffix("_r")
    table = np.loadtxt(Path(package.origin).with_name("cmaps") / f"{base}.txt")
    table = table[_USED.get(base, slice(None))]
    return ListedColormap(table if name == base else table[::-1], name)


def series(number: int) -> str:
    return SERIES[number % len(SERIES)]


class Scale(NamedTuple):
    """How values become colours. The wildest hundredth saturates, and the bar's ends show it."""

    label: str
    colours: ListedColormap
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
        ends = int(np.any(values < low)) + 2 * int(np.any(values > high))
        extend = ("neither", "min", "max", "both")[ends]
        return cls(label, colour_map(name), Normalize(low, high), extend)

    def logarithmic(self) -> Self:
        low, high = self.norm.vmin, self.norm.vmax
        return self._replace(norm=LogNorm(low, high)) if low and low > 0 else self

    @property
    def paint(self) -> dict[str, Any]:
        return {"cmap": self.colours, "norm": self.norm}

    def bar(self, figure: Figure, beside: Any, downwards: bool = False, **layout: Any) -> None:
        """A colour bar that takes its room from some panels, or fills the axes given as `cax`."""
        if "cax" not in layout:
            layout = {"shrink": 0.8, "aspect": 25, "pad": 0.02, "panchor": False, **layout}
        colours = ScalarMappable(**self.paint)
        bar = figure.colorbar(colours, ax=beside, label=self.label, extend=self.extend, **layout)
        if isinstance(self.norm, LogNorm):
            _plain_logarithms(bar.ax.yaxis)
        if downwards:
            bar.ax.invert_yaxis()


def finite(values: Floats) -> Floats:
    """The values that are numbers, or one zero if there is none."""
    kept = values[np.isfinite(values)]
    return kept if kept.size else np.zeros(1)


def plain(text: object) -> str:
    """Users' text, which matplotlib must not read as mathematics, nor hide from a legend."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return " " * shown.startswith("_") + shown.replace("$", r"\$")


def blank(width_in: float, height_in: float, layout: str | None = "constrained") -> Figure:
    """A figure of that size, and taller by its headline and note."""
    figure = Figure((max(width_in, 6), height_in + HEADLINE_IN + NOTE_IN))
    FigureCanvasAgg(figure)
    if layout:
        figure.set_layout_engine(layout, w_pad=0.08, h_pad=0.06)  # type: ignore[arg-type]
    return figure


def panels(
    count: int, columns: int = 3, size_in: tuple[float, float] = (4.2, 3.6), **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Panels of one size, in reading order."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = blank(columns * size_in[0], rows * size_in[1])
    made = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in made[count:]:
        spare.remove()
    return figure, made[:count]


def small_multiples(count: int, x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    """Panels that are labelled only along the outer edges. The caller gives them equal limits.

    Shared axes and a layout engine would take seconds for two dozen.
    """
    columns = min(count, 4 if count > 9 else 3)
    rows, (width, height) = -(-count // columns), (6, 4) if count == 1 else (2.7, 2.1)
    figure = blank(columns * width + 2 * _MARGIN_IN, rows * height + 0.5, None)
    wide, tall = figure.get_size_inches()
    edges = {"left": _MARGIN_IN / wide, "right": 1 - 0.2 / wide, "wspace": 0.1, "hspace": 0.2}
    edges |= {"bottom": (NOTE_IN + 0.45) / tall, "top": 1 - (HEADLINE_IN + 0.3) / tall}
    grid = figure.add_gridspec(rows, columns, **edges)
    made = [figure.add_subplot(grid[number]) for number in range(count)]
    for number, axes in enumerate(made):
        lowest, first = number + columns >= count, number % columns == 0
        axes.set(xlabel=x_label * lowest, ylabel=y_label * first)
        axes.tick_params(labelbottom=lowest, labelleft=first, labelsize="small")
    return figure, made


def title(axes: Axes, text: str) -> None:
    # A given height spares matplotlib the search for one.
    axes.set_title(plain(text), loc="left", fontsize="medium", y=1)


def headline(figure: Figure, text: str) -> None:
    place: Look = {} if figure.get_layout_engine() else {"y": 1 - 0.08 / figure.get_figheight()}
    figure.suptitle(_wrapped(figure, text, 0.7), x=0.01, ha="left", weight="bold", **place)


def note(figure: Figure, text: str) -> Figure:
    """Say under the panels what the symbols mean, and what is left out."""
    figure.supxlabel(_wrapped(figure, text), x=0.01, ha="left", fontsize="small", color="0.25")
    return figure


def _wrapped(figure: Figure, text: str, share: float = 1) -> str:
    width = int(share * _LETTERS_PER_INCH * figure.get_figwidth())
    return "\n".join(map(plain, textwrap.wrap(text, width)))


def legend(axes: Axes, where: Any = "upper right", **layout: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc=where, fontsize="small", framealpha=0.85, **layout)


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


def save(figure: Figure, file: IO[bytes], form: str, dpi: float) -> None:
    """Write PNG, or PDF with the embedded TrueType that journals ask for, or SVG."""
    if form == "png":  # `savefig` would draw it twice
        figure.set_dpi(dpi)
        FigureCanvasAgg(figure).print_png(file)
        return
    undated = {"CreationDate" if form == "pdf" else "Date": None}
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "seisdb"}):
        figure.savefig(file, format=form, dpi=dpi, metadata=undated)
