"""The kinds of run of spectral studies."""

from seisdb.kinds import Group, Kind

_WITH_VELOCITIES = ("invert-1d", "invert-2d", "invert-3d", "invert-interfaces")

SPECTRA = Group(
    "spectra", "Measure spectra, and fit sources and sites to them.", "seisdb spectra measure"
)
MEASURE = Kind(
    "spectra measure",
    "Measure the S or P spectrum of every record, with its noise.",
    "options.spectra:Measure",
    "studies.spectra.measure:spectra_measure",
    "seisdb spectra measure\nseisdb spectra measure --units acceleration --window 20",
    details="It removes the imported responses, and predicts the onsets that have no pick.",
    follows=_WITH_VELOCITIES,
    reads=("waveforms", "responses", "channel_aliases"),
)
SOURCE = Kind(
    "spectra source",
    "Fit Brune spectra: moment, Mw, corner frequency, stress drop and t*.",
    "options.spectra:FitSource",
    "studies.spectra.source:spectra_source",
    "seisdb spectra source\nseisdb spectra source --shared-corner --vs 3.4 --density 2700",
    follows=_WITH_VELOCITIES,
    table="source_fits",
)
SITE = Kind(
    "spectra site",
    "Find each station's amplification, and its peak.",
    "options.spectra:Site",
    "studies.spectra.site:spectra_site",
    "seisdb spectra site --reference PTGR\nseisdb spectra site --method noise-hv",
    details="The inversion separates source, path Q(f) and site; the other methods are ratios.",
    follows=_WITH_VELOCITIES,
    reads=("waveforms", "responses"),
)

COMMANDS = (SPECTRA, MEASURE, SOURCE, SITE)
