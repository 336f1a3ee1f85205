"""Events, their picks and their origins."""

from seisdb.store.schema import columns as shared
from seisdb.store.schema.columns import INTEGER, REAL, TEXT, TIME, Column, table

TABLES = {
    "events": table(
        "Earthquakes and shots.",
        Column("event_id", INTEGER, "", "The event's id, from its content"),
        Column("source_id", TEXT, "", "Its id in the user's file, else its position there"),
        Column("event_type", TEXT, "", "Such as earthquake or explosion"),
        Column("magnitude", REAL, "", "Magnitude, as the file gives it"),
        Column("magnitude_type", TEXT, "", "Its scale, such as ML or Mw"),
        key=("event_id",),
    ),
    "picks": table(
        "Arrival times. A pick with a null event_id waits to be associated.",
        Column("pick_id", INTEGER, "", "The pick's id, from its event, station and phase"),
        shared.EVENT,
        shared.NETWORK,
        shared.STATION,
        shared.PHASE,
        Column("time", TIME, "UTC", "Arrival time"),
        shared.UNCERTAINTY,
        Column("weight", REAL, "", "Relative inverse variance; 0 means do not use"),
        *shared.CHANNEL,
        Column("polarity", INTEGER, "", "First motion: 1 is up, -1 down"),
        Column("onset", TEXT, "", "impulsive, emergent or questionable"),
        Column("probability", REAL, "", "An automatic picker's confidence"),
        Column("amplitude", REAL, "", "A picker's amplitude, in its own unit"),
        Column("author", TEXT, "", "Who or what made the pick"),
        key=("pick_id",),
    ),
    "amplitudes": table(
        "Readings of amplitude.",
        shared.DATUM,
        shared.EVENT,
        shared.NETWORK,
        shared.STATION,
        *shared.CHANNEL,
        Column("amplitude_mm", REAL, "mm", "Wood-Anderson, zero to peak, where it is known to be"),
        Column("period_s", REAL, "s", "Period of the swing"),
        Column("status", TEXT, "", "imported, ok, or why it gives no magnitude"),
        Column("time", TIME, "UTC", "When it was read"),
        Column("amplitude_type", TEXT, "", "The file's name for it, such as IAML or S/P"),
        Column("amplitude", REAL, "", "The file's value, in `unit`"),
        Column("unit", TEXT, "", "Such as m or m/s; null if the file gives none"),
        Column("component", TEXT, "", "If it was measured: H for horizontal, Z for vertical"),
        Column("snr", REAL, "", "If it was measured: the peak over the peak before P"),
        key=("datum_id",),
    ),
    "polarity_reversals": table(
        "When a station's vertical channel was wired upside down.",
        shared.STATION,
        Column("start_time", TIME, "UTC", "Start; null for no limit"),
        Column("end_time", TIME, "UTC", "End, exclusive; null for no limit"),
        key=("station", "start_time"),
    ),
    "origins": table(
        "Hypocentres and origin times, imported or computed.",
        shared.EVENT,
        *shared.ORIGIN,
        shared.GAP,
        Column("n_picks", INTEGER, "", "Number of picks used; outliers do not count"),
        Column("rms_s", REAL, "s", "RMS residual of those picks; unweighted, unless imported"),
        Column("error_h_km", REAL, "km", "Horizontal standard error: √(cov_ee + cov_nn)"),
        Column("error_z_km", REAL, "km", "Standard error of the depth"),
        Column("status", TEXT, "", "imported, located, or the reason why it was not located"),
        shared.START_RUN,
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
        Column("quality", TEXT, "", "A to D, from the errors and the gap"),
        Column("error_cluster_km", REAL, "km", "After relocate: standard error within its cluster"),
        key=("event_id",),
    ),
    "relocations": table(
        "Each computed origin beside the one that it started from.",
        shared.EVENT,
        *shared.ORIGIN,
        Column("status", TEXT, "", "located, or the reason why not"),
        shared.START_RUN,
        *(
            Column(f"start_{name}", kind, unit, f"The start's {name}")
            for name, kind, unit, _ in shared.ORIGIN
        ),
        Column("shift_h_km", REAL, "km", "Distance between the two epicentres"),
        Column("shift_z_km", REAL, "km", "New depth minus the start's"),
        Column("shift_t_s", REAL, "s", "New origin time minus the start's"),
        stored=False,
    ),
    "subset_events": table(
        "The events that a selection kept. Usable picks have weight above 0 and a known station.",
        shared.EVENT,
        shared.GAP,
        Column("nearest_km", REAL, "km", "Epicentral distance of the nearest picked station"),
        Column("n_picks", INTEGER, "", "Number of usable picks"),
        Column("n_p", INTEGER, "", "Usable P picks"),
        Column("n_s", INTEGER, "", "Usable S picks"),
    ),
    "differential_times": table(
        "Differences between two events' travel times to one station.",
        shared.DATUM,
        Column("event_a", INTEGER, "", "First event; null if it was unknown at import"),
        Column("event_b", INTEGER, "", "Second event; null if it was unknown at import"),
        Column("source_a", TEXT, "", "The first event's id in the user's file"),
        Column("source_b", TEXT, "", "The second event's id in the user's file"),
        shared.NETWORK,
        shared.STATION,
        shared.PHASE,
        Column("dt_s", REAL, "s", "Travel time of a minus that of b"),
        Column(
            "weight", REAL, "", "Relative inverse deviation, or as imported; 0 means do not use"
        ),
        Column("kind", TEXT, "", "correlation or catalog"),
        Column("coefficient", REAL, "", "The correlation coefficient, if correlate measured it"),
        shared.UNCERTAINTY,
        key=("datum_id",),
    ),
    "schedule": table(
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
    "cluster_vp_vs": table(
        "Vp/Vs among the events of each cluster, from their P and S correlation times.",
        Column("cluster", INTEGER, "", "The cluster, as in origins"),
        Column("vp_vs", REAL, "", "Vp/Vs; null unless the status is ok"),
        Column("standard_error", REAL, "", "Its standard error"),
        Column("status", TEXT, "", "ok, too_few_times, or too_compact if noise hides the slope"),
        Column("n_events", INTEGER, "", "Events that took part"),
        Column("n_times", INTEGER, "", "Pairs of a P and an S time that took part"),
    ),
    "wadati": table(
        "The line through a Wadati diagram.",
        Column("vp_vs", REAL, "", "Vp/Vs"),
        Column("standard_error", REAL, "", "Its standard error"),
        Column("n_pairs", INTEGER, "", "Pairs of a P and an S pick that were used"),
        Column("n_events", INTEGER, "", "Events that they belong to"),
    ),
    "rays": table(
        "One row for every pick of a run of rays.",
        Column("pick_id", INTEGER, "", "The pick"),
        shared.EVENT,
        shared.NETWORK,
        shared.STATION,
        shared.PHASE,
        Column("status", TEXT, "", "traced, or why it has no ray"),
        Column("travel_time_s", REAL, "s", "Time along the ray, with no station correction"),
        Column("take_off_deg", REAL, "deg", "Angle at the source: 0 is down, 180 up"),
        Column("azimuth_deg", REAL, "deg", "Direction in which the ray leaves the source"),
        Column("distance_km", REAL, "km", "From the epicentre to the station"),
        Column("length_km", REAL, "km", "Length of the path"),
        Column("miss_km", REAL, "km", "From the end of the ray to the station"),
    ),
    "ray_points": table(
        "The paths of rays, as points joined by straight lines.",
        Column("pick_id", INTEGER, "", "The pick"),
        Column("point", INTEGER, "", "Its number, from 0 at the source"),
        shared.LATITUDE,
        shared.LONGITUDE,
        shared.DEPTH,
    ),
}
