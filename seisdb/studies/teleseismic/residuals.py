"""Distant events' data as cleaned relative residuals, with a status for every datum."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats, Labels
from seisdb.columns import Columns
from seisdb.datasets.selection import Selected, select_events
from seisdb.datasets.station_matching import SITE_STATUS
from seisdb.engine.weights import draw_lots
from seisdb.errors import SeisdbError
from seisdb.geometry import EARTH_RADIUS_KM, Frame
from seisdb.methods.teleseismic import relative
from seisdb.methods.teleseismic.delays import (
    Delays,
    angle_between,
    azimuth_deg,
    direction,
    towards,
)
from seisdb.methods.teleseismic.reference_earth import (
    KM_PER_DEGREE,
    Earth,
    UnknownPhaseError,
    arrives_as_shear,
)
from seisdb.options.teleseismic import Teleseismic
from seisdb.progress import counted, listed, log, tally
from seisdb.store.catalog import Store
from seisdb.store.runs import NOTE, WARNING, Finding
from seisdb.studies.teleseismic.data import read_rows

_DEEPEST_SOURCE_KM = 1000
_MANY_SKIPS = 0.05
_FEWEST_FOR_A_PLANE = 4  # three stations fit any plane exactly


@dataclass(frozen=True)
class RelativeResiduals:
    """`rows` and `status` cover every datum; `predicted`, those with a ray in the global model."""

    options: Teleseismic
    selected: Selected
    rows: Columns
    status: Labels
    predicted: Delays
    earth: Earth
    surface_vp_km_s: float | None = None

    @cached_property
    def corrected(self) -> Delays:
        """The same, brought down to sea level."""
        if self.surface_vp_km_s is None:
            return self.predicted
        above = relative.elevation_delay_s(self.predicted, self.surface_vp_km_s)
        return replace(self.predicted, delay_s=self.predicted.delay_s - above)

    @property
    def plane(self) -> bool:
        return self.options.residuals == "plane"

    def having(self, *statuses: str) -> Flags:
        """Which of the predicted data have one of these statuses."""
        return np.isin(self.status[self.predicted.row], statuses)

    def without(self, dropped: Flags, reason: str) -> "RelativeResiduals":
        """Set some predicted data aside, and with them the waves that are left with too few."""
        status, delays = self.status.copy(), self.predicted
        status[delays.row[dropped & self.having("used")]] = reason
        used = status[delays.row] == "used"
        fewest = max(self.options.min_stations, _FEWEST_FOR_A_PLANE * self.plane)
        status[delays.row[used & (delays.n_stations(used) < fewest)[delays.wave]]] = (
            "too_few_stations"
        )
        _require_some(status)
        return replace(self, status=status)

    def report(self) -> "RelativeResiduals":
        used = self.predicted[self.having("used")]
        aside = tally(self.status[self.status != "used"])
        log.info(
            "Using %s of %s (%s) at %s%s.",
            counted(len(used), "residual"),
            counted(used.first.size, "wave"),
            counted(np.unique(used.event).size, "event"),
            counted(np.unique(used.station).size, "station"),
            aside and f"; set aside: {aside}",
        )
        return self

    @cached_property
    def odd_stations(self) -> dict[int, float]:
        return relative.odd_stations(self.corrected[self.having("used")])

    def findings(self) -> Iterator[Finding]:
        stations, status = self.rows["station"], self.status
        if names := sorted(set(stations[status == "faulty_station"])):
            yield Finding(
                WARNING,
                "station_misfit",
                f"The delays of {listed(names, 8)} often jump by part of a cycle, so they were set "
                "aside. Check the polarity and the clock there, and pick again.",
                station=names[0],
            )
        code = dict(zip(self.rows["station_number"].tolist(), stations, strict=True))
        if odd := sorted(self.odd_stations.items(), key=lambda item: -abs(item[1])):
            told = listed([f"{code[number]} ({seconds:+.2f} s)" for number, seconds in odd], 8)
            yield Finding(
                WARNING,
                "station_delay",
                f"Every wave is late (+) or early, beside the neighbours, at {told}. Unless thick "
                "sediments explain it, check the polarity and the clock. An inversion with no "
                "--solve gives these stations corrections.",
                station=code[odd[0][0]],
                value=odd[0][1],
            )
        if (wild := status == "outlier").any():
            worst = [name for name, _ in Counter(stations[wild]).most_common()]
            yield Finding(
                WARNING if wild.mean() > _MANY_SKIPS else NOTE,
                "cycle_skips",
                f"Set aside {counted(wild.sum(), 'delay')} far from the rest of the wave, as if a "
                f"cycle had been skipped, at {listed(worst, 5)}. See `outlier` in `residuals`.",
                station=worst[0],
                value=wild.mean(),
            )

    def residual_table(self) -> dict[str, Any]:
        """A row for every datum, with the relative residual as its `residual`."""
        delays, used = self.predicted, self.having("used")
        # A wave that was set aside whole is measured against its own mean.
        among = used | (delays.n_stations(used) == 0)[delays.wave]
        corrected = relative.relative(delays, self.corrected.delay_s, self.plane, among)
        values = {
            "distance_deg": np.degrees(delays.angle),
            "distance_km": EARTH_RADIUS_KM * delays.angle,
            "back_azimuth_deg": azimuth_deg(
                towards(delays.source, delays.longitude, delays.latitude)
            ),
            "slowness_s_deg": KM_PER_DEGREE * delays.slowness_s_km,
            "uncorrected_s": relative.relative(delays, delays.delay_s, False, among),
            "relative_s": corrected,
            "residual": corrected,
        }
        table = {name: np.full(self.status.size, np.nan) for name in values}
        for name, column in table.items():
            column[delays.row] = values[name]
        return {
            **{name: self.rows[name] for name in ("datum_id", "network", "station", "phase")},
            **table,
            "event_id": np.ma.masked_less(self.rows["event_id"], 0),
            "unit": "s",
            "weight": (self.status == "used").astype(float),
            "status": self.status.copy(),
        }


def read_distant(
    catalog: Store, options: Teleseismic, holdout: float = 0.0, rotation_deg: float = 0.0
) -> RelativeResiduals:
    """Read the selected events' data, predict them in the global model, and clean them."""
    selected = select_events(catalog, options)
    rows = read_rows(catalog, selected, options.data)
    place = selected.longitude, selected.latitude, selected.depth_km
    # The last entry serves the delays whose event is unknown.
    longitude, latitude, depth = (np.append(part, np.nan)[rows["event"]] for part in place)
    source = direction(longitude, latitude)
    angle = angle_between(source, direction(rows["longitude"], rows["latitude"]))
    reasons = {
        "no_event": rows["event"] < 0,
        **{name: rows["site"] == code for code, name in SITE_STATUS.items()},
        "no_origin": np.isnan(latitude + depth),
        "too_deep": depth > _DEEPEST_SOURCE_KM,
        "zero_weight": rows["weight"] == 0,
        "other_phase": ~np.isin(rows["phase"], options.phases) & bool(options.phases),
        "too_near": np.degrees(angle) < options.min_distance_deg,
    }
    status = np.select(list(reasons.values()), list(reasons), "used").astype(object)
    _require_some(status)

    earth = Earth(options.earth_model)
    time, slowness = _predict(earth, rows, depth, angle, status)
    _require_some(status)
    used = status == "used"
    stations = np.unique(np.column_stack([rows["longitude"], rows["latitude"]])[used], axis=0)
    delays = Delays(
        Frame.around(stations[:, 0], stations[:, 1], rotation_deg),
        row=np.arange(status.size),
        ids=rows["datum_id"],
        wave_label=rows["wave"],
        event=rows["event"],
        station=rows["station_number"],
        kind=np.array([arrives_as_shear(phase) for phase in rows["phase"]], int),
        source=source,
        longitude=rows["longitude"],
        latitude=rows["latitude"],
        elevation_km=np.nan_to_num(rows["elevation_m"]) / 1000,
        slowness_s_km=slowness,
        delay_s=rows["seconds"] - np.where(rows["is_pick"], time, 0),
        weight=_relative_weights(rows),
        held_out=draw_lots(rows["datum_id"], options.seed) < holdout,
    )[used]
    # A wrong origin time must not cost the fits their precision.
    delays = replace(delays, delay_s=delays.delay_s - delays.mean(delays.delay_s)[delays.wave])
    return _cleaned(RelativeResiduals(options, selected, rows, status, delays, earth))


