"""Which of a run's fields are drawn, and which of their nodes count as resolved."""

from dataclasses import replace
from itertools import compress

import numpy as np

from seisdb.arrays import Flags
from seisdb.datasets.model_fields import NodeField, read_fields
from seisdb.errors import SeisdbError
from seisdb.fast_axes import AXIS, QUANTITIES, STRENGTH, label, to_terms
from seisdb.figures.axes.places import View
from seisdb.figures.kinds.fields import APPRAISALS, Field, on_grid
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun, among, evenly, near

_ELASTIC = {"vp", "vs", "vp_vs"}  # any two give the third


class _Untested(SeisdbError):
    """The test that is to mask a field says nothing of it."""


def all_fields(plotted: PlottedRun) -> list[Field]:
    """Every gridded quantity of the run, masked as the options ask, that --mask has tested."""
    stored = read_fields(plotted.catalog, plotted.run)
    grids = [on_grid(key, one) for key, one in stored.items() if isinstance(one, NodeField)]
    region = plotted.options.region
    view = View.of_region(region) if region else None
    masked, untested, asked = [], [], _asked(plotted)
    for field in grids:
        try:
            masked.append(_masked(plotted, replace(field, view=view)))
        except _Untested as error:
            if asked in (None, field.key.quantity):
                untested.append(error)
    if untested and not any(asked in (None, field.key.quantity) for field in masked):
        raise untested[0]
    return _with_bars(masked)


def _asked(plotted: PlottedRun) -> str | None:
    return STRENGTH if plotted.options.quantity == AXIS else plotted.options.quantity


def _with_bars(fields: list[Field]) -> list[Field]:
    """An azimuth is no colour: it is drawn as bars, over its strength and over its velocity."""
    found = {field.key: field for field in fields if field.key.quantity != AXIS}
    for axis in (field for field in fields if field.key.quantity == AXIS):
        strength = found.get(axis.key._replace(quantity=STRENGTH))
        if strength is None or strength.nodes.count != axis.nodes.count:
            continue
        terms = np.where(axis.shown, to_terms(strength.rows["value"], axis.rows["value"]), np.nan)
        alike = [key for key in found if key[1:] == axis.key[1:] and key != strength.key]
        for key in (strength.key, *alike[:1]):
            if found[key].nodes.count == axis.nodes.count:
                found[key] = replace(found[key], terms=terms)
    return list(found.values())


def choose(plotted: PlottedRun, fields: list[Field], most: int = 6) -> list[Field]:
    """Apply --quantity, --period and --frequency. Of a volume, one quantity is shown at a time."""
    options = plotted.options
    if quantity := _asked(plotted):
        among([quantity], (field.key.quantity for field in fields), "quantity")
        fields = [field for field in fields if field.key.quantity == quantity]
    else:
        fields = [field for field in fields if not field.is_anisotropy] or fields
    for noun, at, asked in (("period", 2, options.period), ("frequency", 3, options.frequency)):
        if asked:
            own = np.array([field.key[at] or np.nan for field in fields], float)
            fields = list(compress(fields, near(asked, own, noun)))
    is_absent = all(one.is_anisotropy and not np.any(one.rows["value"] > 0) for one in fields)
    if not (fields := [field for field in fields if field.shown.any()]):
        if is_absent and quantity:
            raise NothingToDraw(f"{plotted.run.id} found no anisotropy there.")
        way = "Without --mask, " if options.mask else ""
        raise NothingToDraw(
            f"Every node of {plotted.run.id} is masked. {way}`--min-rays 0` shows them all."
        )
    if fields[0].nodes.depths_km.size > 1:
        return fields[:1]
    if options.period or options.frequency:
        return fields
    return [fields[index] for index in evenly(len(fields), most)]


def _masked(plotted: PlottedRun, field: Field) -> Field:
    """Show the resolved nodes, unless the options give another rule."""
    options, rays, resolution = plotted.options, field.rows["n_rays"], field.rows["resolution"]
    if options.min_rays == 0 and options.min_resolution is None and options.mask is None:
        return replace(field, shown=np.isfinite(field.rows["value"]))
    shown, reasons = field.shown, []
    if options.values in APPRAISALS or not shown.any():
        return replace(field, masked="no rays")
    if (options.min_rays, options.min_resolution, options.mask) == (None, None, None):
        resolved = shown & field.rows["resolved"]
        return replace(field, shown=resolved, masked="not resolved")
    if rays.max() > 0:
        least = 1 if options.min_rays is None else options.min_rays
        shown = shown & (rays >= least)
        reasons.append(f"under {least} rays" if least > 1 else "no rays")
    if options.min_resolution and np.isfinite(resolution).any():
        shown = shown & (resolution >= options.min_resolution)
        reasons.append(f"a resolution under {options.min_resolution:g}")
    if options.mask:
        test = plotted.about(plotted.catalog.run(options.mask, "recovery"))
        shown = shown & _trusted(test, field)
        reasons.append(f"not trusted by {test.run.id}")
    return replace(field, shown=shown, masked=", or ".join(reasons) or "no data")


def tested_name(field: Field) -> str:
    """What `recovery` calls it."""
    quantity, wave, period, frequency = field.key
    if quantity in QUANTITIES:
        return label(quantity, wave, period)
    return field.name if period else f"{quantity} at {frequency:.3g} Hz" if frequency else quantity


def _trusted(test: PlottedRun, field: Field) -> Flags:
    rows = test.catalog.read(test.run, "recovery")
    names, trusted = {tested_name(field)}, np.ones(field.nodes.count, bool)
    if names < _ELASTIC and not np.any(rows["quantity"] == tested_name(field)):
        names = _ELASTIC - names
    for name in names:
        own = np.flatnonzero(rows["quantity"] == name)[: field.nodes.count]
        if own.size != field.nodes.count or not np.allclose(
            rows["latitude"][own], field.nodes.places[1]
        ):
            raise _Untested(f"{test.run.id} did not test {field.name} on this grid.")
        trusted &= rows["status"][own] == "trusted"
    return trusted
