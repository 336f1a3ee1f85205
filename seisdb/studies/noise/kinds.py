"""The kinds of run of ambient noise."""

from seisdb.kinds import Group, Kind

NOISE = Group("noise", "Turn continuous records into dispersion curves.", "seisdb noise correlate")
CORRELATE = Kind(
    "noise correlate",
    "Correlate every pair of stations, day by day.",
    "options.noise:Correlate",
    "studies.noise.correlate:noise_correlate",
    "seisdb noise correlate\nseisdb noise correlate --method pcc2 --components ZZ,TT",
    details="The band, lags and window come from the distances and sampling rates. Pairs and "
    "days that an earlier or interrupted job finished are not computed again.",
    reads=("waveforms", "responses", "stations"),
)
STACK = Kind(
    "noise stack",
    "Stack each pair's correlations.",
    "options.noise:Stack",
    "studies.noise.stack:noise_stack",
    "seisdb noise stack --method tf-pws --side symmetric",
    follows=("noise-correlate",),
    reads=("correlations",),
)
DISPERSION = Kind(
    "noise dispersion",
    "Measure group and phase velocities by frequency-time analysis.",
    "options.noise:Dispersion",
    "studies.noise.dispersion:noise_dispersion",
    "seisdb noise dispersion --periods 8,10,15,20 --min-wavelengths 2",
    details="Every pair gets a row at every period, with a status that says if it is usable.",
    follows=("noise-stack",),
    figures={"ftan": ("frequency-time analysis", "figures.kinds.noise:ftan")},
    reads=("correlations", "stations"),
)

COMMANDS = (NOISE, CORRELATE, STACK, DISPERSION)
