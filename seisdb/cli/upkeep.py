"""The commands that look after a catalog."""

from dataclasses import asdict

from seisdb.cli.output import as_json
from seisdb.errors import SeisdbError
from seisdb.history import upkeep
from seisdb.options.history import Check, Remove
from seisdb.progress import counted, listed
from seisdb.store.catalog import Store


def remove(catalog: Store, options: Remove) -> str:
    """Remove runs, and name them."""
    verb = "Would remove" if options.dry_run else "Removed"
    return "\n".join(f"{verb} {run_id}" for run_id in upkeep.remove(catalog, options))


def check(catalog: Store, options: Check) -> None:
    """Print what the check found, and fail if a run is damaged."""
    found = upkeep.check(catalog, options)
    print(as_json(asdict(found), indent=1) if options.format == "json" else _describe(found))
    if found.damaged:
        raise SeisdbError(
            f"Damaged: {listed(list(found.damaged))}. Restore each from a copy, or `seisdb rm` it."
        )


def _describe(found: upkeep.Checked) -> str:
    state = f"{len(found.damaged):,} damaged" if found.damaged else "all whole"
    lines = [f"{counted(found.runs, 'run')}, {state}."]
    lines += [f"  {run}: {fault}." for run, faults in found.damaged.items() for fault in faults]
    if found.strangers:
        lines.append(
            f"Not runs, and ignored: {listed([f'runs/{one}' for one in found.strangers])}."
        )
    if found.leftovers:
        cleared = all(one.cleared for one in found.leftovers)
        advice = "now cleared" if cleared else "which `seisdb check --clear` deletes"
        lines.append(f"Leftovers of killed jobs, {advice}:")
        lines += [f"  {one.path}  {one.bytes / 1e6:,.1f} MB  {one.what}" for one in found.leftovers]
    for finding in found.data:
        lines += ["", f"{finding['what']}: {finding['number']:,}"]
        lines += [f"  {line}" for line in (*finding["examples"], finding["way_out"])]
    return "\n".join(lines)
