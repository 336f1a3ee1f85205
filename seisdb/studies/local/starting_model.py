"""The starting model that `invert 1d` makes when the catalog has none."""

from seisdb.models import Layers
from seisdb.progress import log
from seisdb.workflows.study import Study


def own_start(study: Study) -> Layers:
    from seisdb.methods.first_model import first_model  # most runs have a model, and never need it

    layers = first_model(study.arrivals, study.hypocentres)
    log.info(
        "The catalog has no velocity model, so the start is made from the picks: %d layers from "
        "%g to %g km, with Vp %.2f to %.2f km/s.",
        *(len(layers), *layers.tops_km[[0, -1]], *layers.speeds_km_s[0, [0, -1]]),
    )
    return layers
