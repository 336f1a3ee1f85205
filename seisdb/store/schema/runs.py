"""Runs, their lineage, and the members of ensembles and sweeps."""

from seisdb.store.schema.columns import INTEGER, REAL, TEXT, TIME, Column, table

TABLES = {
    "runs": table(
        "One row for each run.",
        Column("name", TEXT, "", "The run's name"),
        Column("version", INTEGER, "", "1 for the first run of that name, and so on"),
        Column("kind", TEXT, "", "The step that made it, such as import or select"),
        Column("created_at", TIME, "UTC", "When it was committed"),
        Column("parameters", "JSON", "", "Its options"),
        Column("seconds", REAL, "s", "Time that it took"),
        Column("summary", "JSON", "", "The figures that its command printed"),
        Column("note", TEXT, "", "What --note said of it"),
        stored=False,
    ),
    "run_inputs": table(
        "The runs that each run read.",
        Column("role", TEXT, "", "What the input gave, such as data, subset, model or origins"),
        Column("input_run_id", TEXT, "", "The run that was read"),
        stored=False,
    ),
    "rejected_lines": table(
        "What an import with --skip-bad left out.",
        Column("path", TEXT, "", "The file"),
        Column("line", INTEGER, "", "Its line, or a Parquet file's row; null for the whole file"),
        Column("text", TEXT, "", "What stands there"),
        Column("reason", TEXT, "", "Why it could not be read"),
    ),
    "ensemble_members": table(
        "The inversions of an ensemble. Each is a run of its own.",
        Column("member", INTEGER, "", "Its number, from 1"),
        Column("member_run_id", TEXT, "", "The run that holds its results"),
        Column("start", TEXT, "", "Where its starting model came from"),
        Column("rms_s", REAL, "s", "Unweighted RMS residual"),
        Column("mean_absolute_s", REAL, "s", "Unweighted mean absolute residual"),
        Column("held_out_mean_absolute_s", REAL, "s", "The same for the held-out picks"),
        Column("rank", INTEGER, "", "1 for the best"),
    ),
    "sweep_members": table(
        "The trials of a sweep. Each that succeeded is a run of its own.",
        Column("member", INTEGER, "", "Its number, from 1"),
        Column("member_run_id", TEXT, "", "The run that holds its results"),
        Column("settings", TEXT, "", "JSON: its value of each option that the sweep varies"),
        Column("rms", REAL, "", "Unweighted RMS residual of the fitted data"),
        Column("mean_abs", REAL, "", "Their unweighted mean absolute residual"),
        Column("held_out_rms", REAL, "", "The RMS of the held-out data"),
        Column("held_out_mean_abs", REAL, "", "Their mean absolute residual"),
        Column("unit", TEXT, "", "Unit of the residuals"),
        Column("model_norm_percent", REAL, "%", "RMS departure of the model from its start"),
        Column("model_roughness_percent", REAL, "%", "RMS step between neighbours"),
        Column("rank", INTEGER, "", "1 for the least misfit, on held-out data if there are any"),
        Column("status", TEXT, "", "done, or why it failed"),
    ),
}
