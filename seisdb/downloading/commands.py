"""seisdb download stations, events and waveforms

Each answer is kept in a file as it arrives, and all are imported as one run at the end. So a killed
download leaves no run, and asks only for the rest when it is repeated.
"""

import hashlib
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from seisdb.datasets.selection import select_events
from seisdb.downloading.service import Query, Service
from seisdb.errors import SeisdbError
from seisdb.formats.waveforms.samples import UNPACKED
from seisdb.importing.command import import_files
from seisdb.options.catalog import Import
from seisdb.options.downloads import Download, DownloadEvents, DownloadStations, DownloadWaveforms
from seisdb.options.shared import Selection, parse_region, parse_time
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.store.staging import CHECKPOINTS, workspace

Span = tuple[datetime, datetime]
_STAMP = "%Y%m%dT%H%M%S.%f"
_CODES_AT_ONCE = 50
_EVENTS_AT_ONCE, _RECORDS_AT_ONCE = timedelta(days=365), timedelta(days=1)
_NOTHING = "The service has nothing new for this request."


def stations(catalog: Store, options: DownloadStations) -> StoredRun | str:
    """With no region or codes, those at which the catalog has picks."""
    codes = [options.station]
    if not (options.region or options.network or options.station):
        picked = [one for (one,) in catalog.rows("SELECT DISTINCT station FROM picks ORDER BY 1")]
        if not picked:
            raise SeisdbError("Choose the stations with --region, --network or --station.")
        step = _CODES_AT_ONCE
        codes = [",".join(picked[at : at + step]) for at in range(0, len(picked), step)]
    start, end = _period(options)
    common: Query = {"network": options.network, "channel": options.channel, "level": options.level}
    common |= {"starttime": start, "endtime": end if options.end else None}
    queries = [common | box | {"station": own} for box in _boxes(options) for own in codes]
    key = _digest(options.service, queries)
    if earlier := _earlier(catalog, key):
        queries = [query | {"updatedafter": earlier[-1][2]} for query in queries]
    return _documents(catalog, options, "stations", queries, key)


def events(catalog: Store, options: DownloadEvents) -> StoredRun | str:
    """For a time that was downloaded before, only the events that were updated since."""
    start, end = _period(options)
    if start is None:
        raise SeisdbError("--start is missing. Give the first date whose events you want.")
    common = {"minmagnitude": options.min_magnitude, "includearrivals": True}
    key = _digest(options.service, common, options.region)
    left, spans = [(start, end)], []
    for first, last, asked in reversed(_earlier(catalog, key)):
        rest = _without(left, [(first, last)])
        spans += [(span, asked) for span in _without(left, rest)]
        left = rest
    queries = [
        common | box | {"starttime": first, "endtime": last, "updatedafter": asked}
        for span, asked in [*spans, *((span, None) for span in left)]
        for first, last in _in_steps(span, _EVENTS_AT_ONCE)
        for box in _boxes(options)
    ]
    return _documents(catalog, options, "events", queries, key)


def _documents(
    catalog: Store, options: Download, what: str, queries: list[Query], key: str
) -> StoredRun | str:
    service, (start, end) = Service(options.service), _period(options)
    with workspace(catalog.folder, CHECKPOINTS + _digest(what, options.parameters())) as folder:
        if not (began := folder / "began").exists():
            began.touch()
        asked = datetime.fromtimestamp(began.stat().st_mtime, UTC).replace(tzinfo=None)
        for number, query in enumerate(queries, 1):
            if not (done := folder / f"{_digest(query)}.done").exists():
                log.info("Asking for %s, part %d of %d.", what, number, len(queries))
                for piece, data in service.fetch(what, query):
                    _keep(folder / f"{what}-{_digest(piece)}.xml", data)
                done.touch()
        times = (start or datetime.min, end, asked)
        notes = {"key": key, "times": [time.isoformat() for time in times]}
        try:
            return _imported(catalog, options, what, sorted(folder.glob("*.xml")), notes)
        finally:  # An answer that cannot be imported must be asked for again.
            for path in folder.iterdir():
                path.unlink()


def waveforms(catalog: Store, options: DownloadWaveforms) -> StoredRun | str:
    """Each station has a folder, in which the files' names say which times have been fetched."""
    service, wanted, files = Service(options.service), _wanted_records(catalog, options), []
    for number, ((network, station), spans) in enumerate(sorted(wanted.items()), 1):
        codes = {"network": network or "*", "station": station}
        codes |= {"location": options.location, "channel": options.channel}
        folder = catalog.folder / UNPACKED / _digest(options.service, codes)
        held = [_span_of(path) for path in folder.glob("*.mseed")]
        new = [step for span in _without(spans, held) for step in _in_steps(span, _RECORDS_AT_ONCE)]
        log.info("%s, station %d of %d: %d new windows.", station, number, len(wanted), len(new))
        for start, end in new:
            asked = codes | {"starttime": start, "endtime": end}
            for piece, data in service.fetch("waveforms", asked):
                name = f"{piece['starttime']:{_STAMP}}_{piece['endtime']:{_STAMP}}.mseed"
                _keep(folder / name, data)
        files += sorted(folder.glob("*.mseed"))
    known = {Path(path).parts[-2:] for (path,) in catalog.rows("SELECT path FROM waveforms")}
    files = [path for path in files if path.parts[-2:] not in known]
    return _imported(catalog, options, "waveforms", files, {})


