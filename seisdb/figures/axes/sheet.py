"""A figure whose panels have natural sizes, and are scaled together to fill the size asked for.

matplotlib's own layouts cannot keep sections at one scale, nor find the height that suits a width.
Lengths here are in inches, from the top left corner.
"""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError

CM_PER_INCH = 2.54
# Text stays text and the size stays exact, whatever the user's matplotlibrc says.
SAVING: Any = {
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "seisdb",
    "savefig.bbox": "standard",
}
_LEFT, _RIGHT, _TOP, _BOTTOM = range(4)
_LEAST_WIDTH_IN = 5.0  # of a figure at its natural size, so that its title has room
_LEAST_PANEL_IN = 0.3
_PAGE_HEIGHT_IN = 23 / CM_PER_INCH
_LONGEST_BAR_IN = 3.2
_MOST_TRIALS = 5
_MEASURING_DPI = 300  # at a screen's, letters snap to pixels, and a line's length is off by 5%


class Panel(NamedTuple):
    axes: Axes
    width_in: float
    height_in: float
    centred: bool = False


class Sheet(Figure):
    """Rows of panels with their colour bars, under a title, and over a key and a caption."""

    def __init__(self) -> None:
        super().__init__(dpi=_MEASURING_DPI)
        FigureCanvasAgg(self)
        self._measurer = RendererAgg(1, 1, _MEASURING_DPI)
        self.rows: list[list[Panel]] = []
        self.bars: dict[Axes, Sequence[Axes]] = {}  # with the panels that each stands beside
        self.titles: dict[Axes, Text] = {}
        self.heading = self.caption = ""
        self.key: list[Artist] = []
        self.when_sized: list[Callable[[], object]] = []  # called after each trial of a layout
        self.afterwards: list[Callable[[], object]] = []  # called when the layout is final
        self.em_in = rcParams["font.size"] / 72
        self.shrinkage = 1.0

    @property
    def panels(self) -> list[Axes]:
        """In reading order."""
        return [panel.axes for row in self.rows for panel in row]

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context(SAVING):
            super().savefig(*arguments, **options)

    def add_panel(
        self, size_in: Any, new_row: bool = False, centred: bool = False, **options: Any
    ) -> Any:
        """Add axes of a natural width and height, which leave out their labels."""
        axes = self.add_axes((0, 0, 1, 1), **options)
        if new_row or not self.rows:
            self.rows.append([])
        self.rows[-1].append(Panel(axes, size_in[0], size_in[1], centred))
        return axes

    def add_grid(self, count: int, columns: int, size_in: Any, **options: Any) -> list[Any]:
        return [self.add_panel(size_in, at % columns == 0, **options) for at in range(count)]

    def add_bar(self, beside: Sequence[Axes]) -> Axes:
        axes = self.add_axes((0, 0, 0.02, 0.5))
        self.bars[axes] = beside
        return axes

    def box_in(self, artist: Artist) -> Floats:
        """An artist's left, bottom, right and top, from the bottom left corner."""
        return np.array(artist.get_window_extent(self._measurer).extents) / self.dpi

    def inches(self, artist: Artist) -> Floats:
        """An artist's width and height."""
        return np.ptp(self.box_in(artist).reshape(2, 2), axis=0)

    def lay_out(self, width_in: float | None = None, height_in: float | None = None) -> None:
        """Place everything. A side that is not given follows from the other."""
        for axes in self.axes:  # or else the ticks would be chosen anew, for the default font
            axes.tick_params(labelsize=rcParams["xtick.labelsize"])
        margins = {axes: self.em_in * np.array([1.0, 0, 1, 1]) for axes in self.panels}
        self._place(margins, width_in, height_in)
        # Ticks and wrapped labels depend on the panels' sizes, and those depend on them.
        for trial in range(_MOST_TRIALS):
            needed = self._measure()
            if trial and all(np.all(needed[one] < margins[one] + 0.005) for one in needed):
                break
            if trial > 1:  # margins that only grow cannot swing to and fro
                needed = {one: np.maximum(needed[one], margins[one]) for one in needed}
            self._place(margins := needed, width_in, height_in)
        for axes in self.panels:
            self._thin_ticks(axes)
        for finish in self.afterwards:
            finish()

    def _thin_ticks(self, axes: Axes) -> None:
        """Leave out ticks of the x axis until their labels no longer run together."""
        low, high = sorted(axes.get_xlim())
        labels = [one for one in axes.get_xticklabels() if low <= one.get_position()[0] <= high]
        ends = np.reshape([self.box_in(one)[::2] for one in labels], (-1, 2))
        for step in range(1, len(labels)):
            if np.all(ends[step::step, 0] - ends[:-step:step, 1] > 0.1 * self.em_in):
                break
        else:
            return
        if step > 1:
            kept = labels[::step]
            axes.set_xticks(
                [one.get_position()[0] for one in kept], [one.get_text() for one in kept]
            )

    def _measure(self) -> dict[Axes, Floats]:
        """How far each panel's and bar's labels reach beyond it: left, right, up and down."""
        for fit in self.when_sized:
            fit()
        margins = {}
        for axes in (*self.panels, *self.bars):
            width, height = self.inches(axes)
            self._wrap(axes.xaxis.label, width + 0.8 * self.em_in)
            self._wrap(axes.yaxis.label, height + 2 * self.em_in)
            if axes in self.titles:
                self._wrap(self.titles[axes], width)
            whole = axes.get_tightbbox(self._measurer, for_layout_only=True)
            assert whole
            beyond = np.subtract(whole.extents, axes.bbox.extents) * (-1, -1, 1, 1) / self.dpi
            margins[axes] = np.maximum(beyond[[0, 2, 3, 1]], 0)
        return margins

    def _wrap(self, text: Any, room_in: float) -> None:
        """Break a text into the fewest lines that are no longer than that."""
        words = text.get_text().replace("\n", " ")
        letters = len(words)
        text.set_text(words)
        while letters > 8 and (long := self.inches(text)[int(text.get_rotation() == 90)]) > room_in:
            letters = min(int(letters * room_in / long), letters - 1)
            breaks = {"break_long_words": False, "break_on_hyphens": False}
            text.set_text(textwrap.fill(words, max(letters, 8), **breaks))  # type: ignore[arg-type]

    def _place(
        self, margins: dict[Axes, Floats], width_in: float | None, height_in: float | None
    ) -> None:
        pad, rows = 0.4 * self.em_in, self.rows
        room = self._with_bars(margins)
        lefts, right = self._gaps(room, pad)
        above = np.array([max(room[one.axes][_TOP] for one in row) for row in rows]) + pad
        below = np.array([max(room[one.axes][_BOTTOM] for one in row) for row in rows]) + pad
        spare = np.array([sum(lefts[: len(row)]) + right for row in rows])
        widths = np.array([sum(one.width_in for one in row) for row in rows])
        heights = np.array([max(one.height_in for one in row) for row in rows])
        across = np.min((width_in - spare) / widths) if width_in else None
        provisional = width_in or max(np.max(spare + widths), _LEAST_WIDTH_IN)
        head, foot = self._texts(self.get_figwidth() if height_in and not width_in else provisional)
        fixed = sum(self.inches(one)[1] + 2 * pad for one in (*head, *foot)) + np.sum(above + below)
        across, down = self._scales(across, height_in, fixed, heights.sum())
        if min(across * widths.max(), down * heights.max()) < _LEAST_PANEL_IN * (
            across < 1 or down < 1
        ):
            raise SeisdbError(
                "The labels leave no room for the panels. Give a larger --width-cm or --height-cm, "
                "a smaller --font-size, or --no-title."
            )
        block = np.max(spare + across * widths)
        width = width_in or max(block, _LEAST_WIDTH_IN * (not height_in))
        height = height_in or fixed + down * heights.sum()
        self.set_size_inches(width, height)
        self.shrinkage = min(np.sqrt(across * down), 1)

        top = self._stack(head, 0, pad) + (height - fixed - down * heights.sum()) / 2
        for number, row in enumerate(rows):
            stretch = across
            if not self._is_true_in_shape and np.isclose(widths[number], widths.max()):
                stretch = (block - spare[number]) / widths[number]
            x = (width - block) / 2
            x += row[0].centred * (block - spare[number] - stretch * widths[number]) / 2
            top += above[number]
            for left, panel in zip(lefts, row, strict=False):
                self._put(
                    panel.axes, x + left, top, stretch * panel.width_in, down * panel.height_in
                )
                x += left + stretch * panel.width_in
            top += down * heights[number] + below[number]
        self._stack(foot, top, pad)
        for bar, beside in self.bars.items():
            self._put_bar(bar, beside, max(margins[one][_RIGHT] for one in self._last_of(beside)))

    @property
    def _is_true_in_shape(self) -> bool:
        return all(axes.get_aspect() != "auto" for axes in self.panels)

    def _scales(
        self, across: float | None, height_in: float | None, fixed_in: float, natural_in: float
    ) -> tuple[float, float]:
        """By how much the panels' natural widths and heights are multiplied."""
        if height_in:
            down = (height_in - fixed_in) / natural_in
        elif across is None:
            return 1, 1
        else:  # tall maps stop at the foot of a page, unless that would leave the width half empty
            on_page = (max(_PAGE_HEIGHT_IN, 1.35 * self.get_figwidth()) - fixed_in) / natural_in
            down = on_page if across / 2 < on_page < across else across
        across = down if across is None else across
        return (min(across, down),) * 2 if self._is_true_in_shape else (across, down)

    def _gaps(self, room: dict[Axes, Floats], pad_in: float) -> tuple[list[float], float]:
        """The space to the left of each column, and to the right of the last."""
        lefts = [max(room[row[0].axes][_LEFT] for row in self.rows) + pad_in]
        for at in range(1, max(map(len, self.rows))):
            pairs = [(row[at - 1].axes, row[at].axes) for row in self.rows if len(row) > at]
            lefts.append(max(room[a][_RIGHT] + room[b][_LEFT] for a, b in pairs) + 2 * pad_in)
        return lefts, max(room[row[-1].axes][_RIGHT] for row in self.rows) + pad_in

    def _last_of(self, some: Sequence[Axes]) -> list[Axes]:
        """Of some panels, the last in each row."""
        rows = [[one.axes for one in row if one.axes in some] for row in self.rows]
        return [row[-1] for row in rows if row]

    def _with_bars(self, margins: dict[Axes, Floats]) -> dict[Axes, Floats]:
        room = {axes: margins[axes].copy() for axes in self.panels}
        for bar, beside in self.bars.items():
            ends = self._last_of(beside)
            reach = max(margins[one][_RIGHT] for one in ends) + 1.7 * self.em_in
            for axes in ends:
                room[axes][_RIGHT] = reach + (margins[bar][_RIGHT] if bar in margins else 0)
        return room

    def _put(self, axes: Axes, left: float, top: float, width: float, height: float) -> None:
        wide, tall = self.get_size_inches()
        axes.set_position((left / wide, 1 - (top + height) / tall, width / wide, height / tall))

    def _put_bar(self, bar: Axes, beside: Sequence[Axes], labels_in: float) -> None:
        boxes = np.array([axes.get_position().extents for axes in beside])
        _, lows, rights, highs = (boxes * np.tile(self.get_size_inches(), 2)).T
        long = min(highs.max() - lows.min(), _LONGEST_BAR_IN)
        top = self.get_figheight() - (highs.max() + lows.min() + long) / 2
        self._put(bar, rights.max() + labels_in + 0.7 * self.em_in, top, self.em_in, long)

    def _texts(self, width_in: float) -> tuple[list[Any], list[Any]]:
        """What stands above the panels and below them, broken to fit a width."""
        head: list[Any] = []
        foot: list[Any] = []
        room, place = 0.97 * width_in - self.em_in, {"x": 0, "y": 0, "ha": "left", "va": "top"}
        if self.heading:
            head.append(self.suptitle(self.heading, weight="bold", **place))
        if self.caption:
            foot.append(self.supxlabel(self.caption, fontsize="small", color="0.25", **place))
        for text in (*head, *foot):
            self._wrap(text, room)
        for columns in range(min(len(self.key), 6), 0, -1):
            self.legends.clear()
            look: dict[str, Any] = {"fontsize": "small", "borderaxespad": 0, "borderpad": 0}
            key = self.legend(
                handles=self.key, loc="upper center", ncols=columns, frameon=False, **look
            )
            if self.inches(key)[0] <= room or columns == 1:
                return head, [key, *foot]
        return head, foot

    def _stack(self, texts: list[Any], top: float, pad_in: float) -> float:
        """Put texts under one another from a height down, and return where they end."""
        for text in texts:
            y = 1 - (top + pad_in) / self.get_figheight()
            if isinstance(text, Text):
                text.set_position((pad_in / self.get_figwidth(), y))
            else:
                text.set_bbox_to_anchor((0.5, y))
            top += self.inches(text)[1] + 2 * pad_in
        return top
