"""Choose the events that a command works on, each with its starting origin."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seisdb.arrays import Flags, Floats, Labels
from seisdb.columns import to_arrow, to_columns, to_numpy
from seisdb.datasets.event_filters import NEED_ORIGINS, conditions, needs_picks
from seisdb.datasets.station_matching import match_sites
from seisdb.errors import SeisdbError
from seisdb.geometry import compass
from seisdb.options.shared import Selection
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store
from seisdb.store.ids import Ids
from seisdb.store.magnitudes import magnitude_runs, with_preferred_magnitudes
from seisdb.store.runs import StoredRun, event_sources
from seisdb.store.schema import TABLES
from seisdb.store.sql import MEAN_RADIUS_KM, literal
from solvers_cython.coverage import surroundings

# An event with no origin is dated by its first pick.
_CANDIDATES = """
    WITH members AS (
        SELECT event.* EXCLUDE (run_id), {origin_columns},
            CASE WHEN latitude IS NOT NULL THEN origin.run_id END AS start_run_id
        FROM events AS event LEFT JOIN {origins} AS origin USING (event_id)
        WHERE {membership}
    ), undated AS (
        SELECT event_id, min(time) AS first_pick
        FROM picks SEMI JOIN (FROM members WHERE time IS NULL) USING (event_id) GROUP BY ALL
    )
    SELECT members.*, coalesce(time, first_pick) AS event_time
    FROM members LEFT JOIN undated USING (event_id)
    ORDER BY event_time, event_id
"""
# One number a pick moves faster than three: its event's row, its site, and 1 for P or 2 for S.
_USABLE = """
    SELECT (position << 32) + (site << 2)
        + CASE WHEN phase LIKE 'P%' THEN 1 WHEN phase LIKE 'S%' THEN 2 ELSE 0 END AS packed
    FROM ({picks}) JOIN chosen USING (event_id)
    WHERE weight > 0 AND site >= 0
"""


@dataclass(frozen=True)
class Selected:
    """Events in order of time, with their starting origins.

    Where `has_origin` is false the place is NaN, and `time` (microseconds since 1970) is that of
    the first pick, or 0. `depth_km` alone is NaN for an origin with no depth.
    """

    event_id: Ids
    source_id: Labels
    event_type: Labels
    has_origin: Flags
    time: Ids
    latitude: Floats
    longitude: Floats
    depth_km: Floats
    start_run_id: Labels
    inputs: dict[str, list[str]]

    def __len__(self) -> int:
        return len(self.event_id)

    def take(self, chosen: Flags) -> "Selected":
        columns = {key: values[chosen] for key, values in vars(self).items() if key != "inputs"}
        return replace(self, **columns)


def select(catalog: Store, options: Selection) -> StoredRun:
    """Store the events that pass the filters, with their gaps and counts of picks."""
    events, inputs, removed = _filtered_events(catalog, options, None, with_coverage=True)
    subset = events.select(TABLES["subset_events"].names)
    summary = {
        "events": subset.num_rows,
        "usable picks": int(to_numpy(subset["n_picks"]).sum()),
        **{f"removed by {label}": count for label, count in removed.items()},
    }
    return catalog.commit(
        "select", options.name, options, inputs, {"subset_events": subset}, summary
    )


def select_events(
    catalog: Store, options: Selection, origins_run: str | StoredRun | None = None
) -> Selected:
    """Apply --subset and the filters.

    Origins come from --origins, else `origins_run`, else the run that the subset was selected
    with, else the imports. Without a subset, the events are those of the origins' run.
    """
    events, inputs, _ = _filtered_events(catalog, options, origins_run, needs_picks(options))
    columns = to_columns(events)
    times = columns["event_time"]
    copied = ("event_id", "source_id", "event_type", "latitude", "longitude", "depth_km")
    return Selected(
        **{key: columns[key] for key in (*copied, "start_run_id")},
        has_origin=~np.isnan(columns["latitude"]),
        time=np.where(np.isnat(times), 0, times.view(np.int64)),
        inputs=inputs,
    )


def _filtered_events(
    catalog: Store, options: Selection, origins_run: str | StoredRun | None, with_coverage: bool
) -> tuple[pa.Table, dict[str, list[str]], dict[str, int]]:
    filters = dict(conditions(options))
    subset = None if options.subset is None else catalog.run(options.subset)
    inherited = (
        subset.inputs.get("origins", [None])[0]
        if subset and "subset_events" in subset.tables
        else None
    )
    reference = options.origins or origins_run or inherited
    origins = None if reference is None else catalog.run(reference, "origins")
    events = _candidates(catalog, subset, origins, whole=options.where is not None)
    by_size = options.min_magnitude is not None or "magnitude" in (options.where or "").lower()
    sized = magnitude_runs(catalog.runs()) if by_size else []
    if sized:
        sql = with_preferred_magnitudes("SELECT *, '' AS run_id FROM candidates", catalog.runs())
        ordered = f"SELECT * EXCLUDE (run_id) FROM ({sql}) ORDER BY event_time, event_id"
        events = catalog.arrow(ordered, candidates=events)
        log.info("Magnitudes are the bulletin's, from %s.", listed([run.id for run in sized]))
    total = events.num_rows
    if with_coverage:
        events = add_coverage(catalog, events)
    removed, unplaced = {}, 0
    for label, condition in filters.items():
        kept = _passing(catalog, events, condition)
        if label.split()[0] in NEED_ORIGINS:
            unplaced += events["latitude"].null_count - kept["latitude"].null_count
        removed[label], events = events.num_rows - kept.num_rows, kept
    _report(total, removed, subset, origins, unplaced)
    data = [run.id for run in catalog.data_runs()]
    named = {role: [run.id] for role, run in (("subset", subset), ("origins", origins)) if run}
    named |= {"magnitudes": [run.id for run in sized]} if sized else {}
    return events, {"data": data, **named}, removed


def _candidates(
    catalog: Store, subset: StoredRun | None, origins: StoredRun | None, whole: bool
) -> pa.Table:
    """The events with their origins: `whole`, or only with what the filters and the fits read."""
    if not catalog.runs("events"):
        way_out = "Add some with `seisdb import FILE...`"
        if catalog.runs("picks"):
            way_out = "Group its picks into events with `seisdb associate`"
        raise SeisdbError(f"The catalog has no events. {way_out}.")
    membership = "true"
    if members := subset or origins:
        rows = catalog.written(members, _member_table(members))
        membership = f"event_id IN (SELECT event_id FROM {rows})"
    imports = [run.id for run in event_sources(catalog.runs())]
    imported = f"(FROM origins WHERE list_contains({literal(imports)}::VARCHAR[], run_id))"
    source = imported if origins is None else catalog.written(origins, "origins")
    columns = "time, latitude, longitude, depth_km, rms_s"
    if whole:
        columns = "origin.* EXCLUDE (run_id, event_id, start_run_id)"
    sql = _CANDIDATES.format(origins=source, origin_columns=columns, membership=membership)
    return catalog.arrow(sql)


def _member_table(run: StoredRun) -> str:
    """Name the table that lists a run's events."""
    for table in ("subset_events", "origins", "events", "picks"):
        if table in run.tables:
            return table
    raise SeisdbError(f"Run {run.id} has no events. Give --subset a run of `seisdb select`.")


