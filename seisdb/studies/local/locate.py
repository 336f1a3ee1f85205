"""seisdb locate"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seisdb.compute.parallel import farm, threads
from seisdb.datasets.findings import commit
from seisdb.datasets.results import Summary, Tables, figures
from seisdb.datasets.selection import Selected, select_events
from seisdb.datasets.velocity_models import StoredModel, read_model, resolve_inputs
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.methods.local.coupled_problem import CoupledState
from seisdb.methods.local.source_terms import source_terms
from seisdb.methods.traveltimes.gridded import GridStructure
from seisdb.methods.traveltimes.structure import Structure
from seisdb.options.local import Locate
from seisdb.progress import hushed, log
from seisdb.store.catalog import Store
from seisdb.store.runs import NOTE, Finding, StoredRun
from seisdb.studies.local import parts
from seisdb.studies.local.inputs import LocalStudy, NoPicksError, read_study
from seisdb.studies.local.keeping import Kept
from seisdb.studies.local.kinds import LOCATE
from seisdb.studies.local.results import model_error, pick_results


def locate(catalog: Store, options: Locate) -> StoredRun:
    """Locate each event on its own, in a model of any kind."""
    options = resolve_inputs(catalog, options, LOCATE)
    model = read_model(catalog, options.model)
    selected = select_events(catalog, options)
    kept = Kept.of(catalog, options, selected)
    options = replace(options, keep=kept.run.id if kept else None)
    events, job = kept.to_locate if kept else selected, _Job(catalog, options, model)
    with threads(options.threads):
        # Each part would have to march all the fields of a grid again, and would lack neighbours.
        spans = [events] if model.grid or options.source_terms else parts.split(catalog, events)
        in_parts = _in_parts(job, spans) if len(spans) > 1 else None
        tables, summary = in_parts or job.results(events)
    if kept:
        tables, summary = kept.completed(catalog, tables)
    tables |= model.tables(catalog)
    named = {"model": options.model, "terms": options.terms, "kept": options.keep}
    return commit(catalog, LOCATE, options.name, options, selected.inputs | named, tables, summary)


class _Job(NamedTuple):
    catalog: Store
    options: Locate
    model: StoredModel

    def results(self, selected: Selected, is_part: bool = False) -> tuple[Tables, Summary]:
        catalog, options, model = self
        curved = model.interfaces is not None
        study = read_study(catalog, options, curved, selected)
        study = study.suited_to(model.layers, curved, is_part)
        # A grid is marched only for the stations that are left, so its layers stand in here.
        study = study.within_reach(replace(model, grid=None).structure(study.arrivals, options))
        if model.grid is not None:
            study = study.with_branches(model.layers)
        structure = model.structure(study.arrivals, options)
        study = inside_grid(study, structure).report()
        located = study.locate(structure)
        return (_with_source_terms if options.source_terms else pick_results)(study, located)


def _with_source_terms(
    study: LocalStudy, located: Inversion[CoupledState]
) -> tuple[Tables, Summary]:
    """The terms hide the model's error from the residuals, so that is judged without them."""
    found, plain = source_terms(located), located.state
    located.state = CoupledState.at(plain.model, plain.events, found.fit.hypocentres)
    model = model_error(study, located)
    located.state, located.weights = found.fit, found.weights
    located.history.append(Iteration.of(found.fit.residual, found.weights, np.nan))
    tables, summary = pick_results(study, located, model=model)
    column = tables["residuals"]["source_term_s"] = np.full(len(study.data.picks), np.nan)
    column[study.data.pick_of] = found.terms_s
    if np.isinf(found.radius_km):
        message = (
            "Source-specific terms predict unseen picks no better than plain station corrections, "
            "so they are all zero. The model fits already, or the events lie too far apart."
        )
        tables["findings"].append(Finding(NOTE, "no_source_terms", message))
    return tables, summary | {"radius of the source terms, km": figures(found.radius_km, 2)}


def _in_parts(job: _Job, spans: list[Selected]) -> tuple[Tables, Summary] | None:
    """None if a span has no usable pick, and so cannot stand alone."""
    log.info("Locating in %d spans of time.", len(spans))
    found = []
    for tables in farm(_located_part, (job.catalog, job.options), spans, "locating"):
        if tables is None:
            return None
        found.append(tables)
    tables = parts.joined(job.catalog, found)
    counts = "SELECT status, count(*) FROM fitted GROUP BY ALL ORDER BY 2 DESC"
    statuses = job.catalog.rows(counts, fitted=tables["residuals"])
    log.info("Picks: %s.", ", ".join(f"{count:,} {status}" for status, count in statuses))
    return tables, parts.summary_of(job.catalog, tables)


def _located_part(shared: tuple[Store, Locate], span: Selected) -> Tables | None:
    catalog, options = Store.like(shared[0]), shared[1]
    with hushed(), suppress(NoPicksError):
        job = _Job(catalog, options, read_model(catalog, options.model))
        return parts.compact(job.results(span, is_part=True)[0])
    return None


def inside_grid(study: LocalStudy, structure: Structure) -> LocalStudy:
    """Set aside the picks of stations that a 3-D model's marching grid does not reach."""
    if not isinstance(structure, GridStructure):
        return study
    held = structure.marcher.grid.holds(study.arrivals.sites)
    return study.without(~held[study.arrivals.site], "outside_grid")
