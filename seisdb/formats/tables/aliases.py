"""Other headings for a column, in order of preference, in lower case without punctuation."""

_ORIGIN_TIME = "origintime otime ot origin eventtime origindatetime origintimeutc sourceorigintime"
_TIME = "datetime timestamp utc utctime timeutc datetimeutc utcdatetime"
_EVENT_LATITUDE = (
    "eventlat eqlat evla evlat originlatitude originlat sourcelatitude sourcelatitudedeg"
)
_EVENT_LONGITUDE = (
    "eventlon eqlon evlo evlon originlongitude originlon sourcelongitude sourcelongitudedeg"
)
_STATION_LATITUDE = "stationlat slat stla stlat stalat stationlatitudedeg receiverlatitude"
_STATION_LONGITUDE = "stationlon slon stlo stlon stalon stationlongitudedeg receiverlongitude"
_DEPTH = "depth dep eqdep depkm evdp eventdepth eventdepthkm origindepth sourcedepthkm focaldepth"


def _of_wave(wave: str, patterns: str) -> str:
    return patterns.replace("#", wave)


_ARRIVAL = (
    "#arrivaltime #arrival #picktime #pick #onset t# time# arrival# arrivaltime# pick# picktime# "
    "#timestamp #timeutc traveltime# #traveltime tt# #tt #times traveltime#s #"
)
ALIASES = {
    "event_id": "evid event eventno eventnumber eventindex eventidx eventname eqid sourceid "
    "publicid cuspid",
    "event_a": "event1 id1 evid1 ev1",
    "event_b": "event2 id2 evid2 ev2",
    "event_type": "etype evtype",
    "network": "net networkcode netcode knetwk",
    "station": "sta stn stat stationcode stacode stationname staname kstnm receiver",
    "seed_id": "stationid seedid traceid waveformid nslc netsta",
    "phase": "pha phasetype phasehint phasename phasecode phaselabel iphase",
    "latitude": "lat latitudedeg latdeg latituden latn latitudedegn latdegn latdd",
    "longitude": "lon long lng longitudedeg londeg longdeg longitudee lone longe longitudedege "
    "londege londd",
    "latitude_minutes": "latmin latitudemin latminutes",
    "longitude_minutes": "lonmin longmin longitudemin lonminutes",
    "latitude_side": "ns latns latdir lathem",
    "longitude_side": "ew lonew londir lonhem",
    "event_latitude": _EVENT_LATITUDE,
    "event_longitude": _EVENT_LONGITUDE,
    "station_latitude": _STATION_LATITUDE,
    "station_longitude": _STATION_LONGITUDE,
    "elevation_m": "elevm elem altitudem altm heightm stationelevationm elevationmasl elevmasl "
    "elevationmeters elevationmetres elvm stationelvm stationelevm",
    "elevation_km": "elevkm elekm altitudekm altkm heightkm elvkm",
    "elevation": "elev ele elv altitude alt height stel stationelevation stationelv stationelev "
    "stelv selev",
    "depth_m": "depm depthmeters depthmetres",
    "depth_top_km": "topkm top topdepth topdepthkm depthtop layertop layertopkm",
    "thickness_km": "thickness",
    "vp_km_s": "vp vpkmsec pvelocity pvelocitykms",
    "vs_km_s": "vs vskmsec svelocity svelocitykms vsv",
    "vp_vs": "vpvsratio",
    "magnitude": "mag prefmag sourcemagnitude mw ml eqml md mb mwpref",
    "magnitude_type": "magtype prefmagtype sourcemagnitudetype",
    "location": "loc locationcode loccode khole",
    "channel": "chan cha channelcode kcmpnm cmp comp component instrumenttype",
    "polarity": "phasepolarity firstmotion",
    "probability": "prob phasescore phaseprob phaseprobability peakvalue score",
    "amplitude": "amp phaseamplitude phaseamp",
    "amplitude_mm": "ampmm waamplitudemm waampmm halfamp halfamph",
    "peak_to_peak_mm": "amplitudeppmm ampppmm p2pmm",
    "amplitude_nm": "ampnm iaml iamlnm",
    "period_s": "period per",
    "sensor_depth_m": "localdepthm sensordepth burialdepthm stdp",
    "moho_km": "moho mohodepth mohodepthkm",
    "gap_deg": "gap azimuthalgap azgap",
    "n_picks": "nphases nph nphs picks numpicks",
    "rms_s": "rms",
    "error_h_km": "erh erhkm horizontalerror",
    "error_z_km": "erz erzkm deptherror",
    "uncertainty_s": "uncertainty timeuncertainty pickuncertainty timeerror pickerror sigma",
    "weight": "wt wgt pickweight timeweight",
    "weight_code": "weightclass",
    "origin_time": _ORIGIN_TIME,
    "start_time": "startdate start ondate starttimeutc",
    "end_time": "enddate end offdate endtimeutc",
    "date": "origindate eventdate dateutc utcdate",
    "year": "yr yyyy yy",
    "month": "mo mon",
    "day": "dy dd",
    "day_of_year": "doy jday julday julianday",
    "hour": "hr hh",
    "minute": "min mi mn",
    "second": "sec seconds secs sc ss",
    "dt_s": "dt",
    **{f"{wave}_time": _of_wave(wave, _ARRIVAL) for wave in "ps"},
    **{f"{wave}_probability": _of_wave(wave, "#prob prob#") for wave in "ps"},
    **{f"{wave}_weight": _of_wave(wave, "weight# #wt wt#") for wave in "ps"},
    **{
        f"{wave}_uncertainty_s": _of_wave(wave, "#uncertainty uncertainty# #error error# #err")
        for wave in "ps"
    },
}
# Headings whose meaning depends on the kind of file.
CONTEXT_ALIASES = {
    "picks": {
        "time": f"picktime arrivaltime phasetime onsettime arrival pick peaktime {_TIME}",
        "travel_time_s": "traveltime tt ttime",
        "phase": "type",
        "seed_id": "id",
        "depth_km": _DEPTH,
    },
    "side by side": {"origin_time": f"time {_TIME}", "event_id": "id", "depth_km": _DEPTH},
    "model": {"depth_km": "depth dep z zkm"},
    "amplitudes": {"origin_time": f"time {_TIME}", "depth_km": _DEPTH},
    "stations": {
        "latitude": f"stationlatitude {_STATION_LATITUDE}",
        "longitude": f"stationlongitude {_STATION_LONGITUDE}",
    },
    "events": {
        "time": f"{_ORIGIN_TIME} {_TIME}",
        "event_id": "id idx",
        "event_type": "type",
        "latitude": f"eventlatitude {_EVENT_LATITUDE}",
        "longitude": f"eventlongitude {_EVENT_LONGITUDE}",
        "depth_km": _DEPTH,
    },
}
LAST_RESORTS = {"station": "code sitecode name id site"}
# Programs whose headings mean something else elsewhere, each known by one heading of its own.
DIALECTS = {
    "coa": {"time": "dt", "longitude": "x", "latitude": "y", "depth_km": "z"},  # QuakeMigrate
    "modelledtime": {"station": "name", "modelled_time": "modelledtime"},
}
