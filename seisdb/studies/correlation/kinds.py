"""The kinds of run of waveform cross-correlation."""

from seisdb.kinds import Kind

CORRELATE = Kind(
    "correlate",
    "Measure differential times by cross-correlating the events' waveforms.",
    "options.correlation:CorrelateEvents",
    "studies.correlation.correlate:correlate",
    "seisdb correlate\nseisdb correlate --band 2,15 --p-window 0.1,0.5 --min-coefficient 0.7",
    details="The pairs, band, windows and threshold come from the data unless they are given. "
    "`relocate` uses the newest run's times. It also lists the families of repeating events.",
    follows=("invert-1d", "invert-2d", "invert-3d", "invert-interfaces"),
    reads=("waveforms", "channel_aliases"),
    supplies=("differential_times",),
    figure="family",
    table="differential_times",
)

COMMANDS = (CORRELATE,)
