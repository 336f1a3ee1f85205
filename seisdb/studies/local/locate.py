"""seisdb locate"""

from dataclasses import replace

from seisdb.methods.gridded import GridStructure
from seisdb.methods.joint import Structure
from seisdb.methods.parallel import threads
from seisdb.options.local import Locate
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.pick_results import pick_results
from seisdb.workflows.study import Study, read_study
from seisdb.workflows.velocity_models import read_model, resolve_inputs


def locate(catalog: Catalog, options: Locate) -> Run:
    """Locate each event on its own, in a model of any kind."""
    follows = "invert-1d", "invert-3d", "invert-interfaces"
    asked, options = options, resolve_inputs(catalog, options, follows)
    if asked.from_ is None:  # an inversion that was only implied lends its model, not its events
        options = replace(options, from_=None, origins=asked.origins and options.origins)
    model = read_model(catalog, options.model)
    with threads(options.threads):
        study = read_study(catalog, options, reflections=model.interfaces is not None)
        # A grid is marched only for the stations that are left, so its layers stand in here.
        study = study.within_reach(replace(model, grid=None).structure(study.arrivals, options))
        structure = model.structure(study.arrivals, options)
        study = inside_grid(study, structure).report()
        tables, summary = pick_results(study, study.locate(structure))
    tables |= model.tables(catalog)
    return catalog.commit("locate", options.name, options, study.inputs, tables, summary)


def inside_grid(study: Study, structure: Structure) -> Study:
    """Set aside the picks of stations that a 3-D model's marching grid does not reach."""
    if not isinstance(structure, GridStructure):
        return study
    held = structure.marcher.grid.holds(study.arrivals.sites)
    return study.without(~held[study.arrivals.site], "outside_grid")
