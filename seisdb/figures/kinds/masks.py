"""Which of a run's fields are drawn, and which of their nodes count as resolved."""

from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisdb.arrays import Flags, Floats
from seisdb.datasets.model_fields import NodeField, read_fields
from seisdb.engine.nodes import NodeGrid
from seisdb.errors import SeisdbError
from seisdb.figures.kinds.fields import APPRAISALS, Field, on_grid
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun, among, evenly, near

_ENOUGH_RAYS = 10
_SHARE_OF_RESOLUTION = 0.1  # of that which the best tenth of the sampled nodes reach


def all_fields(plotted: PlottedRun) -> list[Field]:
    """Every gridded quantity of the run, masked as the options ask."""
    stored = read_fields(plotted.catalog, plotted.run)
    grids = [on_grid(key, one) for key, one in stored.items() if isinstance(one, NodeField)]
    return [_masked(plotted, field) for field in grids]


def choose(plotted: PlottedRun, fields: list[Field], most: int = 6) -> list[Field]:
    """Apply --quantity, --period and --frequency. Of a volume, one quantity is shown at a time."""
    options = plotted.options
    if options.quantity:
        among([options.quantity], (field.key.quantity for field in fields), "quantity")
        fields = [field for field in fields if field.key.quantity == options.quantity]
    for noun, at, asked in (("period", 2, options.period), ("frequency", 3, options.frequency)):
        if asked:
            own = np.array([field.key[at] or np.nan for field in fields], float)
            fields = list(compress(fields, near(asked, own, noun)))
    if not (fields := [field for field in fields if field.shown.any()]):
        raise NothingToDraw(
            f"Every node of {plotted.run.id} is masked. `--min-rays 0` shows them all."
        )
    if fields[0].nodes.depths_km.size > 1:
        return fields[:1]
    if options.period or options.frequency:
        return fields
    return [fields[index] for index in evenly(len(fields), most)]


def _masked(plotted: PlottedRun, field: Field) -> Field:
    """A node is unresolved if it has few rays, or far less resolution than the run's best."""
    options, rays, resolution = plotted.options, field.rows["n_rays"], field.rows["resolution"]
    if options.min_rays == 0 and options.min_resolution is None and options.mask is None:
        return replace(field, shown=np.isfinite(field.rows["value"]))
    shown, reasons = field.shown, []
    if options.values in APPRAISALS or not shown.any():
        return replace(field, masked="no rays")
    chosen = (options.min_rays, options.min_resolution, options.mask) != (None, None, None)
    if rays.max() > 0:
        usual = 1 if chosen else int(np.clip(np.median(rays[shown]) // 2, 1, _ENOUGH_RAYS))
        least = usual if options.min_rays is None else options.min_rays
        shown = shown & (rays >= least)
        reasons.append(f"under {least} rays" if least > 1 else "no rays")
    if options.min_resolution and np.isfinite(resolution).any():
        shown = shown & (resolution >= options.min_resolution)
        reasons.append(f"a resolution under {options.min_resolution:g}")
    elif not chosen and (local := _with_neighbours(field.nodes, resolution)).any():
        floor = float(f"{_SHARE_OF_RESOLUTION * np.quantile(local[field.shown], 0.9):.1g}")
        shown = shown & (local >= floor)
        reasons.append(f"a local resolution under {floor:g}")
    if options.mask:
        test = plotted.about(plotted.catalog.run(options.mask, "recovery"))
        shown = shown & _trusted(test, field)
        reasons.append(f"not trusted by {test.run.id}")
    return replace(field, shown=shown, masked=", or ".join(reasons) or "no data")


def _with_neighbours(nodes: NodeGrid, resolution: Floats) -> Floats:
    """The mean over 3 x 3 nodes of a level, which evens out the noise of its estimate."""
    padded = np.pad(
        np.nan_to_num(resolution).reshape(nodes.shape), ((1, 1), (1, 1), (0, 0)), "edge"
    )
    return sliding_window_view(padded, (3, 3), (0, 1)).mean(axis=(-1, -2)).ravel()


def tested_name(field: Field) -> str:
    """What `recovery` calls it."""
    quantity, _, period, frequency = field.key
    return field.name if period else f"{quantity} at {frequency:.3g} Hz" if frequency else quantity


def _trusted(test: PlottedRun, field: Field) -> Flags:
    rows = test.catalog.read(test.run, "recovery")
    own = np.flatnonzero(rows["quantity"] == tested_name(field))[: field.nodes.count]
    if own.size != field.nodes.count or not np.allclose(
        rows["latitude"][own], field.nodes.places[1]
    ):
        raise SeisdbError(f"{test.run.id} did not test {field.name} on this grid.")
    return np.asarray(rows["status"][own] == "trusted")
