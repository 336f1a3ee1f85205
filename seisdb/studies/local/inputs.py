"""Everything that a fit of local picks starts from: events, picks, station terms and priors."""

from dataclasses import dataclass, field, replace

import numpy as np

from seisdb.arrays import Flags, Floats, Integers, Labels
from seisdb.compute.memory import return_freed_memory
from seisdb.datasets.arrivals import PickData
from seisdb.datasets.duplicates import duplicates_among
from seisdb.datasets.picks import Picks, read_picks
from seisdb.datasets.selection import Selected, select_events
from seisdb.engine.loop import Inversion
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Weights
from seisdb.errors import SeisdbError
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledState
from seisdb.methods.local.hypocentre_fit import EventPrior
from seisdb.methods.local.location import locate
from seisdb.methods.local.station_terms import StationTerms
from seisdb.methods.traveltimes.arrivals import DEPTH, LONGITUDE, TIME, Arrivals
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.methods.traveltimes.structure import Structure
from seisdb.models import Layers
from seisdb.options.local import Locate, PickFitting
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.local.clocks import Clocks


class NoPicksError(SeisdbError):
    """None of the picks of the selected events can be used."""


@dataclass(frozen=True)
class LocalStudy:
    """Origin times count from `selected.time`. Every event that has arrivals can be fitted."""

    options: PickFitting
    selected: Selected
    data: PickData
    hypocentres: Floats  # to start from; NaN where there is none
    prior: EventPrior
    terms_s: Floats
    event_status: Labels  # "located", or why the event is left out
    fitted_model: bool  # whether the model may have been fitted to these picks
    clocks: Clocks = field(default_factory=Clocks)  # whose errors are off the times and terms
    # Pairs of events that seem to be one.
    duplicates: Integers = field(default_factory=lambda: np.zeros((0, 2), int))

    @property
    def arrivals(self) -> Arrivals:
        return self.data.arrivals

    @property
    def inputs(self) -> dict[str, list[str]]:
        named = {"model": self.options.model, "terms": self.options.terms}
        return {**self.selected.inputs, **{role: [run] for role, run in named.items() if run}}

    def weigh(self, arrivals: Arrivals) -> Weights:
        return arrivals.weights(self.options.loss, self.options.s_weight, self.options.pick_error)

    def locate(self, structure: Structure) -> Inversion[CoupledState]:
        """Search for every event in a fixed structure, with the given station terms.

        The search knows first arrivals only. Reflections join in once it has found a place.
        """

        def pose(arrivals: Arrivals) -> CoupledProblem:
            terms = StationTerms(arrivals, self.terms_s)
            return CoupledProblem(arrivals, structure, terms, self.prior)

        arrivals, hypocentres = self.arrivals, self.hypocentres
        if not arrivals.reflected.any():
            return locate(pose(arrivals), hypocentres, self.weigh(arrivals))
        first, problem = arrivals.take(~arrivals.reflected), pose(arrivals)
        if not first.held_out.all():
            found = locate(pose(first), hypocentres, self.weigh(first)).state.hypocentres
            hypocentres = np.where(first.has_data[:, None], found, hypocentres)
        settings = Settings(iterations=2, tolerance=0, quiet=True)
        return Inversion(problem, problem.begin(hypocentres), self.weigh(arrivals), settings).run()

    def without(self, dropped: Flags, reason: str) -> "LocalStudy":
        """Set some arrivals aside, and with them the events that are left with too few."""
        return replace(self, data=self.data.without(dropped, reason))._locatable()

    def without_events(self, dropped: Flags, reason: str) -> "LocalStudy":
        status = np.where(dropped & (self.event_status == "located"), reason, self.event_status)
        data = self.data.without(dropped[self.arrivals.event], reason)
        if not len(data.arrivals):
            raise NoPicksError(f"No pick can be used: {data.reasons or 'these events have none'}.")
        return replace(self, data=data, event_status=status)

    def suited_to(
        self, layers: Layers, curved: bool = False, is_part: bool = False
    ) -> "LocalStudy":
        """With the clocks corrected, and with later phases only if the model can predict them."""
        study = self
        if not (curved or layers.moho):
            study = replace(self, data=self.data.first_arrivals())._locatable()
        clocks = Clocks.of(
            study.arrivals, self.hypocentres, self.selected.time, layers, self.terms_s
        )
        clocks = clocks.of_a_part(self.terms_s) if is_part else clocks
        data = replace(study.data, arrivals=clocks.corrected(study.arrivals))
        return replace(study, data=data, terms_s=clocks.taken_off(self.terms_s), clocks=clocks)

    def with_branches(self, layers: Layers) -> "LocalStudy":
        """With the branch that each pick fits in the layers, so that its field gets marched."""
        if not layers.moho:
            return self
        found = self.locate(LayeredStructure(layers, self.arrivals.sites)).state.events.arrivals
        return replace(self, data=replace(self.data, arrivals=found))

    def placed(self, structure: Structure) -> "LocalStudy":
        """With a hypocentre for every event: if any lacks one, all are located."""
        if not np.isnan(self.hypocentres[self.arrivals.has_data]).any():
            return self
        return replace(self, hypocentres=self.locate(structure).state.hypocentres)

    def within_reach(self, structure: Structure) -> "LocalStudy":
        """Apply --max-distance."""
        if self.options.max_distance is None:
            return self
        study = self.placed(structure)
        distance = np.hypot(*study.arrivals.to_stations_km(study.hypocentres))
        return study.without(distance > self.options.max_distance, "too_far")

    def hypocentres_in(self, catalog: Store, run: StoredRun) -> Floats:
        """These events' hypocentres in another run; NaN where it has none."""
        rows = catalog.query(
            f"""SELECT (epoch_us(time) - reference_us) / 1e6 AS time, longitude, latitude, depth_km
            FROM chosen LEFT JOIN {catalog.written(run, "origins")} USING (event_id)
            ORDER BY position""",
            chosen={
                "event_id": self.selected.event_id,
                "reference_us": self.selected.time,
                "position": np.arange(len(self.selected)),
            },
        )
        return np.column_stack(list(rows.values()))

    def restarted(self, run: StoredRun, hypocentres: Floats) -> "LocalStudy":
        """Start from hypocentres made from those of `run`. Soft priors stay as they are."""
        soft = np.isfinite(self.prior.stiffness) & (self.prior.stiffness > 0)
        prior = replace(self.prior, anchor=np.where(soft, self.prior.anchor, hypocentres))
        selected = replace(self.selected, start_run_id=np.full(len(self.selected), run.id, object))
        return replace(self, selected=selected, hypocentres=hypocentres, prior=prior)

    def report(self) -> "LocalStudy":
        """Say what is used, and what is not."""
        aside = self.data.reasons
        log.info(
            "Using %s picks of %s events at %d stations%s.",
            f"{len(self.arrivals):,}",
            f"{self.arrivals.has_data.sum():,}",
            np.unique(self.arrivals.sites.station[self.arrivals.site]).size,
            aside and f"; set aside: {aside}",
        )
        return self

    def _locatable(self) -> "LocalStudy":
        """An event needs a pick for each free unknown, and three stations for a free epicentre."""
        arrivals, free = self.arrivals, self.prior.stiffness == 0
        first = ~arrivals.held_out & ~arrivals.reflected  # the search for a place needs these
        event, site = arrivals.event[first], arrivals.site[first]
        pairs = np.sort(event.astype(np.int64) * len(arrivals.sites) + site)
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]  # many times faster than np.unique
        picks = np.bincount(arrivals.event[~arrivals.held_out], minlength=arrivals.n_events)
        stations = np.bincount(pairs // max(len(arrivals.sites), 1), minlength=arrivals.n_events)
        study = self.without_events(picks < np.maximum(free.sum(axis=1), 1), "too_few_picks")
        return study.without_events(free[:, LONGITUDE] & (stations < 3), "too_few_stations")


def read_study(
    catalog: Store,
    options: PickFitting,
    curved: bool = False,
    selected: Selected | None = None,
    picks: Picks | None = None,
) -> LocalStudy:
    """Read the selected events with their picks. `options` must name its runs by id.

    Between `curved` interfaces the later phases are PmP and SmS; elsewhere also Pg, Pn, Sg and Sn.
    """
    selected = selected or select_events(catalog, options)
    picks = read_picks(catalog, selected) if picks is None else picks
    data = PickData.of(picks, selected.time, options.holdout, options.seed, True, not curved)
    data = data.as_s_minus_p(options.s_minus_p)
    return_freed_memory()
    time = np.where(selected.has_origin, 0, np.nan)
    hypocentres = np.column_stack([time, selected.longitude, selected.latitude, selected.depth_km])
    prior = _event_prior(selected, hypocentres, options)
    if isinstance(options, Locate) and options.ignore_origins:
        hypocentres = np.full_like(hypocentres, np.nan)
    terms = np.zeros((2, data.stations.code.size))
    if options.terms:
        terms = data.stations.terms_s(catalog.read(options.terms, "station_terms"))

    # With S-P times alone nothing tells the origin time, so a known one is kept.
    untimed = np.bincount(data.arrivals.event, data.arrivals.timed, len(selected)) == 0
    prior.stiffness[untimed & selected.has_origin, TIME] = np.inf
    status = np.full(len(selected), "located", object)
    knows_picks = options.model is None or not catalog.run(options.model).is_import
    study = LocalStudy(options, selected, data, hypocentres, prior, terms, status, knows_picks)
    study = replace(study, duplicates=duplicates_among(catalog, selected))
    unknown = (np.isinf(prior.stiffness) & np.isnan(prior.anchor)).sum(axis=1) > 0
    return study.without_events(unknown, "no_origin")._locatable()


def _event_prior(selected: Selected, hypocentres: Floats, options: PickFitting) -> EventPrior:
    epicentre = options.prior_epicentre_km
    deviations = options.prior_time_s, epicentre, epicentre, options.prior_depth_km
    stiffness = np.where(np.isnan(hypocentres), 0, [d**-2 if d else 0.0 for d in deviations])
    anchor = hypocentres.copy()
    if isinstance(options, Locate) and (options.fix_depth is not None or options.keep_depth):
        stiffness[:, DEPTH] = np.inf
        if options.fix_depth is not None:
            anchor[:, DEPTH] = options.fix_depth

    def named(names: tuple[str, ...]) -> Flags:
        labels = zip(selected.event_type, selected.source_id, strict=True)
        return np.array([kind in names or source in names for kind, source in labels], bool)

    locked = "hypocentres" not in options.unknowns
    fixed = (named(options.fix_place) & selected.has_origin) | locked
    stiffness[fixed, LONGITUDE:] = np.inf
    anchor[fixed] = hypocentres[fixed]
    locked &= "origin_times" not in options.unknowns
    stiffness[(named(options.fix_time) & selected.has_origin) | locked, TIME] = np.inf
    return EventPrior(
        anchor, stiffness, np.nan if options.ceiling_km is None else options.ceiling_km
    )
