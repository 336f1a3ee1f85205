"""Inversions of local picks, repeated from displaced hypocentres."""

from dataclasses import replace
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.repeatable import options_of
from seisdb.datasets.results import Summary, Tables, figures
from seisdb.datasets.velocity_models import read_model
from seisdb.methods.local.hypocentre_fit import moved, shifts
from seisdb.options.local import Invert1D
from seisdb.options.resolution import Shift
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.local import invert_1d
from seisdb.studies.local.inputs import LocalStudy, read_study
from seisdb.studies.local.starting_model import read_start
from seisdb.studies.local.synthetic import RepeatedImaging, repeat_section, repeat_volume

_SHARE_OF_DISTANCE = 0.1  # the default displacement, over the median distance to the stations


Returned = tuple[Tables, Summary, dict[str, Any]]  # the last holds the shifts that were chosen


def shift_in_layers(catalog: Store, run: StoredRun, options: Shift) -> Returned:
    return _shifted(catalog, _Layered(catalog, run), options)


def shift_in_section(catalog: Store, run: StoredRun, options: Shift) -> Returned:
    return _shifted(catalog, _Gridded(catalog, repeat_section(catalog.before(run), run)), options)


def shift_in_volume(catalog: Store, run: StoredRun, options: Shift) -> Returned:
    return _shifted(catalog, _Gridded(catalog, repeat_volume(catalog.before(run), run)), options)


def _shifted(catalog: Store, trial: "_Layered | _Gridded", options: Shift) -> Returned:
    run = trial.run
    study = trial.study
    found = study.hypocentres_in(catalog, run)
    distance = np.median(np.hypot(*study.arrivals.to_stations_km(found)))
    size = float(f"{_SHARE_OF_DISTANCE * distance:.2g}")
    random_km = size if options.random_km is None else options.random_km
    systematic_km = options.systematic_km or (0.0, 0.0, size)

    direction = np.random.default_rng(options.seed).normal(size=(len(found), 3))
    shift = random_km * direction / np.linalg.norm(direction, axis=1, keepdims=True)
    shift = (shift + systematic_km) * np.isfinite(study.prior.stiffness[:, 1:])
    returned, tables, summary = trial.invert(study.restarted(run, moved(found, shift)))

    fitted = study.arrivals.has_data
    left = shifts(found, returned)[fitted, 1:]
    tables["shift_returns"] = {
        "event_id": study.selected.event_id[fitted],
        **{
            f"{stage}_{axis}_km": values[:, index]
            for stage, values in (("displaced", shift[fitted]), ("remaining", left))
            for index, axis in enumerate(("east", "north", "down"))
        },
    }
    summary = _describe("displaced", shift[fitted]) | _describe("remaining", left) | summary
    return tables, summary, {"random_km": random_km, "systematic_km": systematic_km}


def _describe(stage: str, shift_km: Floats) -> Summary:
    systematic = np.median(shift_km, axis=0)
    return {
        f"{stage}: median distance, km": figures(np.median(np.linalg.norm(shift_km, axis=1)), 3),
        f"{stage}: median east, north, down, km": ", ".join(f"{km:+.3f}" for km in systematic),
    }


def _misfits(summary: Summary, run: StoredRun) -> Summary:
    keys = "RMS, s", "mean absolute residual, s"
    return {key: f"{summary[key]}, where {run.id} has {run.summary[key]}" for key in keys}


class _Layered:
    """Starts from the run's own layers and station terms."""

    def __init__(self, catalog: Store, run: StoredRun) -> None:
        self.catalog, self.run = catalog, run
        self.options = replace(
            options_of(run, Invert1D), split_km=None, merge_km_s=None, layer_damping=()
        )
        study = read_study(catalog.before(run), self.options)
        study = study.suited_to(read_model(catalog, run.id).layers)
        study = replace(
            study,
            terms_s=study.clocks.taken_off(
                study.data.stations.terms_s(catalog.read(run, "station_terms"))
            ),
        )
        # Keep to the picks that the run could use.
        used = catalog.query(
            f"SELECT datum_id FROM {catalog.written(run, 'residuals')} WHERE residual IS NOT NULL"
        )
        self.study = study.without(~np.isin(study.arrivals.ids, used["datum_id"]), "too_far")

    def invert(self, study: LocalStudy) -> tuple[Floats, Tables, Summary]:
        start = read_start(self.catalog, study, self.options, self.run.id)
        result = invert_1d.solve(study, self.options, start)
        rays = result.tables["model_layers"]["n_rays_p"]
        change = np.abs(result.layers.speeds_km_s - start.layers.speeds_km_s)[
            :, rays >= rays.max() / 20
        ]
        summary = {
            f"{name} change in well-sampled layers, km/s": (
                f"median {np.median(row):.3f}, largest {row.max():.3f}"
            )
            for name, row in zip(("Vp", "Vs"), change, strict=True)
        }
        return (
            result.inversion.state.hypocentres,
            result.tables,
            summary | _misfits(result.summary, self.run),
        )


class _Gridded:
    """Starts from the model that the run started from."""

    def __init__(self, catalog: Store, repeated: RepeatedImaging) -> None:
        self.run, self.plan = repeated.run, repeated.plan
        self.study, self.model = self.plan.study, read_model(catalog, self.run.id).grid

    def invert(self, study: LocalStudy) -> tuple[Floats, Tables, Summary]:
        assert self.model is not None
        plan = replace(self.plan, study=study)
        image = replace(plan.pose(), with_errors=False).solve(study.hypocentres)
        tables, found = plan.results(image)
        summary: Summary = {}
        for name, rays in zip(plan.quantities, image.appraisal.rays, strict=True):
            change = (image.model.change(name) - self.model.change(name))[rays > 0]
            rms = 100 * np.sqrt(np.sum(change**2) / max(change.size, 1))
            summary[f"RMS change of {name} at sampled nodes, %"] = figures(rms, 2)
        return image.inversion.state.hypocentres, tables, summary | _misfits(found, self.run)