def _predict(
    earth: Earth, rows: Columns, depth_km: Floats, angle: Floats, status: Labels
) -> tuple[Floats, Floats]:
    """Each datum's time and slowness in the global model. Those with none get their `status`."""
    time, slowness = np.full((2, status.size), np.nan)
    usable = np.flatnonzero(status == "used")
    waves = np.split(usable, np.flatnonzero(np.diff(rows["wave"][usable])) + 1)
    for own in sorted(waves, key=lambda own: depth_km[own[0]]):  # TauP remembers recent depths
        try:
            found = earth.arrivals(rows["phase"][own[0]], float(depth_km[own[0]]), angle[own])
        except UnknownPhaseError:
            status[own] = "unknown_phase"
        else:
            time[own], slowness[own] = found
            status[own[np.isnan(time[own])]] = "no_arrival"
    return time, slowness


def _relative_weights(rows: Columns) -> Floats:
    """Inverse variances, 1 for the median uncertainty and for data that state none."""
    error = rows["uncertainty_s"]
    stated = error > 0
    typical = np.median(error[stated]) if stated.any() else 1.0
    return rows["weight"] * (typical / np.where(stated, error, typical)) ** 2


def _cleaned(data: RelativeResiduals) -> RelativeResiduals:
    options = data.options
    if options.elevation:
        usual = float(data.earth.layers.speeds_km_s[0, 0])
        data = replace(data, surface_vp_km_s=options.surface_vp or usual)
    delays = data.corrected
    if options.max_residual is None:
        data = data.without(relative.erratic(delays), "faulty_station")
    data = data.without(relative.wild(delays, options.max_residual), "outlier")
    limit = options.max_shift / KM_PER_DEGREE * relative.SLOWER[delays.kind[delays.first]]
    astray = relative.PlaneWaves.fit(delays, data.having("used")).beyond(limit)
    data = data.without(astray[delays.wave], "wrong_slowness")
    if not options.elevation or options.surface_vp or not np.ptp(delays.elevation_km):
        return data
    if found := relative.estimate_surface_vp(data.predicted, data.having("used")):
        log.info("Residual against elevation gives a near-surface Vp of %.2f ± %.2f km/s.", *found)
        return replace(data, surface_vp_km_s=round(found[0], 3))
    log.info(
        "Residual against elevation gives no clear Vp, so the correction uses %s's %g km/s.",
        *(options.earth_model, data.surface_vp_km_s),
    )
    return data


def _require_some(status: Labels) -> None:
    if "used" not in status:
        raise SeisdbError(f"No datum of a distant event can be used: {tally(status)}.")
