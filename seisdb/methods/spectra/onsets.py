"""When P and S reach each station, where picks are missing or the origin is in doubt."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.methods.traveltimes.arrivals import P, S
from seisdb.models import Layers
from solvers_cython.layered import Stack

# The crust of iasp91 (Kennett and Engdahl 1991), and its mantle rounded to a few layers.
STANDARD_EARTH = Layers(
    np.array([0.0, 20, 35, 120, 210, 310, 410, 535, 660]),
    np.array(
        [
            [5.8, 6.5, 8.04, 8.2, 8.5, 8.85, 9.6, 10.0, 11.0],
            [3.36, 3.75, 4.47, 4.5, 4.6, 4.8, 5.2, 5.5, 6.2],
        ]
    ),
)
_WRONG_FACTOR = 3.0  # no error in the speeds explains times that are this many times off
_LEAST_S_MINUS_P_ERROR_S, _LEAST_TRAVEL_ERROR_S = 3.0, 60.0


def layered_times_s(layers: Layers, distance_km: Floats, depth_km: Floats) -> Floats:
    """(2, rays): first arrivals of P and S at sea level."""
    stacks = (Stack(layers.tops_km, speeds) for speeds in layers.speeds_km_s)
    return np.array([stack.trace(distance_km, depth_km, 0.0)[0] for stack in stacks])


def event_medians(values: Floats, event: Integers, otherwise: float = np.nan) -> Floats:
    """For each record, the median of its event's values. Records are on the last axis, in order."""
    starts = np.flatnonzero(np.diff(event, prepend=-1))
    known = (part[np.isfinite(part)] for part in np.split(values, starts[1:], axis=-1))
    medians = [np.median(part) if part.size else otherwise for part in known]
    return np.repeat(medians, np.diff(starts, append=event.size))


@dataclass(frozen=True)
class Timing:
    """Records in order of their events. Times are (2, records), in seconds after the origin."""

    event: Integers
    picked_s: Floats  # NaN where there is no pick
    modelled_s: Floats  # NaN where the event or the station has no place

    @property
    def stretch(self) -> Floats:
        """Observed over modelled S-P time, which no error in the origin time touches."""
        observed, modelled = np.diff(self.picked_s, axis=0)[0], np.diff(self.modelled_s, axis=0)[0]
        return np.where(observed > 0, observed, np.nan) / np.maximum(modelled, 1e-6)

    @property
    def misplaced(self) -> Flags:
        """The records of events whose picks cannot come from their hypocentre."""
        stretch = event_medians(self.stretch, self.event)
        excess = event_medians(np.diff(self.modelled_s - self.picked_s, axis=0)[0], self.event)
        by_pairs = (np.abs(np.log(stretch)) > np.log(_WRONG_FACTOR)) & (
            np.abs(excess) > _LEAST_S_MINUS_P_ERROR_S
        )
        early = event_medians(self.modelled_s / _WRONG_FACTOR - self.picked_s, self.event)
        return np.where(np.isnan(stretch), early > _LEAST_TRAVEL_ERROR_S, by_pairs)

    def travel_s(self, vp_vs: float) -> Floats:
        """Travel times: the model's, stretched to fit the S-P times; else from the picks alone."""
        trusted = ~self.misplaced & np.isfinite(self.modelled_s[P])
        stretches = self.stretch[trusted & np.isfinite(self.stretch)]
        stretch = np.median(stretches) if stretches.size else 1.0
        p, s = self.picked_s
        origin = event_medians(p - (s - p) / (vp_vs - 1), self.event, 0.0)
        travel = np.where(np.isnan(s), (p - origin) * vp_vs, s - origin)
        travel = np.where(travel > 0, travel, np.nan)
        return np.where(trusted, stretch * self.modelled_s, [travel / vp_vs, travel])

    def onsets_s(self, travel_s: Floats) -> tuple[Floats, Floats]:
        """The onsets, and each record's origin time as its event's picks place it.

        A missing pick is counted from the station's other pick, or else from that origin time.
        """
        origins = self.picked_s - travel_s
        origin = event_medians(origins, self.event, 0.0)
        anchor = np.where(np.isnan(origins[[S, P]]), origin, origins[[S, P]])
        return np.where(np.isnan(self.picked_s), anchor + travel_s, self.picked_s), origin
