"""Every command: its options, the function behind it, and an example."""

from seisdb.cli.build import Command, Group

COMMANDS: dict[str, Command | Group] = {
    "import": Command(
        "Read stations, events, picks or a model into the catalog.",
        "options.catalog:Import",
        "workflows.importing:import_files",
        "seisdb import network.sta picks.pha.gz\nseisdb import crust.mod --name start",
        details="Reads VELEST, hypoDD, LOTOS and CSV files, in any order, and creates the catalog "
        "if there is none. A bad file imports nothing.",
        catalog="create",
    ),
    "select": Command(
        "Keep the events that pass some filters, as a named subset.",
        "options.shared:Selection",
        "workflows.selection:select",
        "seisdb select --name good --max-gap 180 --min-picks 12",
    ),
    "runs": Command(
        "List the runs, oldest first.", "options.catalog:Output", "cli.reading:runs", "seisdb runs"
    ),
    "show": Command(
        "Show a run's results, inputs, parameters and tables.",
        "options.catalog:Show",
        "cli.reading:show",
        "seisdb show min1d@2",
    ),
    "compare": Command(
        "Compare runs: misfit on shared data, hypocentres, parameters.",
        "options.catalog:Compare",
        "cli.reading:compare",
        "seisdb compare located tomo",
    ),
    "sql": Command(
        "Query every run at once. The SQL can only read.",
        "options.catalog:Sql",
        "cli.reading:sql",
        'seisdb sql "SELECT run_id, phase, avg(abs(residual)) FROM residuals GROUP BY ALL"',
    ),
    "query": Command(
        "Run a named query, or list them.",
        "options.catalog:Query",
        "cli.reading:query",
        "seisdb query station_residuals --set run=min1d",
        catalog="create",
    ),
    "schema": Command(
        "Describe the tables and their columns.",
        "options.catalog:Schema",
        "cli.schema:describe_schema",
        "seisdb schema picks",
        catalog="none",
    ),
}

SEISDB = Group(
    "A seismic catalog that runs its own tomography.",
    COMMANDS,
    "seisdb import network.sta picks.pha\nseisdb select --name good --max-gap 180",
)