def _wanted_records(
    catalog: Store, options: DownloadWaveforms
) -> dict[tuple[str, str], list[Span]]:
    chosen = " AND ".join(
        f"(${name} IS NULL OR list_bool_or([{name} GLOB one FOR one IN split(${name}, ',')]))"
        for name in ("network", "station")
    )
    codes, (start, end) = {"network": options.network, "station": options.station}, _period(options)
    if options.continuous:
        if start is None:
            raise SeisdbError("--continuous needs --start.")
        west, width, south, north = parse_region(options.region or "-180/180/-90/90")
        rows = catalog.rows(
            f"""SELECT network, station, greatest(start_time, $start), least(end_time, $end)
            FROM stations WHERE {chosen} AND latitude BETWEEN {south} AND {north}
                AND (longitude - ({west}) + 720) % 360 <= {width}""",
            codes | {"start": start, "end": end},
        )
    else:
        keys = ("subset", "region", "start", "end", "min_magnitude")
        selected = select_events(catalog, Selection(**{key: getattr(options, key) for key in keys}))
        rows = catalog.rows(
            f"""SELECT network, station, min(time) - to_milliseconds($before),
                max(time) + to_milliseconds($after)
            FROM (
                SELECT picks.* REPLACE (coalesce(nullif(picks.network, ''), known, '') AS network)
                FROM picks SEMI JOIN selected USING (event_id) LEFT JOIN (
                    SELECT station, min(network) AS known FROM stations GROUP BY ALL
                ) USING (station)
            ) WHERE {chosen} GROUP BY event_id, network, station""",
            codes
            | {"before": round(1e3 * options.before_s), "after": round(1e3 * options.after_s)},
            selected={"event_id": selected.event_id},
        )
    if not rows:
        what = "stations" if options.continuous else "picks"
        raise SeisdbError(f"The catalog has no such {what}. Download or import those first.")
    wanted: dict[tuple[str, str], list[Span]] = defaultdict(list)
    for network, station, first, last in sorted(rows):
        own, last = wanted[network, station], min(last, _now())
        if own and first <= own[-1][1]:
            first, last = own[-1][0], max(own.pop()[1], last)
        own += [(first, last)] * (first < last)
    return wanted


def _imported(
    catalog: Store, options: Download, what: str, files: list[Path], notes: dict[str, Any]
) -> StoredRun | str:
    if not files:
        return _NOTHING
    catalog.notes["download"] = {"what": what, **options.parameters(), **notes}
    return import_files(catalog, Import(files=tuple(map(str, files)), name=options.name or what))


def _earlier(catalog: Store, key: str) -> list[list[datetime]]:
    """The start and end of each download with these filters, and when it was asked for."""
    notes = (run.notes.get("download", {}) for run in catalog.imports())
    return [
        list(map(datetime.fromisoformat, one["times"])) for one in notes if one.get("key") == key
    ]


def _keep(path: Path, data: bytes) -> None:
    if data:
        path.parent.mkdir(parents=True, exist_ok=True)
        (draft := path.with_name(f".{uuid.uuid4().hex}")).write_bytes(data)
        draft.replace(path)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:20]


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


def _period(options: Download) -> tuple[datetime | None, datetime]:
    start = parse_time("--start", options.start) if options.start else None
    return start, min(parse_time("--end", options.end) if options.end else _now(), _now())


def _boxes(options: Download) -> list[Query]:
    """Not every service takes a box across 180°, so that is asked for as two."""
    if options.region is None:
        return [{}]
    west, width, south, north = parse_region(options.region)
    west = (west + 180) % 360 - 180
    spans = [(west, min(west + width, 180)), *[(-180, west + width - 360)] * (west + width > 180)]
    sides = {"minlatitude": south, "maxlatitude": north}
    return [sides | {"minlongitude": low, "maxlongitude": round(high, 9)} for low, high in spans]


def _span_of(path: Path) -> Span:
    start, end = (datetime.strptime(text, _STAMP) for text in path.stem.split("_"))
    return start, end


def _without(spans: list[Span], removed: Iterable[Span]) -> list[Span]:
    removed, left = sorted(removed), []
    for start, end in spans:
        for first, last in removed:
            if first < end and last > start:
                left += [(start, first)] * (first > start)
                start = last
        left += [(start, end)] * (start < end)
    return left


def _in_steps(span: Span, step: timedelta) -> Iterator[Span]:
    start, end = span
    while start < end:
        yield start, min(start + step, end)
        start += step
