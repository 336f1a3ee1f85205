"""seisdb locate"""

from dataclasses import replace

from seisdb.compute.parallel import threads
from seisdb.datasets.findings import commit
from seisdb.datasets.selection import select_events
from seisdb.datasets.velocity_models import read_model, resolve_inputs
from seisdb.methods.traveltimes.gridded import GridStructure
from seisdb.methods.traveltimes.structure import Structure
from seisdb.options.local import Locate
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.local.inputs import LocalStudy, read_study
from seisdb.studies.local.keeping import Kept
from seisdb.studies.local.kinds import LOCATE
from seisdb.studies.local.results import pick_results


def locate(catalog: Store, options: Locate) -> StoredRun:
    """Locate each event on its own, in a model of any kind."""
    options = resolve_inputs(catalog, options, LOCATE)
    model = read_model(catalog, options.model)
    selected = select_events(catalog, options)
    kept = Kept.of(catalog, options, selected)
    options = replace(options, keep=kept.run.id if kept else None)
    with threads(options.threads):
        curved = model.interfaces is not None
        study = read_study(catalog, options, curved, kept.to_locate if kept else selected)
        study = study.suited_to(model.layers, curved)
        # A grid is marched only for the stations that are left, so its layers stand in here.
        study = study.within_reach(replace(model, grid=None).structure(study.arrivals, options))
        if model.grid is not None:
            study = study.with_branches(model.layers)
        structure = model.structure(study.arrivals, options)
        study = inside_grid(study, structure).report()
        tables, summary = pick_results(study, study.locate(structure))
    if kept:
        tables, summary = kept.completed(catalog, tables)
    tables |= model.tables(catalog)
    inputs = {**study.inputs, "kept": options.keep}
    return commit(catalog, LOCATE, options.name, options, inputs, tables, summary)


def inside_grid(study: LocalStudy, structure: Structure) -> LocalStudy:
    """Set aside the picks of stations that a 3-D model's marching grid does not reach."""
    if not isinstance(structure, GridStructure):
        return study
    held = structure.marcher.grid.holds(study.arrivals.sites)
    return study.without(~held[study.arrivals.site], "outside_grid")
