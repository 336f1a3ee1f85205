"""The starting model of `invert 1d`: a run's layers, or layers made from the picks."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.velocity_models import read_model
from seisdb.errors import SeisdbError
from seisdb.methods.traveltimes import layering
from seisdb.methods.traveltimes.arrivals import P
from seisdb.methods.traveltimes.grid_planning import RayExtent
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.models import Layers
from seisdb.options.local import Invert1D
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.studies.local.inputs import LocalStudy
from solvers_cython.layered import MAX_LAYERS

_LAYERS_OF_A_GRID = 12


@dataclass(frozen=True)
class StartingModel:
    """A starting model, with its damping by wave and layer."""

    layers: Layers
    damping: Floats
    label: str
    run_id: str | None = None

    def on(self, layers: Layers) -> "StartingModel":
        """With other layers, each damped like the one that held its top."""
        return replace(
            self, layers=layers, damping=self.damping[:, self.layers.index_at(layers.tops_km)]
        )


def read_start(
    catalog: Store, study: LocalStudy, options: Invert1D, run: str | None
) -> StartingModel:
    """A run's layers, or a start made from the picks, changed as the options ask."""
    if run is None:
        layers = _from_picks(study)
        start = StartingModel(layers, np.ones_like(layers.speeds_km_s), "the picks")
    else:
        model = read_model(catalog, run)
        if model.grid is not None:
            log.warning("%s is a 3-D model: starting from its layered background.", run)
        start = StartingModel(model.layers, model.damping, model.run.id, model.run.id)
        if model.is_imported_grid:  # whose gradients are a hundred layers, too thin to resolve
            start = start.on(layering.coarsened(model.layers, _LAYERS_OF_A_GRID))
    if given := options.layer_damping:
        if len(given) not in (1, len(start.layers)):
            raise SeisdbError(
                f"--layer-damping has {len(given)} values, but {start.label} has "
                f"{counted(len(start.layers), 'layer')}. Give one value, or one for each."
            )
        start = replace(start, damping=np.broadcast_to(given, start.damping.shape))
    if options.vp_vs:
        vp = start.layers.speeds_km_s[P]
        start = start.on(Layers(start.layers.tops_km, np.array([vp, vp / options.vp_vs])))
    if options.split_km:
        start = start.on(_split(study, start.layers, options.split_km))
    return start


def _split(study: LocalStudy, layers: Layers, thickness_km: float) -> Layers:
    hypocentres = study.placed(LayeredStructure(layers, study.arrivals.sites)).hypocentres
    bottom = RayExtent.of(study.arrivals, hypocentres, layers).depth_km(0.995)
    if (bottom - layers.tops_km[0]) / thickness_km + len(layers) > MAX_LAYERS:
        raise SeisdbError(f"--split-km {thickness_km:g} would make over {MAX_LAYERS} layers.")
    return layering.split(layers, thickness_km, bottom)


def _from_picks(study: LocalStudy) -> Layers:
    from seisdb.methods.local.starting_model import layers_from_picks

    layers = layers_from_picks(study.arrivals, study.hypocentres)
    log.info(
        "The catalog has no velocity model, so the start is made from the picks: %d layers from "
        "%g to %g km, with Vp %.2f to %.2f km/s.",
        *(len(layers), *layers.tops_km[[0, -1]], *layers.speeds_km_s[0, [0, -1]]),
    )
    return layers
