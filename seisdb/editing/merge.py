"""seisdb merge and seisdb prefer"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from seisdb.arrays import Flags
from seisdb.columns import Columns, by_column
from seisdb.datasets.arrivals import WAVES
from seisdb.datasets.duplicates import SAME_PICK_S, matches, read_events
from seisdb.editing.edit import commit_edits
from seisdb.errors import SeisdbError
from seisdb.options.corrections import Merge, Prefer
from seisdb.progress import counted, listed
from seisdb.store.catalog import Store
from seisdb.store.corrections import EXCLUDED, MERGED_INTO, heirs_sql, preferred_origins
from seisdb.store.runs import MERGE, PREFER, WARNING, Finding, StoredRun
from seisdb.store.schema import TABLES
from seisdb.store.sql import literal

_SURE, _POSSIBLE = 0.999, 0.02
_FIRST = literal(list(WAVES))

# `joined` has each event that goes, its heir, and its bulletin's place in the order of preference.
_CHANGES = f"""
    WITH pooled AS (
        SELECT picks.*, coalesce(heir, event_id) AS owner, coalesce(turn, 0) AS turn
        FROM picks LEFT JOIN joined USING (event_id)
        WHERE coalesce(heir, event_id) IN (SELECT heir FROM joined)
    ), doubled AS (
        FROM pooled AS pick SEMI JOIN pooled AS better
        ON pick.owner = better.owner AND pick.station = better.station AND pick.turn != better.turn
            AND (better.weight = 0, better.turn) < (pick.weight = 0, pick.turn)
            AND (pick.network = better.network OR '' IN (pick.network, better.network))
            AND (pick.phase = better.phase OR (
                pick.phase IN {_FIRST} AND better.phase IN {_FIRST}
                AND pick.phase[1] = better.phase[1]
                AND (pick.phase[1] IN (pick.phase, better.phase)
                    OR abs(epoch(pick.time - better.time)) < {SAME_PICK_S})
            ))
    ), sizes AS (
        SELECT DISTINCT ON (heir) kept.run_id, heir, other.magnitude, other.magnitude_type
        FROM joined JOIN events AS other USING (event_id) JOIN events kept ON kept.event_id = heir
        WHERE kept.magnitude IS NULL AND other.magnitude IS NOT NULL ORDER BY turn
    )
    SELECT 'events' AS table_name, event_id AS row_id, '{MERGED_INTO}' AS column_name,
        NULL::VARCHAR AS old_value, heir::VARCHAR AS new_value, run_id
    FROM joined JOIN events USING (event_id)
    UNION ALL SELECT 'events', gone_id, '{MERGED_INTO}', heir_id, heir, run_id
    FROM ({{heirs}}) JOIN joined ON event_id = heir_id JOIN events USING (event_id)
    UNION ALL SELECT 'picks', pick_id, '{EXCLUDED}', 'false', 'true', run_id FROM doubled
    UNION ALL SELECT 'events', heir, 'magnitude', NULL, magnitude, run_id FROM sizes
    UNION ALL SELECT 'events', heir, 'magnitude_type', NULL, magnitude_type, run_id FROM sizes
    ORDER BY ALL
"""


def merge(catalog: Store, options: Merge) -> StoredRun:
    """Join each bulletin's events to those of the bulletins named before it."""
    runs = list({run.id: run for run in map(catalog.run, options.runs)}.values())
    if len(runs) < 2 or not all(run.is_import for run in runs):
        raise SeisdbError("Name at least two different imports to merge.")
    ids = [run.id for run in runs]
    earlier = [run for run in catalog.runs(kinds=[MERGE]) if {*run.inputs["merged"]} == {*ids}]
    catalog = catalog.without(earlier)
    options = _with_earlier_choices(replace(options, runs=tuple(ids)), earlier)
    events = read_events(catalog)
    kept, pairs, shared = _members(catalog, runs[0], events), [], 0
    for turn, run in enumerate(runs[1:], 1):
        own = _members(catalog, run, events)
        shared += int(np.sum(own & kept))
        found = matches(catalog, events, np.flatnonzero(kept & ~own), np.flatnonzero(own & ~kept))
        pairs += [pair | {"turn": turn} for pair in _decided(found, options)]
        kept |= own & ~np.isin(
            events["event_id"], [one["other_event_id"] for one in _joined(pairs)]
        )
    _refuse_unused(options, pairs)
    joined = _heirs(_joined(pairs), events)
    changes = catalog.arrow(_CHANGES.format(heirs=heirs_sql(catalog.runs())), joined=joined)
    members = events["event_id"][kept]
    members = np.union1d(np.setdiff1d(members, joined["event_id"]), joined["heir"])
    pairs = [pair for pair in pairs if pair["status"] != "apart"]
    tables = {
        "matches": {name: [pair[name] for pair in pairs] for name in TABLES["matches"].names},
        "subset_events": {"event_id": members},
        "findings": list(_doubts(pairs, ids)),
    }
    ((origins,),) = catalog.rows(
        "SELECT count(*) FROM agency_origins SEMI JOIN chosen USING (event_id)",
        chosen={"event_id": np.append(members, joined["event_id"])},
    )
    summary = {"events": members.size, "origins": origins, "joined": len(joined["heir"])}
    summary |= {"joined already, by their ids": shared} if shared else {}
    reason = f"merge of {', '.join(ids)}"
    return commit_edits(catalog, MERGE, options, changes, reason, {"merged": ids}, tables, summary)


