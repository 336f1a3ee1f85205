"""seisdb test shift"""

from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError
from seisdb.methods.events import moved, shifts
from seisdb.methods.parallel import threads
from seisdb.options.local import Invert1D
from seisdb.options.trials import Shift
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows import invert_1d
from seisdb.workflows.repeating import options_of
from seisdb.workflows.results import Summary, Tables, figures, recorded
from seisdb.workflows.study import Study, read_study
from seisdb.workflows.tomography_trials import repeat
from seisdb.workflows.velocity_models import read_model

_SHARE_OF_DISTANCE = 0.1  # the default displacement, over the median distance to the stations


def test_shift(catalog: Catalog, options: Shift) -> Run:
    """Displace a run's hypocentres, invert again, and see how far they and the model return."""
    run = catalog.run(options.run)
    if run.kind not in ("invert-1d", "invert-2d", "invert-3d"):
        raise SeisdbError(f"{run.id} is a run of {run.kind}; this tests `invert 1d`, 2d or 3d.")
    with threads(options.threads):
        trial = _Layered(catalog, run) if run.kind == "invert-1d" else _Gridded(catalog, run)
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
    summary = {
        "tested": run.id,
        **_describe("displaced", shift[fitted]),
        **_describe("remaining", left),
        **summary,
    }
    parameters = recorded(options, random_km=random_km, systematic_km=systematic_km)
    return catalog.commit(
        "test-shift", options.name, parameters, {"tested": run.id}, tables, summary
    )


def _describe(stage: str, shift_km: Floats) -> Summary:
    systematic = np.median(shift_km, axis=0)
    return {
        f"{stage}: median distance, km": figures(np.median(np.linalg.norm(shift_km, axis=1)), 3),
        f"{stage}: median east, north, down, km": ", ".join(f"{km:+.3f}" for km in systematic),
    }


def _misfits(summary: Summary, run: Run) -> Summary:
    keys = "RMS, s", "mean absolute residual, s"
    return {key: f"{summary[key]}, where {run.id} has {run.summary[key]}" for key in keys}


class _Layered:
    """Starts from the run's own layers and station terms."""

    def __init__(self, catalog: Catalog, run: Run) -> None:
        self.catalog, self.run = catalog, run
        self.options = replace(
            options_of(run, Invert1D), split_km=None, merge_km_s=None, layer_damping=()
        )
        study = read_study(catalog.before(run), self.options)
        study = replace(
            study, terms_s=study.data.stations.terms_s(catalog.read(run, "station_terms"))
        )
        # Keep to the picks that the run could use.
        used = catalog.query(
            f"SELECT datum_id FROM {catalog.written(run, 'residuals')} WHERE residual IS NOT NULL"
        )
        self.study = study.without(~np.isin(study.arrivals.ids, used["datum_id"]), "too_far")

    def invert(self, study: Study) -> tuple[Floats, Tables, Summary]:
        start = invert_1d.read_start(self.catalog, study, self.options, self.run.id)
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

    def __init__(self, catalog: Catalog, run: Run) -> None:
        self.run, self.plan = run, repeat(catalog.before(run), run).plan
        self.study, self.model = self.plan.study, read_model(catalog, run.id).grid

    def invert(self, study: Study) -> tuple[Floats, Tables, Summary]:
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
