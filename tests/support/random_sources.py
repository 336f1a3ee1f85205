"""Simulated earthquakes of Mw 1 to 5 with a coda, and how well their sources come back.

Each record is a causal Brune pulse and a decaying random coda of the same spectrum, in noise.
"""

from datetime import timedelta
from typing import NamedTuple

import numpy as np
from simulated_spectra import DENSITY, START, VP, VS, write_sac
from truth import write_csv

import seisdb

RATE_HZ, COUNT, BEFORE_S = 100.0, 1 << 14, 40.0


def causal(amplitude):
    """The spectrum of least phase with these amplitudes."""
    cepstrum = np.fft.irfft(np.log(np.maximum(amplitude, 1e-12 * amplitude.max())))
    cepstrum[1 : COUNT // 2] *= 2
    cepstrum[COUNT // 2 + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))


def velocity(random, plateau, corner_hz, tstar_s, onset_s, coda, decay_s):
    frequency, time = np.fft.rfftfreq(COUNT, 1 / RATE_HZ), np.arange(COUNT) / RATE_HZ - onset_s
    shape = plateau * np.exp(-np.pi * frequency * tstar_s) / (1 + (frequency / corner_hz) ** 2)
    wavelet = 2j * np.pi * frequency * causal(shape) * RATE_HZ
    scattered = random.normal(size=COUNT) * np.exp(-np.abs(time) / decay_s) * (time > 0)
    scattered *= np.sqrt(coda / np.sum(scattered**2))
    arrivals = np.exp(-2j * np.pi * frequency * onset_s) + np.fft.rfft(scattered)
    return np.fft.irfft(wavelet * arrivals)


class SourceMisses(NamedTuple):
    """Each miss and its stated error, of Mw, of the logarithm of the corner, and of t*."""

    mw: np.ndarray
    corner: np.ndarray
    tstar: np.ndarray
    findings: list


def simulate(folder, seed, events, gains=()):
    """Write the files. Return each event's Mw and corner, and the t* of each record."""
    random, frame = np.random.default_rng([seed, 18]), np.array([109.64, 110.6])
    places = random.uniform(-1, 1, (8, 2)) * random.choice([15, 60, 140])
    rows, picks, truth, tstar = [], [], [], {}
    for event in range(events):
        mw, stress = random.uniform(1, 5), 10 ** random.normal(6.3, 0.4)
        moment, start = 10 ** (1.5 * mw + 9.1), START + timedelta(hours=event)
        corner = 0.3724e3 * VS * (16 * stress / 7 / moment) ** (1 / 3)
        place, depth = random.uniform(-0.7, 0.7, 2) * np.abs(places).max(), random.uniform(5, 15)
        coda, decay, scatter = random.uniform([0, 8, 0], [10, 30, 0.4])
        rows.append((event, start.isoformat(), *(place / frame + [20, 10]), depth))
        truth.append((mw, corner))
        for number, distance in enumerate(np.hypot(np.hypot(*(places - place).T), depth)):
            name, loss = f"S{number}", 0.01 + distance / VS / 800
            tstar[event, name] = loss
            plateau = moment * 0.63 * 2 / (4e12 * np.pi * DENSITY * VS**3 * distance)
            plateau *= np.exp(random.normal(0, scatter)) * dict(gains).get(name, 1) / 2**0.5
            for phase, speed in (("P", VP), ("S", VS)):
                time = start + timedelta(seconds=distance / speed + random.normal(0, 0.03))
                picks.append((event, name, phase, time.isoformat()))
            for channel in ("HHE", "HHN"):
                wave = velocity(
                    random, plateau, corner, loss, BEFORE_S + distance / VS, coda, decay
                )
                wave += random.normal(0, 3e-9, COUNT)
                path, first = f"sac/{event}.{name}.{channel}", start - timedelta(seconds=BEFORE_S)
                write_sac(folder / path, wave, first, RATE_HZ, kstnm=name, kcmpnm=channel)
    stations = [(f"S{n}", *place, 0) for n, place in enumerate(places / frame + [20, 10])]
    write_csv(
        folder / "stations.csv", [["station", "longitude", "latitude", "elevation_m"], *stations]
    )
    write_csv(
        folder / "events.csv", [["event_id", "time", "longitude", "latitude", "depth_km"], *rows]
    )
    write_csv(folder / "picks.csv", [["event_id", "station", "phase", "time"], *picks])
    return np.array(truth), tstar


def source_trial(folder, seed, events=12, gains=()):
    truth, tstar = simulate(folder, seed, events, gains)
    catalog = seisdb.open(folder / "catalog")
    catalog.import_(*folder.glob("*.csv"), folder / "sac")
    catalog.spectra_measure(units="velocity")
    run = catalog.spectra_source(vs=VS, density=DENSITY)
    fits = catalog.sql(
        f"""SELECT source_id::INT AS event, f.* FROM source_fits f JOIN events USING (event_id)
        WHERE f.run_id = '{run.id}' AND mw IS NOT NULL"""
    )
    whole, sound = fits[fits.station.isna()], fits[fits.status == "ok"]
    cornered, records = sound[sound.station.isna()], sound[sound.station.notna()]
    true = [tstar[key] for key in zip(records.event, records.station, strict=True)]
    corner_error = cornered.error_corner_hz / cornered.corner_hz
    return SourceMisses(
        np.array([whole.mw - truth[whole.event, 0], whole.error_mw]),
        np.array([np.log(cornered.corner_hz / truth[cornered.event, 1]), corner_error]),
        np.array([records.tstar_s - true, records.error_tstar_s]),
        run.table("findings").query("severity != 'note'")[["code", "station"]].values.tolist(),
    )