def _with_earlier_choices(options: Merge, earlier: list[StoredRun]) -> Merge:
    given = earlier[-1].parameters if earlier else {"same": [], "apart": []}
    same, apart = (
        sorted({*given[key]} - {*options.same, *options.apart} | {*getattr(options, key)})
        for key in ("same", "apart")
    )
    return replace(options, same=tuple(same), apart=tuple(apart))


def _members(catalog: Store, run: StoredRun, events: Columns) -> Flags:
    whole = run.with_repeated_rows()
    if not (tables := sorted(whole.tables.keys() & {"events", "origins", "picks"})):
        raise SeisdbError(f"{run.id} has no events to merge.")
    own = " UNION ".join(f"SELECT event_id FROM {catalog.written(whole, name)}" for name in tables)
    found = catalog.query(
        f"""SELECT coalesce(heir_id, event_id) AS event_id
        FROM ({own}) LEFT JOIN ({heirs_sql(catalog.runs())}) ON gone_id = event_id"""
    )
    return np.isin(events["event_id"], found["event_id"])


def _names(pair: dict[str, Any]) -> set[str]:
    return {
        "{source_id}={other_source_id}".format(**pair),
        "{event_id}={other_event_id}".format(**pair),
    }


def _decided(found: Columns, options: Merge) -> Iterator[dict[str, Any]]:
    """The pairs worth listing. The user's choices come first, and an event joins only one other."""
    columns = [values.tolist() for values in found.values()]
    pairs = [dict(zip(found, row, strict=True)) for row in zip(*columns, strict=True)]
    taken: set[int] = set()
    for pair in sorted(
        pairs, key=lambda one: (_names(one).isdisjoint(options.same), -one["probability"])
    ):
        ends, chance = {pair["event_id"], pair["other_event_id"]}, pair["probability"]
        is_told = not _names(pair).isdisjoint(options.same)
        if _names(pair) & {*options.apart}:
            yield pair | {"status": "apart"}
        elif not ends & taken and (is_told or chance > 0.5):
            taken |= ends
            yield pair | {"status": "matched" if is_told or chance > _SURE else "doubtful"}
        elif chance > _POSSIBLE and not ends <= taken:
            yield pair | {"status": "possible"}


def _joined(pairs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [pair for pair in pairs if pair["status"] in ("matched", "doubtful")]


def _refuse_unused(options: Merge, pairs: list[dict[str, Any]]) -> None:
    settled = {
        name for one in pairs if one["status"] in ("matched", "apart") for name in _names(one)
    }
    if unused := sorted({*options.same, *options.apart} - settled):
        raise SeisdbError(
            f"{listed(unused)} names no pair that can be settled. Give the id in the earlier run, "
            "= and the id in the later one, of two events within 30 s that join no other."
        )


def _heirs(pairs: list[dict[str, Any]], events: Columns) -> Columns:
    """The earlier bulletin's event stays, unless only a later one has an origin."""
    placed = set(events["event_id"][~np.isnan(events["latitude"])].tolist())
    groups: dict[int, dict[int, int]] = {}
    for pair in pairs:
        groups.setdefault(pair["event_id"], {pair["event_id"]: -1})
        groups[pair["event_id"]][pair["other_event_id"]] = pair["turn"]
    rows = [
        {"event_id": one, "heir": heir, "turn": turn}
        for group in groups.values()
        for heir in [min(group, key=lambda one: one not in placed)]
        for one, turn in group.items()
        if one != heir
    ]
    columns = by_column(rows) if rows else dict.fromkeys(("event_id", "heir", "turn"), ())
    return {name: np.array(values, np.int64) for name, values in columns.items()}


def _doubts(pairs: list[dict[str, Any]], ids: list[str]) -> Iterator[Finding]:
    for status, what, flag in (("doubtful", "joined", "--apart"), ("possible", "apart", "--same")):
        own = [pair for pair in pairs if pair["status"] == status]
        if names := ["{source_id}={other_source_id}".format(**pair) for pair in own]:
            yield Finding(
                WARNING,
                f"{status}_matches",
                f"{counted(len(own), f'{status} pair')} left {what}: {listed(names)}. The table "
                f"`matches` has them all. To overrule one, merge {' and '.join(ids)} again with "
                f"{flag} {names[0]}.",
                own[0]["event_id"],
                value=len(own),
            )


def prefer(catalog: Store, options: Prefer) -> StoredRun:
    """Rank the runs whose origins the bulletin takes."""
    ids = list(dict.fromkeys(catalog.run(one, "origins").id for one in options.runs))
    inputs = {"preferred": ids}
    choice = StoredRun(catalog.folder, PREFER, "", 0, {}, inputs, {}, {}, {})
    counts = catalog.rows(
        f"""SELECT run_id, count(*) FROM ({preferred_origins([*catalog.runs(), choice])})
        SEMI JOIN events USING (event_id) GROUP BY ALL ORDER BY 2 DESC, 1"""
    )
    summary = {f"origins from {run}": count for run, count in counts}
    return catalog.commit(PREFER, options.name, options, inputs, {}, summary)
