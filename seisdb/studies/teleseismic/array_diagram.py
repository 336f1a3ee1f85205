"""seisdb estimate array"""

from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.compute.parallel import threads
from seisdb.datasets.findings import commit
from seisdb.datasets.results import Summary, figures, recorded
from seisdb.engine.history import misfits
from seisdb.errors import SeisdbError
from seisdb.methods.teleseismic.delays import Delays, azimuth_deg
from seisdb.methods.teleseismic.dipping_interface import dipping_normal, mean_vector
from seisdb.methods.teleseismic.reference_earth import KM_PER_DEGREE
from seisdb.methods.teleseismic.relative import SLOWER, PlaneWaves
from seisdb.options.teleseismic import Array
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.teleseismic.kinds import ARRAY
from seisdb.studies.teleseismic.residuals import RelativeResiduals, read_distant


def estimate_array(catalog: Store, options: Array) -> StoredRun:
    """Compare each wave's slowness across the array with the global model's."""
    if options.min_stations < 3:
        raise SeisdbError("A plane wave needs --min-stations of at least 3.")
    with threads(options.threads):
        data = read_distant(catalog, options).report()
        delays = data.corrected[data.having("used", "wrong_slowness")]
        waves = PlaneWaves.fit(delays, np.ones(len(delays), bool))
    vectors = delays.to_source * delays.slowness_s_km[:, None]
    predicted = np.column_stack([delays.mean(part) for part in vectors.T])
    used = data.status[delays.row[delays.first]] == "used"
    mean, summary = _mean_shift(delays, waves, predicted, used, options)

    residuals = data.residual_table()
    rms = misfits(residuals["residual"][data.status == "used"])[0]
    summary |= {"RMS relative residual, s": figures(rms), "near-surface Vp": data.surface_vp_km_s}
    tables = {
        "array_slowness": _diagram(data, delays, waves, predicted),
        "array_shift": mean,
        "residuals": residuals,
        "findings": list(data.findings()),
    }
    parameters = recorded(options, surface_vp=data.surface_vp_km_s)
    inputs = data.selected.inputs
    return commit(catalog, ARRAY, options.name, parameters, inputs, tables, summary)


def _diagram(
    data: RelativeResiduals, delays: Delays, waves: PlaneWaves, predicted: Floats
) -> dict[str, Any]:
    first, shift = delays.row[delays.first], KM_PER_DEGREE * waves.shift_s_km
    table = {
        "event_id": data.rows["event_id"][first],
        "phase": data.rows["phase"][first],
        "n_stations": delays.n_stations(np.ones(len(delays), bool)),
        "shift_east_s_deg": shift[:, 0],
        "shift_north_s_deg": shift[:, 1],
        "error_s_deg": KM_PER_DEGREE * np.sqrt(np.linalg.eigvalsh(waves.covariance)[:, 1]),
        "status": data.status[first],
    }
    for kind, vector in (("predicted", predicted), ("observed", predicted + waves.shift_s_km)):
        table[f"{kind}_slowness_s_deg"] = KM_PER_DEGREE * np.linalg.norm(vector, axis=1)
        table[f"{kind}_back_azimuth_deg"] = azimuth_deg(vector)
    return table


def _mean_shift(
    delays: Delays, waves: PlaneWaves, predicted: Floats, used: Flags, options: Array
) -> tuple[dict[str, Any], Summary]:
    """The row of `array_shift`, and its summary. Shifts of S are scaled to those of P."""
    waves = PlaneWaves(waves.shift_s_km[used], waves.covariance[used])
    slower = SLOWER[delays.kind[delays.first[used]]]
    scale = (KM_PER_DEGREE / slower)[:, None]
    shift = mean_vector(scale * waves.shift_s_km, scale[..., None] ** 2 * waves.covariance).polar()
    above, below = options.contrast
    normal = dipping_normal(waves, predicted[used], above / slower, below / slower)

    names = ("shift_s_deg", "error_shift_s_deg", "shift_azimuth_deg", "error_shift_azimuth_deg")
    row: dict[str, Any] = {**dict(zip(names, shift, strict=True)), "n_waves": int(used.sum())}
    summary = {
        "waves": row["n_waves"],
        "mean shift": "{:.3f} ± {:.3f} s/deg towards N{:.0f}°E ± {:.0f}°".format(*shift),
    }
    label = f"interface of {above:g} over {below:g} km/s"
    if normal is None:
        return row, {**summary, label: "no dip could cause this shift"}
    sine, error, *azimuth = normal.polar()
    dip = np.degrees(np.arcsin(sine)), min(np.degrees(error / np.sqrt(1 - sine**2)), 90), *azimuth
    names = ("dip_deg", "error_dip_deg", "dip_azimuth_deg", "error_dip_azimuth_deg")
    summary[label] = "dips {:.1f}° ± {:.1f}° towards N{:.0f}°E ± {:.0f}°".format(*dip)
    return row | dict(zip(names, map(float, dip), strict=True)), summary
