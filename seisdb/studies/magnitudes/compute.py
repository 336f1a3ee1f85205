"""seisdb magnitudes compute"""

from dataclasses import replace

import numpy as np

from seisdb.datasets.findings import commit
from seisdb.errors import SeisdbError, suggestion
from seisdb.formats.text.source import is_number
from seisdb.methods.magnitudes.scales import PUBLISHED, Curve, Formula, Scale
from seisdb.options.magnitudes import ComputeMagnitudes
from seisdb.progress import listed
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.magnitudes.checks import check_magnitudes, scale_misfit
from seisdb.studies.magnitudes.kinds import COMPUTE
from seisdb.studies.magnitudes.readings import inherited_findings, read_readings
from seisdb.studies.magnitudes.results import SCALE_ERROR, on_scale


def compute(catalog: Store, options: ComputeMagnitudes) -> StoredRun:
    """Give each event its ML on one scale."""
    run, scale = _read_scale(catalog, options.scale)
    found = on_scale(read_readings(catalog, options), scale)
    readings, scales = found.readings, [run] if run else []
    findings = [
        *inherited_findings(catalog, [*readings.runs, *scales]),
        *check_magnitudes(catalog, found),
        *scale_misfit(found),
    ]
    options = replace(options, scale=run or options.scale)
    inputs, tables = {**readings.inputs, "scale": run}, found.tables() | {"findings": findings}
    summary = {"scale": options.scale, **found.summary()}
    return commit(catalog, COMPUTE, options.name, options, inputs, tables, summary)


def _read_scale(catalog: Store, name: str) -> tuple[str | None, Scale]:
    """The scale, and the id of the run that calibrated it, if one did."""
    if name in PUBLISHED:
        return None, Scale(PUBLISHED[name])
    numbers = [float(part) if is_number(part.strip()) else np.nan for part in name.split(",")]
    if len(numbers) == 3 and np.isfinite(numbers).all():
        return None, Scale(Formula(*numbers))
    calibrated = catalog.runs("magnitude_curve")
    if not any(name in (run.id, run.name) for run in calibrated):
        names = [*PUBLISHED, *dict.fromkeys(run.name for run in calibrated)]
        raise SeisdbError(
            f'There is no scale "{name}". Give {listed(names)}, or three numbers such as '
            f"1.11,0.00189,3.{suggestion(name, names)}"
        )
    run = catalog.run(name, "magnitude_curve")
    nodes = catalog.read(run, "magnitude_curve")
    terms = catalog.rows(
        f"SELECT network, station, component, term FROM {catalog.written(run, 'magnitude_terms')}"
    )
    curve = Curve(nodes["distance_km"], nodes["minus_log_a0"])
    return run.id, Scale(curve, {row[:3]: row[3] for row in terms}, run.summary[SCALE_ERROR])
