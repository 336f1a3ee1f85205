"""The report as one file, with its style, its scripts and the plotting library inside."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from hashlib import sha256
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from seisdb.figures.browser.markup import Html, paragraph, tag
from seisdb.figures.browser.packing import packed

TITLE = "Report on "
# They are joined into one module, in which each may use those before it.
_SCRIPTS = "unpack", "text", "model", "plots", "map", "section", "details", "explorer"


def is_report(first_bytes: bytes) -> bool:
    return first_bytes.startswith(b"<!DOCTYPE html>") and f"<title>{TITLE}".encode() in first_bytes


def explorer() -> Html:
    """The controls and the empty panels, which the scripts fill."""
    return Html(_own("explorer.html"))


def document(subject: str, byline: str, chapters: Mapping[str, Sequence[Html]], scene: Any) -> str:
    """With no `scene` the page needs no script."""
    links, sections = [], []
    for number, (name, parts) in enumerate(chapters.items(), start=1):
        links.append(tag("a", name, href=f"#chapter-{number}"))
        sections.append(tag("section", tag("h2", name), *parts, id=f"chapter-{number}"))
    body = tag("h1", TITLE + subject), paragraph(byline), tag("nav", *links), *sections
    scripts, allowed = [], ["'none'"]
    if scene:
        library = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
        own = "\n".join(_own(f"{name}.js") for name in _SCRIPTS)
        scripts = [
            tag("script", Html(packed(scene)), type="text/plain", id="scene"),
            tag("script", Html(library)),
            tag("script", Html(own), type="module"),
        ]
        # The browser runs these two scripts and no other. The 3-D view compiles code of its own.
        digests = (b64encode(sha256(text.encode()).digest()).decode() for text in (library, own))
        allowed = [*(f"'sha256-{digest}'" for digest in digests), "'unsafe-eval'"]
    return Template(_own("page.html")).substitute(
        title=escape(TITLE + subject),
        style=_own("page.css"),
        body="\n".join(body),
        scripts="\n".join(scripts),
        scripts_allowed=" ".join(allowed),
    )


def _own(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")
