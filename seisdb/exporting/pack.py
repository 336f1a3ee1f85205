"""seisdb pack"""

import hashlib
import json
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa

from seisdb import __version__
from seisdb.commands import kind_named
from seisdb.errors import SeisdbError
from seisdb.formats.waveforms.samples import UNPACKED, unpacked_name
from seisdb.history.recorded_command import RecordedCommand
from seisdb.options.history import Pack
from seisdb.progress import counted, figure, log
from seisdb.store import integrity, packs
from seisdb.store.catalog import Store
from seisdb.store.folder import RUNS
from seisdb.store.output_files import output_file
from seisdb.store.runs import RECORD, StoredRun

_FOLDERS = re.compile(r"(?<![\w/:)])(?:~|\.\.)?(?:/[^/\s]+)+/")
_PREFACE = """# {run}

seisdb {version} packed this run with all that it depends on. To restore and repeat it:

    seisdb import {file}
    seisdb rerun {run}

`{manifest}` has the SHA-256 checksum of every file. The tables are Parquet files, and the
`run.json` beside them is their record. The steps follow, in the order in which they were made.
"""


def pack(catalog: Store, options: Pack) -> str:
    """Write a run and all that it depends on to a zip file, without the paths of this machine."""
    target, sums = catalog.run(options.run), {}
    runs = _needed(catalog, target)
    with (
        output_file(catalog, options.output, options.force) as draft,
        zipfile.ZipFile(draft, "w") as archive,
        TemporaryDirectory() as scratch,
    ):

        def add(name: str, content: Path | str) -> None:
            data = content.read_bytes() if isinstance(content, Path) else content.encode()
            sums[name] = hashlib.sha256(data).hexdigest()
            is_packed = name.endswith(".parquet")
            method = zipfile.ZIP_STORED if is_packed else zipfile.ZIP_DEFLATED
            archive.writestr(zipfile.ZipInfo(name), data, method)

        def waveform(path: str) -> str:
            own = catalog.folder.joinpath(*PurePath(path).parts[-3:])
            source = own if own.is_file() else Path(path)
            if not options.waveforms:
                return unpacked_name(path, path.encode())
            if (name := unpacked_name(path, source.read_bytes())) not in sums:
                add(name, source)
            return name

        words = {"run": target.id, "version": __version__, "manifest": packs.MANIFEST}
        account = [_PREFACE.format(**words, file=Path(options.output).name)]
        for run in runs:
            record = _without_paths(json.loads((run.folder / RECORD).read_bytes()), run)
            for table, name, facts in packs.table_files(record):
                file = run.folder / name
                if "path" in facts["columns"]:
                    rows = _portable(table, packs.read_table(file), waveform)
                    packs.rewrite(rows, file := Path(scratch, "table"), facts)
                add(f"{RUNS}/{run.folder.name}/{name}", file)
            add(f"{RUNS}/{run.folder.name}/{RECORD}", json.dumps(record, indent=1))
            known = {key: record[key] for key in ("parameters", "summary", "notes")}
            account += _described(catalog, replace(run, **known))
        add("README.md", "\n".join(account))
        listing = {"run": target.id, "runs": [run.id for run in runs], "sha256": dict(sums)}
        add(packs.MANIFEST, json.dumps({"format": packs.PACK_FORMAT, **listing}, indent=1))
    if not options.waveforms and any(UNPACKED in run.tables for run in runs):
        log.warning("The waveforms are listed, but not packed. Add --waveforms to send them too.")
    return f"Packed {target.id} in {options.output}: {counted(len(runs), 'run')}."


def _needed(catalog: Store, target: StoredRun) -> list[StoredRun]:
    """The run, its inputs, and the imports that any of them read without naming them."""
    found, pending = set(), [target]
    while pending:
        if (run := pending.pop()).id in found:
            continue
        if fault := next(integrity.checksum_faults(run, run.tables), None):
            raise SeisdbError(f"Run {run.id} is damaged: {fault}. Nothing was packed.")
        found.add(run.id)
        reads = set(kind_named(run.kind).tables_read(run.parameters))
        pending += map(catalog.run, run.input_ids)
        pending += [
            one
            for one in (catalog.before(run).runs() if reads else ())
            if one.is_correction or (one.is_import and one.tables.keys() & reads)
        ]
    return [run for run in catalog.runs() if run.id in found]


def _without_paths(record: dict[str, Any], run: StoredRun) -> dict[str, Any]:
    def shortened(value: Any) -> Any:
        if isinstance(value, dict):
            return {shortened(key): shortened(one) for key, one in value.items()}
        if isinstance(value, list):
            return list(map(shortened, value))
        return _FOLDERS.sub("", value) if isinstance(value, str) else value

    def named(value: Any) -> Any:
        return (
            list(map(named, value)) if isinstance(value, list) else value and PurePath(value).name
        )

    recorded, notes = RecordedCommand.of(run), record.setdefault("notes", {})
    for key, declared in recorded.declared.items() if recorded else ():
        if (declared.metavar or "").startswith(("FILE", "DIR")) and key in record["parameters"]:
            record["parameters"][key] = named(record["parameters"][key])
    for file in notes.get("files", ()):
        file["path"] = named(file["path"])
    notes.pop("skipped", None)
    return record | {"notes": shortened(notes), "summary": shortened(record["summary"])}


def _portable(table: str, rows: pa.Table, waveform: Callable[[str], str]) -> pa.Table:
    """Waveforms get the names that they would have if they came in an archive."""
    if table != UNPACKED:
        return packs.with_texts(rows, "path", lambda path: unpacked_name(path, path.encode(), ""))
    names = {path: waveform(path) for path in dict.fromkeys(rows["path"].to_pylist())}
    at = rows.column_names.index("modified_time")
    rows = rows.set_column(at, "modified_time", pa.nulls(len(rows), rows.field(at).type))
    return packs.with_texts(rows, "path", names.__getitem__)


def _described(catalog: Store, run: StoredRun) -> Iterator[str]:
    yield f"## {run.id}\n\nA run of `{run.kind}`, made at {run.created_at[:19]} UTC.\n"
    if recorded := RecordedCommand.of(run):
        yield f"    {recorded.command_line(run.name)}\n"
    facts = {f"reads as {role}": ids for role, ids in run.inputs.items()} | run.summary
    facts |= {"note": run.notes.get("note"), "verdict": run.verdict}
    yield from (
        f"- {label}: {figure(value)}" for label, value in facts.items() if value is not None
    )
    yield from (f"- {one.severity}: {one.message}" for one in catalog.findings(run))
    yield ""
