"""The kinds of run of attenuation tomography."""

from seisdb.kinds import Kind

INVERT_Q = Kind(
    "invert q",
    "Image attenuation, from t* or from spectral amplitudes at each frequency.",
    "options.spectra:InvertQ",
    "studies.attenuation.invert:invert_q",
    "seisdb invert q --model tomo --holdout 0.1 --name q\n"
    "seisdb invert q --data spectra --frequencies 1,2,4,6,8,10",
    details="The grid, damping and smoothing come from the data unless they are given.",
    follows=("invert-1d", "invert-2d", "invert-3d", "invert-interfaces", "locate"),
    inversion=True,
    repeat="studies.attenuation.synthetic:repeat",
    amplitude=0.4,  # Q varies far more than velocities do
    reads=("tstar", "stations"),
)

COMMANDS = (INVERT_Q,)
