"""Figures as PNG, PDF and SVG files."""

import re
from typing import IO

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from seisdb.figures.axes.sheet import SAVING

FORMS = ("png", "pdf", "svg")
# A PDF names its maker at its end, but matplotlib opens one with a comment of its own.
_SIGNATURE = re.compile(
    rb"(?s)\x89PNG.*Matplotlib|%PDF-1\.\d\n%\xac\xdc \xab\xba|<\?xml.*<svg.*Matplotlib"
)


def is_figure(first_bytes: bytes) -> bool:
    """Whether matplotlib wrote the file, so that it is not a photograph or a manuscript."""
    return bool(_SIGNATURE.match(first_bytes))


def save(figure: Figure, file: IO[bytes], form: str, dpi: float) -> None:
    """Write PNG; or PDF or SVG, whose text stays text, as journals ask."""
    if form == "png":  # `savefig` would draw it twice, and round its size down
        figure.set_dpi(dpi)
        figure.set_size_inches(tuple((np.round(figure.get_size_inches() * dpi) + 1e-6) / dpi))
        FigureCanvasAgg(figure).print_png(file)
        return
    undated = {"CreationDate" if form == "pdf" else "Date": None}
    with rc_context(SAVING):
        figure.savefig(file, format=form, dpi=dpi, metadata=undated)
