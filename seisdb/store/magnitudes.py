"""The SQL that chooses each event's magnitude, and its measured amplitudes."""

from collections.abc import Sequence

from seisdb.store.runs import EDIT, UNRELIABLE, StoredRun
from seisdb.store.sql import literal
from seisdb.store.stored_rows import stored_rows

PREFERRED_ORIGINS = "preferred_origins"  # the role of the runs whose origins a bulletin had


def magnitude_runs(runs: Sequence[StoredRun]) -> list[StoredRun]:
    """The runs whose magnitudes the bulletin takes, the best last."""
    return [run for run in runs if "magnitudes" in run.tables and run.verdict != UNRELIABLE]


def with_preferred_magnitudes(events: str, runs: Sequence[StoredRun]) -> str:
    """Rows of `events` with the newest computed magnitudes, their errors and their runs.

    A moment magnitude stays, since ML saturates, and so does one that the user has edited.
    """
    edits = stored_rows("edits", [run for run in runs if run.kind == EDIT])
    kept = f"""coalesce(event.magnitude IS NOT NULL AND event.magnitude_type ILIKE 'mw%', false)
        OR event.event_id IN (
            SELECT row_id FROM ({edits}) WHERE table_name = 'events' AND column_name = 'magnitude'
        )"""
    return _with_magnitudes(events, magnitude_runs(runs), kept)


def events_of_run(run: StoredRun | None, runs: Sequence[StoredRun]) -> str:
    """The events as a run shows them: with its own magnitudes, or else with the bulletin's."""
    if run is None or run.is_import:
        return _with_magnitudes("FROM events", [])
    if "magnitudes" in run.tables:
        return _with_magnitudes("FROM events", [run])
    return with_preferred_magnitudes("FROM events", runs)


def _with_magnitudes(events: str, runs: Sequence[StoredRun], kept: str = "false") -> str:
    """Rows of `events` with the magnitudes of the last of these runs that has one."""
    if not runs:
        return f"""SELECT *, NULL::DOUBLE AS magnitude_error,
            if(magnitude IS NULL, NULL, run_id) AS magnitude_run_id FROM ({events})"""
    return f"""
        SELECT event.* EXCLUDE (kept) REPLACE (
                coalesce(round(computed.magnitude, 2), event.magnitude) AS magnitude,
                coalesce(computed.magnitude_type, event.magnitude_type) AS magnitude_type
            ), round(computed.error, 3) AS magnitude_error,
            coalesce(computed.run_id, if(event.magnitude IS NULL, NULL, event.run_id))
                AS magnitude_run_id
        FROM (SELECT *, {kept} AS kept FROM ({events}) AS event) AS event LEFT JOIN (
            SELECT DISTINCT ON (event_id) * FROM ({stored_rows("magnitudes", runs)})
            WHERE status = 'ok' ORDER BY list_position({_ids(runs)}, run_id) DESC
        ) AS computed ON computed.event_id = event.event_id AND NOT kept
    """


def current_amplitudes(runs: Sequence[StoredRun]) -> str:
    """The imported amplitudes, and for each event those of the newest run that measured it."""
    measured = _ids([run for run in runs if "amplitudes" in run.tables and not run.is_import])
    return f"""
        SELECT * EXCLUDE (age), age IS NOT NULL AS is_measured
        FROM (SELECT *, list_position({measured}, run_id) AS age FROM amplitudes)
        QUALIFY age IS NULL OR age = max(age) OVER (PARTITION BY event_id)
    """


def _ids(runs: Sequence[StoredRun]) -> str:
    return f"{literal([run.id for run in runs])}::VARCHAR[]"
