"""Sphinx's settings. The pages are plain Markdown, so all that only the site needs is here."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = html_title = "seisdb"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "text"
smartquotes = False
html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False

PARTS = {
    "Tutorials": "tutorials/",
    "How-to": "how-to/",
    "Methods": "methods/",
    "Reference": "reference/",
    "Developers": "architecture",
}


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """List the pages in the order in which index.md links to them."""
    if page == "index":
        linked = dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md\)", source[0]))
        for caption, start in PARTS.items():
            pages = "\n".join(one for one in linked if one.startswith(start))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no network."""
    if isinstance(node, nodes.math_block):
        mathml = convert(node.astext().strip(), display="block")
        writer.body.append(f'<p style="overflow-x: auto; padding: 0.2em">{mathml}</p>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
