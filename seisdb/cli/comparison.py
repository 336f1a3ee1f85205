"""Print a comparison of runs. JSON has every row; the tables show those that matter most."""

from dataclasses import asdict

from seisdb.cli import text
from seisdb.cli.output import as_json
from seisdb.options.history import Compare
from seisdb.store.catalog import Catalog
from seisdb.workflows.compare import compare_runs
from seisdb.workflows.compare_sections import compared_tables


def compare(catalog: Catalog, options: Compare) -> str:
    """Set runs side by side."""
    found = compare_runs(catalog, options)
    if options.output:
        from seisdb.options.figures import Plot
        from seisdb.workflows.plot import plot

        plot(catalog, Plot(what=("compare", *found.runs), output=options.output))
    if options.format == "json":
        return as_json(asdict(found), indent=1)
    parts = [f"{title}\n{text.table(*table)}" for title, table in compared_tables(found).items()]
    return "\n\n".join(parts) or "These runs have the same parameters and inputs."
