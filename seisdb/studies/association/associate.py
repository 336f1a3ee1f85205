"""seisdb associate"""

from dataclasses import replace

import numpy as np

from seisdb.compute.parallel import threads
from seisdb.datasets.findings import commit
from seisdb.datasets.interface_tables import STANDARD_CRUST
from seisdb.datasets.results import figures, recorded
from seisdb.datasets.velocity_models import layer_tables, obvious_model, read_model
from seisdb.errors import SeisdbError
from seisdb.methods.association import spans
from seisdb.methods.association.calibration import calibrated
from seisdb.methods.association.candidates import require_pyocto
from seisdb.methods.association.chance import Chance
from seisdb.methods.association.setting import Setting
from seisdb.options.association import Associate
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.association import checks
from seisdb.studies.association.kinds import ASSOCIATE
from seisdb.studies.association.picks import LoosePicks, read_loose_picks
from seisdb.studies.association.results import association_tables


def associate(catalog: Store, options: Associate) -> StoredRun:
    """Group all the picks that their files gave no event. This replaces any earlier association."""
    require_pyocto()
    earlier = catalog.runs(kinds=[ASSOCIATE.name])
    plain = catalog.without(earlier)
    picks = read_loose_picks(plain)
    options = _with_inputs(catalog, options)
    with threads(options.threads):
        setting, trial_events = _setting(catalog, options, picks)
        found = spans.associate(setting, picks.stream, options.seed)
    chance = Chance.of(found.groups.sizes, found.shifted_sizes, setting.fewest)
    fewest = _fewest_picks(options, chance)
    groups = found.groups.with_events(found.groups.sizes >= fewest)
    share = float(chance.share[fewest - setting.fewest])

    tables = association_tables(catalog, picks, setting, found.groups, chance, fewest)
    tables |= layer_tables(setting.layers)
    tables["findings"] = [
        *checks.false_events(share, chance, fewest),
        *checks.weak_trial(trial_events),
        *checks.picks_not_tried(picks),
        *checks.few_associated(picks, groups),
        *checks.beyond_the_search(setting, groups),
        *checks.faulty_stations(picks, setting, groups, found.misses),
    ]
    summary = {
        "events": len(groups.hypocentres),
        "picks associated": groups.pick.size,
        "picks left with no event": picks.pick_id.size - groups.pick.size,
        "fewest picks of an event": fewest,
        "estimated false events, %": round(100 * share, 1),
        "RMS, s": figures(float(np.sqrt(np.mean(groups.residual_s**2))), 3),
    }
    if earlier:
        log.info("These events take the place of those of %s.", earlier[-1].id)
    chosen = {"margin_km": setting.margin_km, "max_depth": setting.max_depth_km}
    parameters = recorded(options, min_picks=fewest, **chosen)
    data = [run.id for run in plain.data_runs()]
    inputs = {"data": data, "model": options.model, "terms": options.terms}
    return commit(
        catalog, ASSOCIATE, options.name, parameters, inputs, tables, summary, {"format": 3}
    )


def _with_inputs(catalog: Store, options: Associate) -> Associate:
    named = options.model or obvious_model(catalog, ASSOCIATE)
    model = catalog.run(named, "models") if named else None
    lender = model if model and "station_terms" in model.tables else None
    terms = catalog.run(options.terms, "station_terms") if options.terms else lender
    log.info(
        "Using %s, with station corrections from %s.",
        f"the model in {model.id}" if model else "layers fitted to the picks",
        terms.id if terms else "a trial",
    )
    return replace(options, model=model.id if model else None, terms=terms.id if terms else None)


def _setting(catalog: Store, options: Associate, picks: LoosePicks) -> tuple[Setting, int]:
    """The setting, and the number of events in the trial that it rests on."""
    layers, terms = STANDARD_CRUST, np.zeros((2, picks.sites.n_stations))
    if options.model:
        model = read_model(catalog, options.model)
        layers = model.layers
        if model.grid or model.interfaces:
            log.warning(
                "Only the flat layers behind %s are used. `locate` uses it all.", model.run.id
            )
    if options.terms:
        terms = picks.stations.terms_s(catalog.read(options.terms, "station_terms"))
    first = Setting.first(
        picks.stream, picks.sites, layers, terms, options.margin_km, options.max_depth
    )
    if first.max_depth_km <= first.top_km:
        raise SeisdbError(f"--max-depth must lie below the stations, at {first.top_km:.3g} km.")
    setting, count = calibrated(first, picks.stream, not options.model, not terms.any())
    setting = replace(setting, fewest=min(setting.fewest, options.min_picks or setting.fewest))
    log.info(
        "Searching %.3g by %.3g km, down to %.3g km, among %s. At a typical distance a P pick must "
        "fit within %.2g s, and an S pick within %.2g s.",
        *np.ptp(setting.box_km, axis=0),
        setting.max_depth_km,
        counted(picks.tried.size, "pick"),
        *setting.tolerances_s,
    )
    return setting, count


def _fewest_picks(options: Associate, chance: Chance) -> int:
    least, found = options.min_picks or int(chance.size[0]), int(chance.found.sum())
    if not chance.found[chance.size >= least].any():
        raise SeisdbError(
            f"No event has {least} picks that fit. Check the stations' coordinates, the picks' "
            "times and the model, or widen the search with --margin-km and --max-depth."
        )
    if fewest := options.min_picks or chance.fewest_for(options.max_false):
        return fewest
    raise SeisdbError(
        f"The picks give {counted(found, 'event')}, but picks with shifted times give "
        f"{chance.shifted.sum():,}, so more than {100 * options.max_false:g}% may be false, "
        "whatever their size. Leave out the picker's weakest picks with `seisdb edit picks`, or "
        "accept more false events with --max-false or --min-picks."
    )
