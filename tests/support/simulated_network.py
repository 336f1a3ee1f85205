"""Simulated picks from closed forms, written as the CSV files that a user would import."""

import csv
from dataclasses import dataclass

import numpy as np
from pyproj import Geod

GEOD = Geod(ellps="WGS84")
RADIUS_KM = 6371.0
FIRST_ORIGIN = np.datetime64("2020-01-01T00:00:00", "us")


def uniform(speed):
    """Straight rays through a sphere."""

    def seconds(distance, source, receiver):
        a, b = RADIUS_KM - source, RADIUS_KM - receiver
        return np.sqrt((a - b) ** 2 + 4 * a * b * np.sin(distance / RADIUS_KM / 2) ** 2) / speed

    return seconds


def gradient(surface, rise):
    """Circular rays in v = surface + rise × depth, on a flat Earth."""

    def seconds(distance, source, receiver):
        speeds = (surface + rise * source) * (surface + rise * receiver)
        return (
            np.arccosh(1 + rise**2 * (distance**2 + (source - receiver) ** 2) / 2 / speeds) / rise
        )

    return seconds


def refraction(tops, speeds):
    """The direct wave or a head wave, for sources in the top layer. Deep paths are shorter arcs."""

    def seconds(distance, source, receiver):
        first = uniform(speeds[0])(distance, source, receiver)
        for n in range(1, len(tops)):
            slowness = (1 - tops[n] / RADIUS_KM) / speeds[n]
            legs = [2 * tops[1] - source - receiver, *(2 * np.diff(tops)[1:n])]
            delay = sum(
                h * np.sqrt(v**-2 - slowness**2) for h, v in zip(legs, speeds, strict=False)
            )
            first = np.minimum(first, slowness * distance + delay)
        return first

    return seconds


@dataclass
class Network:
    """Places are rows of km east, north and down from a centre."""

    folder: object
    stations: np.ndarray
    events: np.ndarray
    centre: tuple = (78.5, 30.4)

    def degrees(self, places):
        centre = np.tile(self.centre, (len(places), 1)).T
        azimuth = np.degrees(np.arctan2(places[:, 0], places[:, 1]))
        return GEOD.fwd(*centre, azimuth, 1000 * np.hypot(places[:, 0], places[:, 1]))[:2]

    def kilometres(self, longitude, latitude, depth):
        azimuth, _, metres = GEOD.inv(*np.tile(self.centre, (len(depth), 1)).T, longitude, latitude)
        east, north = metres / 1000 * [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]
        return np.column_stack([east, north, depth])

    def travel_times(self, *waves):
        """(events, stations, waves)"""
        event, station = np.indices((len(self.events), len(self.stations)))
        ends = *self.degrees(self.events), *self.degrees(self.stations)
        rows = event, event, station, station
        distance = GEOD.inv(*(end[row] for end, row in zip(ends, rows, strict=True)))[2] / 1000
        depths = self.events[event, 2], self.stations[station, 2]
        return np.stack([wave(distance, *depths) for wave in waves], axis=-1)

    def write(self, name, header, rows):
        path = self.folder / f"{name}.csv"
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([header.split(), *rows])
        return path

    def station_file(self):
        rows = zip(*self.degrees(self.stations), -1000 * self.stations[:, 2], strict=True)
        named = [(f"S{n}", *row) for n, row in enumerate(rows)]
        return self.write("stations", "station longitude latitude elevation_m", named)

    def event_file(self, places=None, late_s=0.0):
        places = self.events if places is None else places
        times = clock(np.arange(len(places)), late_s)
        rows = zip(range(len(places)), times, *self.degrees(places), places[:, 2], strict=True)
        return self.write("events", "event_id time longitude latitude depth_km", rows)

    def pick_file(self, seconds):
        """NaN leaves a pick out."""
        event, station, wave = picked = np.nonzero(~np.isnan(seconds))
        names = [f"S{n}" for n in station], np.array(["P", "S"])[wave]
        rows = zip(event, *names, clock(event, seconds[picked]), strict=True)
        return self.write("picks", "event_id station phase time", rows)


def clock(event, seconds):
    """Events follow one another by an hour."""
    return (FIRST_ORIGIN + np.round(1e6 * (3600 * event + seconds)).astype("m8[us]")).astype(str)


def scattered(random, count, width_km, top_km=0.0, bottom_km=0.0):
    half = width_km / 2
    return random.uniform([-half, -half, top_km], [half, half, bottom_km], (count, 3))
