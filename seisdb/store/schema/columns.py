"""Every table and column of a catalog.

Columns may be added: older files read them as null. After a change, run
`seisdb schema --format markdown > docs/tables.md`.
"""

from typing import NamedTuple

INTEGER, REAL, TEXT, TIME, REALS = "BIGINT", "DOUBLE", "VARCHAR", "TIMESTAMP", "DOUBLE[]"


class Column(NamedTuple):
    name: str
    type: str
    unit: str
    meaning: str


class Table(NamedTuple):
    """A table. Among imported rows with the same `key`, the newest hides the others."""

    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    stored: bool = True

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def _table(meaning: str, *columns: Column, key: tuple[str, ...] = (), stored: bool = True) -> Table:
    return Table(meaning, columns, key, stored)


RUN_ID = Column("run_id", TEXT, "", "The run that wrote the row, as name@version")
_EVENT = Column("event_id", INTEGER, "", "The event")
_SOURCE = Column("source_id", TEXT, "", "The event's id in the user's file")
_DATUM = Column("datum_id", INTEGER, "", "The datum's id, from its content")
_NETWORK = Column("network", TEXT, "", "Network code; empty when unknown")
_STATION = Column("station", TEXT, "", "Station code")
_PHASE = Column("phase", TEXT, "", "Phase name, such as P, S or Pn")
_LATITUDE = Column("latitude", REAL, "deg", "WGS84 latitude")
_LONGITUDE = Column("longitude", REAL, "deg", "WGS84 longitude, -180 to 180")
_DEPTH = Column("depth_km", REAL, "km", "Depth below sea level")
_UNCERTAINTY = Column("uncertainty_s", REAL, "s", "One standard deviation")
_GAP = Column("gap_deg", REAL, "deg", "Largest azimuthal gap between the picked stations")
_FREQUENCY = Column("frequency_hz", REAL, "Hz", "Frequency")
_PERIOD = Column("period_s", REAL, "s", "Period")
_TSTAR = Column("tstar_s", REAL, "s", "Travel time over Q, summed along the ray")
_STATUS = Column("status", TEXT, "", "Whether the measurement is usable, or why not")
_SITE_METHOD = Column("method", TEXT, "", "inversion, ratio, hv or noise-hv")
_PAIR = (
    Column("station_a", TEXT, "", "First station"),
    Column("station_b", TEXT, "", "Second station"),
)
_CHANNEL = (
    Column("location", TEXT, "", "Location code"),
    Column("channel", TEXT, "", "Channel code"),
)
_ORIENTATION = (
    Column("azimuth_deg", REAL, "deg", "The channel's direction, clockwise from north"),
    Column("dip_deg", REAL, "deg", "Its angle below the horizontal; -90 is up"),
)
_ORIGIN = (Column("time", TIME, "UTC", "Origin time"), _LATITUDE, _LONGITUDE, _DEPTH)
_WAVE = Column("wave", TEXT, "", "rayleigh or love")
_MAP = (Column("quantity", TEXT, "", "For a run of several maps, which one"), _WAVE, _PERIOD)
_NODE_RAYS = Column("n_rays", INTEGER, "", "Fitted rays that touch the node")
_GRID_POSITION = (
    Column("across_km", REAL, "km", "Position in the grid; east, unless it is rotated"),
    Column("along_km", REAL, "km", "Position in the grid; north, or along a section"),
)
_START_RUN = Column("start_run_id", TEXT, "", "The run whose origin this one started from")

