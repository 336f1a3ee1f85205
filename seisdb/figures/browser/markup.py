"""The report's HTML. Every function escapes its text, and only `Html` is taken as it is."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from html import escape
from io import BytesIO
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from seisdb.progress import figure as as_text

_DPI = 110


class Html(str):
    """Markup that is safe to put in the page."""


def tag(name: str, *content: Any, **attributes: object) -> Html:
    named = "".join(f' {key.rstrip("_")}="{escape(str(one))}"' for key, one in attributes.items())
    inner = "".join(one if isinstance(one, Html) else escape(as_text(one)) for one in content)
    return Html(f"<{name}{named}>" + ("" if name == "img" else f"{inner}</{name}>"))


def paragraph(text: str) -> Html:
    return tag("p", text, class_="said")


def subheading(text: str) -> Html:
    return tag("h4", text)


def code(text: str) -> Html:
    return tag("pre", text)


def titled(title: str, *parts: Html) -> list[Html]:
    """A heading and its parts, or nothing if they are all empty."""
    return [tag("h3", title), *parts] if any(parts) else []


def facts(values: Mapping[str, Any]) -> Html:
    rows = [tag("tr", tag("th", key), tag("td", value)) for key, value in values.items()]
    return tag("table", *rows, class_="facts") if rows else Html("")


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Html:
    """Numbers go to the right. A table too wide for a phone scrolls by itself."""
    columns = zip(*rows, strict=True)
    sides = ["number" * any(isinstance(one, int | float) for one in column) for column in columns]

    def line(cell: str, values: Sequence[Any]) -> Html:
        pairs = zip(values, sides, strict=True)
        return tag("tr", *(tag(cell, value, class_=side) for value, side in pairs))

    if not rows:
        return Html("")
    whole = tag("table", line("th", header), *(line("td", row) for row in rows))
    return tag("div", whole, class_="scrolling")


def picture(figure: Figure, description: str) -> Html:
    file = BytesIO()
    figure.set_dpi(_DPI)
    FigureCanvasAgg(figure).print_webp(file, pil_kwargs={"quality": 92, "method": 1})
    width, height = (_DPI * figure.get_size_inches()).astype(int)
    source = f"data:image/webp;base64,{b64encode(file.getvalue()).decode()}"
    return tag("figure", tag("img", src=source, alt=description, width=width, height=height))
