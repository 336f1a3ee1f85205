"""The kinds of run of local magnitudes."""

from seisdb.kinds import Group, Kind

_OF_MAGNITUDES = {
    "magnitudes": ("station magnitudes", "figures.kinds.magnitudes:station_magnitudes"),
    "b-value": ("completeness and b-value", "figures.kinds.magnitudes:b_value"),
}

MAGNITUDES = Group(
    "magnitudes",
    "Measure amplitudes, and compute or calibrate local magnitudes.",
    "seisdb magnitudes measure\nseisdb magnitudes compute",
)
MEASURE = Kind(
    "magnitudes measure",
    "Measure the Wood-Anderson amplitude of every record.",
    "options.magnitudes:MeasureAmplitudes",
    "studies.magnitudes.measure:measure",
    "seisdb magnitudes measure\nseisdb magnitudes measure --units acceleration --gain 100",
    details="Amplitudes are in mm from zero to peak, at IASPEI's gain of 2,080. Clipped and noisy "
    "ones are marked, and give no magnitude.",
    follows=("invert-1d", "invert-2d", "invert-3d", "invert-interfaces"),
    reads=("waveforms", "responses", "channel_aliases"),
    supplies=("amplitudes",),
    figure="amplitudes",
    figures={"amplitudes": ("Wood-Anderson amplitudes", "figures.kinds.magnitudes:amplitudes")},
    table="amplitudes",
)
COMPUTE = Kind(
    "magnitudes compute",
    "Compute ML for each station and event, with errors.",
    "options.magnitudes:ComputeMagnitudes",
    "studies.magnitudes.compute:compute",
    "seisdb magnitudes compute\nseisdb magnitudes compute --scale ours",
    details="Distances are from the bulletin's origins, unless --origins is given. The bulletin "
    "then shows these magnitudes.",
    reads=("amplitudes", "stations"),
    figure="magnitudes",
    figures=_OF_MAGNITUDES,
    table="magnitudes",
)
CALIBRATE = Kind(
    "magnitudes calibrate",
    "Invert amplitudes for a distance curve and station corrections.",
    "options.magnitudes:CalibrateScale",
    "studies.magnitudes.calibrate:calibrate",
    "seisdb magnitudes calibrate --holdout 0.2 --name ours\nseisdb magnitudes calibrate --mw mt",
    details="It also gives the events their magnitudes on the new scale. --holdout leaves out "
    "whole events.",
    reads=("amplitudes", "stations"),
    figure="scale",
    figures={"scale": ("calibrated scale", "figures.kinds.magnitudes:scale"), **_OF_MAGNITUDES},
    table="magnitudes",
)

COMMANDS = (MAGNITUDES, MEASURE, COMPUTE, CALIBRATE)
