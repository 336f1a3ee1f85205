"""The report's HTML. Every function escapes its text, and only `Html` is taken as it is."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from io import BytesIO
from pathlib import Path
from string import Template
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from seisdb.progress import figure as as_text

_DPI = 110


class Html(str):
    """Markup that is safe to put in the page."""


def _tag(name: str, *content: Any, **attributes: object) -> Html:
    named = "".join(f' {key.rstrip("_")}="{escape(str(one))}"' for key, one in attributes.items())
    inner = "".join(one if isinstance(one, Html) else escape(as_text(one)) for one in content)
    return Html(f"<{name}{named}>" + ("" if name in ("img", "input") else f"{inner}</{name}>"))


def paragraph(text: str) -> Html:
    return _tag("p", text)


def subheading(text: str) -> Html:
    return _tag("h4", text)


def code(text: str) -> Html:
    return _tag("pre", text)


def titled(title: str, *parts: Html) -> list[Html]:
    """A heading and its parts, or nothing if they are all empty."""
    return [_tag("h3", title), *parts] if any(parts) else []


def facts(values: Mapping[str, Any]) -> Html:
    rows = [_tag("tr", _tag("th", key), _tag("td", value)) for key, value in values.items()]
    return _tag("table", *rows, class_="facts") if rows else Html("")


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Html:
    """Numbers go to the right. A table too wide for a phone scrolls by itself."""
    columns = zip(*rows, strict=True)
    sides = ["number" * any(isinstance(one, int | float) for one in column) for column in columns]

    def line(cell: str, values: Sequence[Any]) -> Html:
        pairs = zip(values, sides, strict=True)
        return _tag("tr", *(_tag(cell, value, class_=side) for value, side in pairs))

    if not rows:
        return Html("")
    whole = _tag("table", line("th", header), *(line("td", row) for row in rows))
    return _tag("div", whole, class_="scrolling")


def _image(figure: Figure, description: str, **attributes: object) -> Html:
    file = BytesIO()
    figure.set_dpi(_DPI)
    FigureCanvasAgg(figure).print_webp(file, pil_kwargs={"quality": 92, "method": 1})
    width, height = (_DPI * figure.get_size_inches()).astype(int)
    source = f"data:image/webp;base64,{b64encode(file.getvalue()).decode()}"
    return _tag("img", src=source, alt=description, width=width, height=height, **attributes)


def picture(figure: Figure, description: str) -> Html:
    return _tag("figure", _image(figure, description))


def slider(stacks: Iterable[tuple[str, Sequence[str], Iterable[Figure]]]) -> Html:
    """Stacks of figures, each with a caption and the same labels, under one slider."""
    parts: list[Html] = []
    labels: Sequence[str] = ()
    for caption, labels, figures in stacks:
        images = [
            _image(figure, label, **({} if number == len(labels) // 4 else {"hidden": ""}))
            for number, (label, figure) in enumerate(zip(labels, figures, strict=True))
        ]
        parts.append(_tag("figure", *images, _tag("figcaption", caption)))
    if not labels:
        return Html("")
    start = len(labels) // 4
    handle = _tag("input", type="range", min=0, max=len(labels) - 1, value=start)
    control = _tag("label", "Depth", handle, _tag("output", labels[start]))
    return _tag("div", control, _tag("div", *parts, class_="stacks"), class_="slider")


def document(title: str, byline: str, chapters: Mapping[str, Sequence[Html]]) -> str:
    links, sections = [], []
    for number, (name, parts) in enumerate(chapters.items(), start=1):
        links.append(_tag("a", name, href=f"#chapter-{number}"))
        sections.append(_tag("section", _tag("h2", name), *parts, id=f"chapter-{number}"))
    body = _tag("h1", title), paragraph(byline), _tag("nav", *links * (len(links) > 1)), *sections
    template = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    return template.substitute(title=escape(title), body="\n".join(body))