TABLES: dict[str, Table] = {
    "runs": _table(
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
    "run_inputs": _table(
        "The runs that each run read.",
        Column("role", TEXT, "", "What the input gave, such as data, subset, model or origins"),
        Column("input_run_id", TEXT, "", "The run that was read"),
        stored=False,
    ),
    "stations": _table(
        "Where each station stood, and when.",
        _NETWORK,
        _STATION,
        _LATITUDE,
        _LONGITUDE,
        Column("elevation_m", REAL, "m", "Height above sea level; null is taken as 0"),
        Column("start_time", TIME, "UTC", "Start of this epoch; null for no limit"),
        Column("end_time", TIME, "UTC", "End of this epoch, exclusive; null for no limit"),
        Column("label", TEXT, "", "Another name for it, where the file gives one"),
        key=("network", "station", "start_time"),
    ),
    "waveforms": _table(
        "Waveform files, which stay where they are: one row for each unbroken piece of a channel.",
        _NETWORK,
        _STATION,
        *_CHANNEL,
        Column("start_time", TIME, "UTC", "First sample"),
        Column("end_time", TIME, "UTC", "Last sample"),
        Column("sampling_rate_hz", REAL, "Hz", "Sampling rate"),
        Column("path", TEXT, "", "The file"),
        Column("format", TEXT, "", "ObsPy's name for its format"),
        Column("size_bytes", INTEGER, "", "Its size when it was indexed"),
        Column("modified_time", TIME, "UTC", "Its last change then; null if seisdb unpacked it"),
        *_ORIENTATION,
        key=("path",),
    ),
    "channel_aliases": _table(
        "The true names of channels that their waveform files misname. `spectra` applies them.",
        Column("recorded_id", TEXT, "", "NETWORK.STATION.LOCATION.CHANNEL, as in the file"),
        Column("seed_id", TEXT, "", "The same, as the responses have it"),
        key=("recorded_id",),
    ),
    "responses": _table(
        "Each channel's orientation and response to ground velocity, all stages included.",
        _NETWORK,
        _STATION,
        *_CHANNEL,
        Column("start_time", TIME, "UTC", "Start of this epoch; null for no limit"),
        Column("end_time", TIME, "UTC", "End of this epoch, exclusive; null for no limit"),
        *_ORIENTATION,
        Column("frequency_hz", REALS, "Hz", "Where the response is given; null if it is unknown"),
        Column("amplitude", REALS, "counts/(m/s)", "Its amplitude"),
        Column("phase_rad", REALS, "rad", "Its phase, unwrapped"),
        key=("network", "station", "location", "channel", "start_time"),
    ),
    "events": _table(
        "Earthquakes and shots.",
        Column("event_id", INTEGER, "", "The event's id, from its content"),
        Column("source_id", TEXT, "", "Its id in the user's file, else its position there"),
        Column("event_type", TEXT, "", "Such as earthquake or explosion"),
        Column("magnitude", REAL, "", "Magnitude, as the file gives it"),
        key=("event_id",),
    ),
    "picks": _table(
        "Arrival times.",
        Column("pick_id", INTEGER, "", "The pick's id, from its event, station and phase"),
        _EVENT,
        _NETWORK,
        _STATION,
        _PHASE,
        Column("time", TIME, "UTC", "Arrival time"),
        _UNCERTAINTY,
        Column("weight", REAL, "", "Relative inverse variance; 0 means do not use"),
        key=("pick_id",),
    ),
    "origins": _table(
        "Hypocentres and origin times, imported or computed.",
        _EVENT,
        *_ORIGIN,
        _GAP,
        Column("n_picks", INTEGER, "", "Number of picks used"),
        Column("rms_s", REAL, "s", "RMS residual; unweighted, unless imported"),
        Column("error_h_km", REAL, "km", "Horizontal standard error: √(cov_ee + cov_nn)"),
        Column("error_z_km", REAL, "km", "Standard error of the depth"),
        Column("status", TEXT, "", "imported, located, or the reason why it was not located"),
        _START_RUN,
        Column("error_t_s", REAL, "s", "Standard error of the origin time"),
        Column("nearest_km", REAL, "km", "Epicentral distance of the nearest station used"),
        Column("nearest_station", TEXT, "", "That station's code"),
        Column("depth_type", TEXT, "", "free, fixed, or ceiling where the ground stopped it"),
        *(
            Column(f"cov_{axes}_km2", REAL, "km²", "Covariance; e is east, n north and z down")
            for axes in ("ee", "en", "ez", "nn", "nz", "zz")
        ),
        *(
            Column(f"{axis}_axis_km", REAL, "km", "Semi-axis of the 95% confidence ellipsoid")
            for axis in ("major", "middle", "minor")
        ),
        *(
            Column(f"{axis}_{angle}_deg", REAL, "deg", f"The {angle} of its {axis} axis")
            for axis in ("major", "minor")
            for angle in ("azimuth", "plunge")
        ),
        *(
            Column(f"resolution_{name}", REAL, "", "Resolution of that parameter, 0 to 1")
            for name in ("time", "east", "north", "depth")
        ),
        Column("cluster", INTEGER, "", "Its group of linked events in a relocation; 1 is largest"),
        Column("n_correlation", INTEGER, "", "Correlation times that a relocation used"),
        Column("n_catalog", INTEGER, "", "Catalog differential times that it used"),
        key=("event_id",),
    ),
    "relocations": _table(
        "Each computed origin beside the one that it started from.",
        _EVENT,
        *_ORIGIN,
        Column("status", TEXT, "", "located, or the reason why not"),
        _START_RUN,
        *(
            Column(f"start_{name}", kind, unit, f"The start's {name}")
            for name, kind, unit, _ in _ORIGIN
        ),
        Column("shift_h_km", REAL, "km", "Distance between the two epicentres"),
        Column("shift_z_km", REAL, "km", "New depth minus the start's"),
        Column("shift_t_s", REAL, "s", "New origin time minus the start's"),
        stored=False,
    ),
    "rejected_lines": _table(
        "What an import with --skip-bad left out.",
        Column("path", TEXT, "", "The file"),
        Column("line", INTEGER, "", "Its line, or a Parquet file's row; null for the whole file"),
        Column("text", TEXT, "", "What stands there"),
        Column("reason", TEXT, "", "Why it could not be read"),
    ),
    "subset_events": _table(
        "The events that a selection kept. Usable picks have weight above 0 and a known station.",
        _EVENT,
        _GAP,
        Column("nearest_km", REAL, "km", "Epicentral distance of the nearest picked station"),
        Column("n_picks", INTEGER, "", "Number of usable picks"),
        Column("n_p", INTEGER, "", "Usable P picks"),
        Column("n_s", INTEGER, "", "Usable S picks"),
    ),
    "residuals": _table(
        "One row for every datum of a run's events.",
        Column("datum_id", INTEGER, "", "The datum; for a pick, its pick_id"),
        _EVENT,
        _NETWORK,
        _STATION,
        _PHASE,
        Column("residual", REAL, "", "Observed minus predicted; null with no prediction"),
        Column("unit", TEXT, "", "Unit of the residual"),
        Column("weight", REAL, "", "Final weight, robustness included; about 1 for the best data"),
        Column("status", TEXT, "", "used, held_out, outlier, or why it had no prediction"),
        Column("distance_km", REAL, "km", "From the epicentre to the station"),
        Column("azimuth_deg", REAL, "deg", "From the epicentre to the station"),
        Column("station_b", TEXT, "", "For a path between stations, the second"),
        _PERIOD,
        Column("kind", TEXT, "", "In a relocation: correlation, catalog or pick"),
        Column("event_b", INTEGER, "", "The second event of a differential time"),
        Column("separation_km", REAL, "km", "Distance between its two hypocentres"),
        Column("distance_deg", REAL, "deg", "To a distant event, between geocentric positions"),
        Column("back_azimuth_deg", REAL, "deg", "From the station to a distant event"),
        Column("slowness_s_deg", REAL, "s/deg", "The ray parameter in the global model"),
        Column("uncorrected_s", REAL, "s", "Against the global model, less the event's mean"),
        Column("relative_s", REAL, "s", "The relative residual, corrected for elevation"),
        _FREQUENCY,
    ),
    "models": _table(
        "One row for each run that holds a model.",
        Column("kind", TEXT, "", "layers, grid or interfaces"),
        Column("geometry", TEXT, "", "JSON; for layers, interpolation is constant or linear"),
    ),
    "model_layers": _table(
        "1-D models: layers, or depth nodes joined linearly.",
        Column("depth_top_km", REAL, "km", "Top of the layer, or depth of the node"),
        Column("vp_km_s", REAL, "km/s", "P velocity"),
        Column("vs_km_s", REAL, "km/s", "S velocity; null when not given"),
        Column("damping_p", REAL, "", "Relative damping of Vp (VELEST's vdamp)"),
        Column("damping_s", REAL, "", "Relative damping of Vs"),
        Column("resolution_p", REAL, "", "Resolution of Vp, 0 to 1"),
        Column("resolution_s", REAL, "", "Resolution of Vs, 0 to 1"),
        Column("error_vp_km_s", REAL, "km/s", "Standard error of Vp"),
        Column("error_vs_km_s", REAL, "km/s", "Standard error of Vs"),
        Column("n_rays_p", INTEGER, "", "Fitted P rays that enter the layer"),
        Column("n_rays_s", INTEGER, "", "Fitted S rays that enter the layer"),
        Column("status", TEXT, "", "sampled, or unsampled where no ray enters"),
        Column("spread_vp_km_s", REAL, "km/s", "Standard deviation of Vp over an ensemble"),
        Column("spread_vs_km_s", REAL, "km/s", "Standard deviation of Vs over an ensemble"),
        Column("error_top_km", REAL, "km", "Standard error of the top, where it was fitted"),
        Column("crossover_km", REAL, "km", "Where its P branch overtakes, for the median source"),
        Column("thickness_km", REAL, "km", "Thickness, where the file gives it"),
        Column("block_km", REAL, "km", "Width of its blocks in a teleseismic inversion"),
    ),
    "q_layers": _table(
        "Layered models of Q, for `invert q` to start from.",
        Column("depth_top_km", REAL, "km", "Top of the layer"),
        Column("qp", REAL, "", "Quality factor of P"),
        Column("qs", REAL, "", "Quality factor of S"),
    ),
    "model_nodes": _table(
        "Gridded models: one row for each node and quantity.",
        Column(
            "quantity",
            TEXT,
            "",
            "vp, vs, vp_vs, qp, qs, q0, q_exponent, group_velocity or phase_velocity",
        ),
        _LATITUDE,
        _LONGITUDE,
        _DEPTH,
        _PERIOD,
        _FREQUENCY,
        Column("value", REAL, "", "The quantity; velocities are in km/s"),
        Column("reference", REAL, "", "Its value in the reference model"),
        Column("coverage", REAL, "", "Ray length near the node, km, by interpolation weight"),
        Column("resolution", REAL, "", "Diagonal of the resolution matrix"),
        Column("standard_error", REAL, "", "Standard error of the value"),
        _WAVE,
        _NODE_RAYS,
        Column("status", TEXT, "", "sampled, or unsampled where no ray touches it"),
        *_GRID_POSITION,
    ),
    "model_interfaces": _table(
        "Depths of the interfaces between layers.",
        Column("interface", INTEGER, "", "1 is the base of the top layer"),
        _LATITUDE,
        _LONGITUDE,
        _DEPTH,
        Column("reference_km", REAL, "km", "Its depth in the starting model"),
        Column("coverage", REAL, "s/km", "Sum over the fitted rays of their delay per km of depth"),
        Column("resolution", REAL, "", "Diagonal of the resolution matrix"),
        Column("standard_error_km", REAL, "km", "Standard error of the depth"),
        _NODE_RAYS,
        Column("status", TEXT, "", "sampled, unsampled where no ray touches it, or fixed"),
    ),
    "rays": _table(
        "One row for every pick of a run of rays.",
        Column("pick_id", INTEGER, "", "The pick"),
        _EVENT,
        _NETWORK,
        _STATION,
        _PHASE,
        Column("status", TEXT, "", "traced, or why it has no ray"),
        Column("travel_time_s", REAL, "s", "Time along the ray, with no station term"),
        Column("take_off_deg", REAL, "deg", "Angle at the source: 0 is down, 180 up"),
        Column("azimuth_deg", REAL, "deg", "Direction in which the ray leaves the source"),
        Column("distance_km", REAL, "km", "From the epicentre to the station"),
        Column("length_km", REAL, "km", "Length of the path"),
        Column("miss_km", REAL, "km", "From the end of the ray to the station"),
    ),
    "ray_points": _table(
        "The paths of rays, as points joined by straight lines.",
        Column("pick_id", INTEGER, "", "The pick"),
        Column("point", INTEGER, "", "Its number, from 0 at the source"),
        _LATITUDE,
        _LONGITUDE,
        _DEPTH,
    ),
    "station_terms": _table(
        "Station corrections.",
        _NETWORK,
        _STATION,
        _PHASE,
        Column("term_s", REAL, "s", "Added to the predicted time"),
        Column("error_s", REAL, "s", "Standard error, if it was solved for"),
        Column("n_picks", INTEGER, "", "Number of fitted picks that it applies to"),
    ),
    "iterations": _table(
        "The progress of an inversion.",
        Column("iteration", INTEGER, "", "0 is the start"),
        Column("rms", REAL, "", "Unweighted RMS residual of the fitted data"),
        Column("held_out_rms", REAL, "", "The same for the held-out data"),
        Column("n_used", INTEGER, "", "Number of data fitted"),
        Column("mean_absolute", REAL, "", "Unweighted mean absolute residual of the fitted data"),
        Column("held_out_mean_absolute", REAL, "", "The same for the held-out data"),
        Column("step_length", REAL, "", "Share of the Gauss-Newton step that was taken"),
        *_MAP,
        _FREQUENCY,
    ),
    "trade_off": _table(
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
        *_MAP,
        _FREQUENCY,
    ),
    "recovery": _table(
        "Resolution tests: the true and the recovered model at each node.",
        Column("part", TEXT, "", "For a split, the subset of events: odd, even or subset N"),
        Column("quantity", TEXT, "", "As in model_nodes, or interface_N for its depth"),
        _LATITUDE,
        _LONGITUDE,
        _DEPTH,
        *_GRID_POSITION,
        Column("true_value", REAL, "", "What was simulated; for a split, the tested run's value"),
        Column("recovered_value", REAL, "", "What the inversion found"),
        Column("reference", REAL, "", "What it started from"),
        _NODE_RAYS,
        Column("score", REAL, "", "Local likeness: 1 equal, 0.5 unrelated, 0 opposite"),
        Column(
            "status", TEXT, "", "trusted, doubtful, unsampled, or untested far from the anomaly"
        ),
    ),
    "shift_returns": _table(
        "How far a shift test moved each event, and how far from its place it ended.",
        _EVENT,
        *(
            Column(f"{stage}_{axis}_km", REAL, "km", f"From the tested run's hypocentre, {when}")
            for stage, when in (("displaced", "at the start"), ("remaining", "at the end"))
            for axis in ("east", "north", "down")
        ),
    ),
    "ensemble_members": _table(
        "The inversions of an ensemble. Each is a run of its own.",
        Column("member", INTEGER, "", "Its number, from 1"),
        Column("member_run_id", TEXT, "", "The run that holds its results"),
        Column("start", TEXT, "", "Where its starting model came from"),
        Column("rms_s", REAL, "s", "Unweighted RMS residual"),
        Column("mean_absolute_s", REAL, "s", "Unweighted mean absolute residual"),
        Column("held_out_mean_absolute_s", REAL, "s", "The same for the held-out picks"),
        Column("rank", INTEGER, "", "1 for the best"),
    ),
    "sweep_members": _table(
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
    "differential_times": _table(
        "Differences between two events' travel times to one station.",
        _DATUM,
        Column("event_a", INTEGER, "", "First event; null if it was unknown at import"),
        Column("event_b", INTEGER, "", "Second event; null if it was unknown at import"),
        Column("source_a", TEXT, "", "The first event's id in the user's file"),
        Column("source_b", TEXT, "", "The second event's id in the user's file"),
        _NETWORK,
        _STATION,
        _PHASE,
        Column("dt_s", REAL, "s", "Travel time of a minus that of b"),
        Column("weight", REAL, "", "Weight, as the file gives it; 0 means do not use"),
        Column("kind", TEXT, "", "correlation or catalog"),
        key=("datum_id",),
    ),
    "schedule": _table(
        "How each stage of a relocation weighted each kind of differential time.",
        Column("stage", INTEGER, "", "Its number, from 1"),
        Column("last_iteration", INTEGER, "", "The row of iterations that ends it"),
        Column("kind", TEXT, "", "correlation or catalog"),
        Column("weight", REAL, "", "Factor on the inverse variance"),
        Column("half_weight_km", REAL, "km", "Separation that halves it; null for none"),
        Column("max_separation_km", REAL, "km", "Pairs farther apart are too_far; null for none"),
        Column("cutoff_p_s", REAL, "s", "Residual that makes a P time of median weight an outlier"),
        Column("cutoff_s_s", REAL, "s", "The same for S"),
        Column("n_used", INTEGER, "", "Data used at the end of the stage"),
        Column("rms_s", REAL, "s", "Their unweighted RMS residual"),
    ),
    "wadati": _table(
        "The line through a Wadati diagram.",
        Column("vp_vs", REAL, "", "Vp/Vs"),
        Column("standard_error", REAL, "", "Its standard error"),
        Column("n_pairs", INTEGER, "", "Pairs of a P and an S pick that were used"),
        Column("n_events", INTEGER, "", "Events that they belong to"),
    ),
    "delays": _table(
        "Teleseismic delays.",
        _DATUM,
        _EVENT,
        _SOURCE,
        _NETWORK,
        _STATION,
        _PHASE,
        Column("delay_s", REAL, "s", "Observed minus predicted time"),
        _UNCERTAINTY,
        key=("datum_id",),
    ),
    "array_slowness": _table(
        "The array diagram: each distant event's slowness vector, which points to the source.",
        _EVENT,
        _PHASE,
        Column("n_stations", INTEGER, "", "Stations that the plane wave was fitted to"),
        *(
            Column(f"{kind}_{name}", REAL, unit, f"The {kind} {meaning} at the array's centre")
            for kind in ("predicted", "observed")
            for name, unit, meaning in (
                ("slowness_s_deg", "s/deg", "slowness"),
                ("back_azimuth_deg", "deg", "back-azimuth"),
            )
        ),
        Column("shift_east_s_deg", REAL, "s/deg", "Observed minus predicted vector, east"),
        Column("shift_north_s_deg", REAL, "s/deg", "Observed minus predicted vector, north"),
        Column(
            "error_s_deg", REAL, "s/deg", "Standard error of the vector, in its worst direction"
        ),
        Column("status", TEXT, "", "used, or wrong_slowness"),
    ),
    "array_shift": _table(
        "The mean of an array diagram, and the dipping interface that would explain it.",
        *(
            column
            for name, unit, meaning in (
                ("shift_s_deg", "s/deg", "Length of the mean shift"),
                ("shift_azimuth_deg", "deg", "Its direction"),
                ("dip_deg", "deg", "Dip of the interface"),
                ("dip_azimuth_deg", "deg", "The direction in which it deepens"),
            )
            for column in (
                Column(name, REAL, unit, meaning),
                Column(f"error_{name}", REAL, unit, "Its standard error"),
            )
        ),
        Column("n_waves", INTEGER, "", "Pairs of an event and a phase that were used"),
    ),
    "correlations": _table(
        "Noise correlations. A positive lag means that B records the wave later.",
        *_PAIR,
        Column("components", TEXT, "", "Such as ZZ"),
        Column("method", TEXT, "", "How the records were correlated"),
        Column("distance_km", REAL, "km", "Distance between the stations"),
        Column("lag_start_s", REAL, "s", "Lag of the first sample"),
        Column("lag_step_s", REAL, "s", "Step between samples"),
        Column("samples", REALS, "", "The correlation"),
        Column("start_time", TIME, "UTC", "Its day, or a stack's first; null if imported"),
        Column("n_windows", INTEGER, "", "Windows that went into it"),
        Column("n_stacked", INTEGER, "", "In a stack, the correlations that went into it"),
        Column("stack", TEXT, "", "In a stack: linear, pws or tf-pws"),
        Column("peak_lag_s", REAL, "s", "In a stack, the envelope's peak among surface waves"),
        Column("snr", REAL, "", "That peak over the standard deviation of later lags"),
        Column("path", TEXT, "", "The file, if imported"),
        key=("path",),
    ),
    "substacks": _table(
        "Stacks of one part of the year, with the lags of the whole stack in correlations.",
        *_PAIR,
        Column("components", TEXT, "", "Such as ZZ"),
        Column("part", TEXT, "", "A season, such as DJF, or a month, such as 01"),
        Column("n_stacked", INTEGER, "", "The correlations that went into it"),
        Column("snr", REAL, "", "As in correlations"),
        Column("samples", REALS, "", "The stack"),
    ),
    "dispersion": _table(
        "Surface-wave velocities between pairs of stations.",
        _DATUM,
        *_PAIR,
        _WAVE,
        Column("kind", TEXT, "", "group or phase"),
        _PERIOD,
        Column("velocity_km_s", REAL, "km/s", "Velocity"),
        _STATUS,
        Column("snr", REAL, "", "Signal-to-noise ratio at this period"),
        Column("uncertainty_km_s", REAL, "km/s", "Standard error, from the spread of sub-stacks"),
        Column("distance_km", REAL, "km", "Distance between the stations"),
        key=("datum_id",),
    ),
    "spectral_windows": _table(
        "One row for each channel that recorded an event, and for each pick with no record.",
        _EVENT,
        _NETWORK,
        _STATION,
        *_CHANNEL,
        _PHASE,
        Column("onset", TEXT, "", "picked, or predicted where there is no pick"),
        Column("start_time", TIME, "UTC", "Start of the signal's window"),
        Column("window_s", REAL, "s", "Its length"),
        Column("snr", REAL, "", "Signal over noise, in the best third of the frequencies"),
        Column("status", TEXT, "", "ok, or a fault such as clipped, gap, weak, dead or low_snr"),
    ),
    "spectra": _table(
        "Smoothed Fourier amplitudes of acceleration, for each record and component.",
        _EVENT,
        _NETWORK,
        _STATION,
        _PHASE,
        _FREQUENCY,
        Column("amplitude", REAL, "", "Spectral amplitude of the signal"),
        Column("noise", REAL, "", "Spectral amplitude of the noise"),
        Column(
            "unit", TEXT, "", "m/s; relative if the gain is unknown; unknown if the motion is too"
        ),
        Column("component", TEXT, "", "Z, or H for the root of the horizontals' summed squares"),
        Column("snr", REAL, "", "Amplitude over noise"),
        Column("distance_km", REAL, "km", "From the hypocentre to the station"),
        Column("travel_time_s", REAL, "s", "From the origin time to the onset"),
        Column("window_s", REAL, "s", "Length of the window"),
        _STATUS,
    ),
    "site_terms": _table(
        "Site amplification: one curve for each station.",
        _NETWORK,
        _STATION,
        _FREQUENCY,
        Column("amplification", REAL, "", "Ratio to the reference"),
        _SITE_METHOD,
        Column("error_ln", REAL, "", "Standard error of its natural logarithm"),
        Column("n_records", INTEGER, "", "Records, or windows of noise, that went into it"),
    ),
    "site_peaks": _table(
        "The highest peak of each station's curve in site_terms.",
        _NETWORK,
        _STATION,
        _SITE_METHOD,
        _FREQUENCY,
        Column("amplification", REAL, "", "The curve's value there"),
        Column("status", TEXT, "", "ok, no_peak, or why the station has no curve"),
    ),
    "source_terms": _table(
        "Source spectra from a generalised inversion.",
        _EVENT,
        _FREQUENCY,
        Column("amplitude", REAL, "", "As in spectra, at 1 km, on the reference site"),
    ),
    "path_q": _table(
        "The mean Q of all paths, from a generalised inversion.",
        _PHASE,
        _FREQUENCY,
        Column("q", REAL, "", "Quality factor; null where 1/Q is 0"),
        Column("inverse_q", REAL, "", "1/Q"),
        Column("error_inverse_q", REAL, "", "Its standard error"),
        Column("status", TEXT, "", "ok, at_bound where 1/Q is held at 0, or unresolved"),
    ),
    "source_fits": _table(
        "Brune spectra, (2πf)² plateau exp(-πf tstar_s) / (1 + (f / corner_hz)²), fitted to the H "
        "component of S or the Z of P. An event's own row has no station, and holds means.",
        _EVENT,
        _NETWORK,
        _STATION,
        Column("mw", REAL, "", "Moment magnitude"),
        Column("corner_hz", REAL, "Hz", "Corner frequency"),
        _TSTAR,
        Column("status", TEXT, "", "ok, corner_at_bound, tstar_at_bound, or why there is no fit"),
        _PHASE,
        Column("plateau", REAL, "m s", "Level of the displacement spectrum at the station"),
        Column("moment_nm", REAL, "N m", "Seismic moment"),
        Column("stress_drop_mpa", REAL, "MPa", "Brune's stress drop"),
        Column("error_mw", REAL, "", "Standard error of Mw"),
        Column("error_moment_nm", REAL, "N m", "Standard error of the moment"),
        Column("error_corner_hz", REAL, "Hz", "Standard error of the corner"),
        Column("error_tstar_s", REAL, "s", "Standard error of t*"),
        Column("error_stress_drop_mpa", REAL, "MPa", "Standard error of the stress drop"),
        Column("low_hz", REAL, "Hz", "Lowest frequency fitted"),
        Column("high_hz", REAL, "Hz", "Highest frequency fitted"),
        Column("rms_ln", REAL, "", "RMS misfit of the amplitudes' natural logarithms"),
        Column("n_records", INTEGER, "", "In an event's row, the records that were fitted"),
    ),
    "tstar": _table(
        "Attenuation along rays.",
        _DATUM,
        _EVENT,
        _SOURCE,
        _NETWORK,
        _STATION,
        _PHASE,
        _TSTAR,
        _UNCERTAINTY,
        Column("status", TEXT, "", "As in source_fits; null if imported"),
        key=("datum_id",),
    ),
}
