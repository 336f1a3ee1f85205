"""How an inversion fits its data, and how it was tested."""

from seisdb.store.schema import columns as shared
from seisdb.store.schema.columns import INTEGER, REAL, TEXT, Column, table

TABLES = {
    "residuals": table(
        "One row for every datum of a run's events.",
        Column("datum_id", INTEGER, "", "The datum; for a pick, its pick_id"),
        shared.EVENT,
        shared.NETWORK,
        shared.STATION,
        shared.PHASE,
        Column("residual", REAL, "", "Observed minus predicted; null with no prediction"),
        Column("unit", TEXT, "", "Unit of the residual"),
        Column("weight", REAL, "", "Final weight, robustness included; about 1 for the best data"),
        Column("status", TEXT, "", "used, held_out, outlier, or why it had no prediction"),
        Column("distance_km", REAL, "km", "From the epicentre to the station"),
        Column("azimuth_deg", REAL, "deg", "From the epicentre to the station"),
        Column("station_b", TEXT, "", "For a path between stations, the second"),
        shared.PERIOD,
        Column("kind", TEXT, "", "In a relocation: correlation, catalog or pick"),
        Column("event_b", INTEGER, "", "The second event of a differential time"),
        Column("separation_km", REAL, "km", "Distance between its two hypocentres"),
        Column("distance_deg", REAL, "deg", "To a distant event, between geocentric positions"),
        Column("back_azimuth_deg", REAL, "deg", "From the station to a distant event"),
        Column("slowness_s_deg", REAL, "s/deg", "The ray parameter in the global model"),
        Column("uncorrected_s", REAL, "s", "Against the global model, less the event's mean"),
        Column("relative_s", REAL, "s", "The relative residual, corrected for elevation"),
        shared.FREQUENCY,
        Column("branch", TEXT, "", "What was predicted: P, S, Pg, Sg, Pn, Sn, PmP, SmS or S-P"),
        Column("clock_s", REAL, "s", "Taken off the observed time while its clock was wrong"),
        Column("source_term_s", REAL, "s", "Source-specific term, added to the predicted time"),
    ),
    "iterations": table(
        "The progress of an inversion.",
        Column("iteration", INTEGER, "", "0 is the start"),
        Column("rms", REAL, "", "Unweighted RMS residual of the fitted data"),
        Column("held_out_rms", REAL, "", "The same for the held-out data"),
        Column("n_used", INTEGER, "", "Number of data fitted"),
        Column("mean_absolute", REAL, "", "Unweighted mean absolute residual of the fitted data"),
        Column("held_out_mean_absolute", REAL, "", "The same for the held-out data"),
        Column("step_length", REAL, "", "Share of the Gauss-Newton step that was taken"),
        *shared.MAP,
        shared.FREQUENCY,
    ),
    "joint_fits": table(
        "How a joint inversion fits each kind of data, beside that kind inverted alone.",
        Column("kind", TEXT, "", "picks, differential times, dispersion or delays"),
        Column("n_used", INTEGER, "", "Number of data fitted"),
        Column("weight", REAL, "", "Factor on their inverse variances"),
        *(
            Column(f"{held_out}{key}{alone}_s", REAL, "s", f"{measure} of the {data}, {where}")
            for held_out, data in (("", "fitted data"), ("held_out_", "held-out data"))
            for key, measure in (("rms", "RMS"), ("mean_absolute", "Mean absolute residual"))
            for alone, where in (("", "in the joint model"), ("_alone", "in a model of their own"))
        ),
    ),
    "trade_off": table(
        "The dampings and smoothings that cross-validation tried, on the linearised problem.",
        Column("iteration", INTEGER, "", "The iteration that they were tried for"),
        Column("damping", REAL, "", "As --damping"),
        Column("smoothing", REAL, "", "As --smoothing"),
        Column("rms", REAL, "", "Unweighted RMS residual of the data that were fitted"),
        Column("validation_rms", REAL, "", "The same, predicted by the other half of the events"),
        Column("validation_loss", REAL, "", "Their mean robust cost"),
        Column("agreement", REAL, "", "Correlation between the two halves' models"),
        Column("model_norm", REAL, "", "Root of the sum of squared anomalies"),
        Column("model_roughness", REAL, "", "The same for differences between neighbours"),
        Column("status", TEXT, "", "chosen or tried"),
        *shared.MAP,
        shared.FREQUENCY,
    ),
    "recovery": table(
        "Resolution tests: the true and the recovered model at each node.",
        Column("part", TEXT, "", "For a split, the subset of events: odd, even or subset N"),
        Column("quantity", TEXT, "", "As in model_nodes, or interface_N for its depth"),
        shared.LATITUDE,
        shared.LONGITUDE,
        shared.DEPTH,
        *shared.GRID_POSITION,
        Column("true_value", REAL, "", "What was simulated; for a split, the tested run's value"),
        Column("recovered_value", REAL, "", "What the inversion found"),
        Column("reference", REAL, "", "What it started from"),
        shared.NODE_RAYS,
        Column("score", REAL, "", "Local likeness: 1 equal, 0.5 unrelated, 0 opposite"),
        Column(
            "status", TEXT, "", "trusted, doubtful, unsampled, or untested far from the anomaly"
        ),
    ),
    "shift_returns": table(
        "How far a shift test moved each event, and how far from its place it ended.",
        shared.EVENT,
        *(
            Column(f"{stage}_{axis}_km", REAL, "km", f"From the tested run's hypocentre, {when}")
            for stage, when in (("displaced", "at the start"), ("remaining", "at the end"))
            for axis in ("east", "north", "down")
        ),
    ),
}