def _passing(catalog: Store, events: pa.Table, condition: str) -> pa.Table:
    # The line ends keep a comment in the user's condition from reaching the closing bracket.
    matching = f"SELECT event_id FROM candidates WHERE (\n{condition}\n)"
    catalog.check_read_only(matching)
    kept = catalog.arrow(matching, candidates=events)["event_id"]
    return events.filter(pc.is_in(events["event_id"], options=pc.SetLookupOptions(kept)))


def _report(
    total: int,
    removed: dict[str, int],
    subset: StoredRun | None,
    origins: StoredRun | None,
    unplaced: int,
) -> None:
    left = total - sum(removed.values())
    scope = f" in {subset.id}" if subset else ""
    source = f"origins from {origins.id}" if origins else "imported origins"
    causes = ", ".join(f"{label} removed {count:,}" for label, count in removed.items())
    if unplaced:
        causes += (
            f". {counted(unplaced, 'event')} had no origin to test: run `seisdb locate`, or "
            "`seisdb invert 1d` if you have no model, and give that run to --origins"
        )
    message = f"{left:,} of {counted(total, 'event')}{scope} selected"
    if left == 0:
        raise SeisdbError(f"{message}: {causes}." if causes else f"{message}.")
    log.info("%s (%s)%s.", message, source, causes and f": {causes}")


def add_coverage(catalog: Store, events: pa.Table) -> pa.Table:
    """Set the columns of `subset_events`. Distances and azimuths are those on a sphere."""
    sites, count = match_sites(catalog, located=True), events.num_rows
    chosen = {"event_id": events["event_id"], "position": np.arange(count)}
    usable = _USABLE.format(picks=sites.matched())
    packed = catalog.query(usable, spans=sites.spans, chosen=chosen)["packed"]

    places = [to_numpy(events[name]) for name in ("longitude", "latitude")]
    stations = _compasses(sites.rows["longitude"], sites.rows["latitude"])[:, 2].copy()
    gap_deg, chord, by_wave = surroundings(packed, _compasses(*places), stations)
    placed = ~np.isnan(places[0] + places[1])
    nearest_km = 2 * MEAN_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
    columns = {
        "nearest_km": np.where(placed & np.isfinite(chord), nearest_km, np.nan),
        "gap_deg": np.where(placed, gap_deg.round(9), np.nan),  # so that 180 stays 180
        "n_picks": by_wave.sum(axis=1),
        "n_p": by_wave[:, 1],
        "n_s": by_wave[:, 2],
    }
    events = events.drop_columns([name for name in columns if name in events.column_names])
    for name, values in columns.items():
        events = events.append_column(name, to_arrow(values))
    return events


def _compasses(longitude: Floats, latitude: Floats) -> Floats:
    return np.stack(compass(longitude, latitude), axis=1)
