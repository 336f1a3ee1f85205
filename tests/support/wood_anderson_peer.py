"""ObsPy's Wood-Anderson amplitudes of the real events, beside those that seisdb measured."""

import warnings

import numpy as np
import obspy

IASPEI = {
    "poles": [-5.49779 - 5.60886j, -5.49779 + 5.60886j],
    "zeros": [0j, 0j],
    "gain": 1.0,
    "sensitivity": 2080.0,
}
# The files to import, the responses among them, and the options of `magnitudes measure`.
EVENTS = {
    "Corinth": ("crl_corinth/[2t]* crl_corinth/responses", "crl_corinth/responses/*", ""),
    "Chile": ("ipoc_chile/*.sac", "", "--units acceleration"),
    "Antilles": ("cdsa_antilles/*.*", "cdsa_antilles/inventory.xml", ""),
}


def files(folder, patterns):
    return [path for one in patterns.split() for path in sorted(folder.glob(one))]


def ratios(catalog, folder, responses):
    """Each sound amplitude over ObsPy's largest in the whole record, by channel."""
    with warnings.catch_warnings(action="ignore"):
        inventory = obspy.Inventory()
        for path in files(folder, responses):
            inventory += obspy.read_inventory(path)
        aliases = dict(catalog.rows("SELECT recorded_id, seed_id FROM channel_aliases"))
        traces = {}
        for (path,) in catalog.rows("SELECT DISTINCT path FROM waveforms"):
            for trace in obspy.read(path):
                trace.id = aliases.get(trace.id, trace.id)
                traces[trace.id] = trace
        measured = catalog.rows(
            """SELECT concat_ws('.', network, station, coalesce(location, ''), channel),
                amplitude_mm FROM amplitudes WHERE status = 'ok'"""
        )
        return {name: size / _peak_mm(traces[name], inventory) for name, size in measured}


def _peak_mm(trace, inventory):
    nyquist = trace.stats.sampling_rate / 2
    band = (0.05, 0.1, 0.8 * nyquist, 0.9 * nyquist)
    trace.data = trace.data.astype(float)
    trace.detrend("linear")
    if len(inventory):
        # Some records lack the network or the location code that their responses have.
        codes = {
            key: trace.stats[key] or "*" for key in ("network", "station", "location", "channel")
        }
        (name,) = set(
            inventory.select(**codes, time=trace.stats.starttime).get_contents()["channels"]
        )
        trace.id = name
        trace.remove_response(inventory, "VEL", water_level=None, pre_filt=band)
    # A Wood-Anderson has one zero fewer for velocity, and none for acceleration.
    instrument = IASPEI | {"zeros": [0j] if len(inventory) else []}
    trace.simulate(paz_simulate=instrument, pre_filt=None if len(inventory) else band)
    return 1000 * np.abs(trace.data).max()
