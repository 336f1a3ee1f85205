"""Day records of simulated ambient noise in a layered crust.

Each Fourier component of a day is a plane surface wave with its own random azimuth, amplitude and
phase, travelling at the phase velocity that the caller gives. Each sensor adds noise of its own.
Nothing here uses seisdb.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import obspy
from pyproj import Geod, Proj
from scipy.interpolate import CubicSpline

FIRST_DAY = obspy.UTCDateTime("2020-01-01")
CENTRE = (77.0, 13.0)
PERIODS_S = (2.2, 100.0)

# Thickness in km, Vp, Vs and density; and the phase velocities that disba 0.7 gives for them.
CRUST = ((3, 4.8, 2.8, 2.5), (12, 5.7, 3.3, 2.7), (25, 6.5, 3.7, 2.9), (0, 8.0, 4.5, 3.3))
_TABLE = np.array([
    (2, 2.6621, 2.9604), (3, 2.7930, 3.0602), (4, 2.8730, 3.1355), (5, 2.9176, 3.1923),
    (6, 2.9509, 3.2392), (8, 3.0148, 3.3185), (10, 3.0816, 3.3867), (12, 3.1462, 3.4481),
    (15, 3.2379, 3.5330), (18, 3.3312, 3.6139), (21, 3.4289, 3.6928), (25, 3.5570, 3.7943),
    (30, 3.6895, 3.9114), (35, 3.7816, 4.0135), (40, 3.8426, 4.0984), (50, 3.9130, 4.2218),
    (60, 3.9513, 4.3001), (80, 3.9930, 4.3848), (120, 4.0344, 4.4483),
])  # fmt: skip
crust_rayleigh, crust_love = (CubicSpline(_TABLE[:, 0], _TABLE[:, k]) for k in (1, 2))


def group_velocity(phase_velocity, period_s):
    """U = c / (1 + (T / c) dc/dT)."""
    slope = np.log(phase_velocity(period_s * 1.001) / phase_velocity(period_s / 1.001))
    return phase_velocity(period_s) / (1 + slope / (2 * np.log(1.001)))


@dataclass(frozen=True)
class NoiseField:
    """Stations S00, S01, ... at (east, north) km from CENTRE.

    `rayleigh` and `love` take an increasing array of periods within PERIODS_S, and return phase
    velocities in km/s. With `love`, the stations have three components.
    """

    positions_km: np.ndarray
    rayleigh: object = crust_rayleigh
    love: object = None
    own_noise: float = 0.5  # the deviation of a sensor's own noise, over that of the waves
    seed: int = 0

    @classmethod
    def scattered(cls, stations, width_km, seed=0, **others):
        positions = np.random.default_rng(seed).uniform(-0.5, 0.5, (stations, 2)) * width_km
        return cls(positions, seed=seed, **others)

    @property
    def codes(self):
        return [f"S{number:02}" for number in range(len(self.positions_km))]

    @property
    def places(self):
        """Longitude and latitude, as rows."""
        plane = Proj(proj="aeqd", lon_0=CENTRE[0], lat_0=CENTRE[1], ellps="WGS84", units="km")
        return np.column_stack(plane(*np.transpose(self.positions_km), inverse=True))

    def write(self, folder, days):
        """Write stations.csv and day files of miniSEED at 1 Hz. `days` is a count or a list."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        places = zip(self.codes, self.places, strict=True)
        rows = [f"XX,{code},{place[1]:.6f},{place[0]:.6f}\n" for code, place in places]
        (folder / "stations.csv").write_text("network,station,latitude,longitude\n" + "".join(rows))
        for day in range(days) if isinstance(days, int) else days:
            for trace in self.day(day):
                trace.write(str(folder / f"{trace.id}.{day:03}"), "MSEED")
        return folder

    def day(self, day):
        """One day's traces, in counts."""
        random = np.random.default_rng([self.seed, day])
        frequency = np.fft.rfftfreq(86_400)
        radial, waves = self._waves(random, frequency, self.rayleigh)
        spectra = {"Z": waves}
        if self.love is not None:
            heading, sideways = self._waves(random, frequency, self.love)
            # North at a station is not quite the plane's second axis.
            centre = np.broadcast_to(CENTRE, self.places.shape)
            out, back, metres = Geod(ellps="WGS84").inv(*centre.T, *self.places.T)
            turn = np.where(metres > 1, np.radians(back + 180 - out), 0)[:, None]
            for letter, along in (("N", np.cos), ("E", np.sin)):
                spectra[letter] = 0.7j * waves * along(radial + turn)
                spectra[letter] += sideways * along(heading + turn + np.pi / 2)
        stream = obspy.Stream()
        for letter, spectrum in spectra.items():
            motion = np.fft.irfft(spectrum)
            motion = motion / motion.std() + random.normal(0, self.own_noise, motion.shape)
            for code, samples in zip(self.codes, motion, strict=True):
                header = {"network": "XX", "station": code, "channel": f"LH{letter}"}
                header["starttime"] = FIRST_DAY + 86_400 * day
                stream += obspy.Trace(np.round(1000 * samples).astype(np.int32), header)
        return stream

    def _waves(self, random, frequency, phase_velocity):
        """Each frequency's heading, and its spectrum at each station."""
        periods = np.geomspace(*PERIODS_S, 80)
        period = 1 / np.maximum(frequency, 1e-9)
        velocity = CubicSpline(periods, phase_velocity(periods))(np.clip(period, *PERIODS_S))
        microseism = 1 + 3 * np.exp(-((np.log(period / 7) / 0.4) ** 2))
        amplitude = microseism * ((period > PERIODS_S[0]) & (period < PERIODS_S[1]))
        source = amplitude * ([1, 1j] @ random.normal(size=(2, len(frequency))))
        heading = random.uniform(0, 2 * np.pi, len(frequency))
        ahead_km = np.asarray(self.positions_km) @ np.array([np.sin(heading), np.cos(heading)])
        return heading, source * np.exp(-2j * np.pi * frequency * ahead_km / velocity)
