"""seisdb estimate elevation"""

from dataclasses import dataclass

from matplotlib.figure import Figure
from seisdb.studies.toy.kinds import ELEVATION

from seisdb.datasets.findings import commit
from seisdb.options.base import option
from seisdb.options.shared import Named


@dataclass(frozen=True, kw_only=True)
class Elevation(Named):
    vp: float = option(5.0, "P velocity above sea level, in km/s.")


def estimate_elevation(catalog, options):
    stations = catalog.query("FROM stations ORDER BY station")
    delay_s = stations["elevation_m"] / 1000 / options.vp
    tables = {"station_terms": {"station": stations["station"], "phase": "P", "term_s": delay_s}}
    summary = {"largest delay, s": float(delay_s.max())}
    return commit(catalog, ELEVATION, options.name, options, {}, tables, summary)


def bars(plotted):
    terms, figure = plotted.catalog.read(plotted.run, "station_terms"), Figure()
    figure.subplots().bar(terms["station"], terms["term_s"])
    return figure
