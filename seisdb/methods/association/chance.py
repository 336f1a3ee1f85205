"""How many events chance makes: those found among picks whose stations' times were shifted."""

from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.methods.association.setting import Groups, Setting, Stream

_BLOCK_CROSSINGS, _BLOCK_TOLERANCES = 4, 200
_DOUBTFUL = 1.5  # times the fewest picks


def shifted(setting: Setting, stream: Stream, groups: Groups, seed: tuple[int, ...]) -> Stream:
    """The picks that false events are made from, with each site's clock moved at random.

    Those of clear events are left out, since the real search could not use them twice either.
    Times wrap around within blocks, which keeps each site's rate of picks and its S-P times.
    """
    clear = groups.with_events(groups.sizes >= _DOUBTFUL * setting.fewest)
    rest = stream.take(np.setdiff1d(np.arange(stream.row.size), clear.pick))
    if not rest.row.size:
        return rest
    wanted = max(_BLOCK_CROSSINGS * setting.crossing_s, _BLOCK_TOLERANCES * setting.tolerance_s)
    start, whole = stream.time_s[0], np.ptp(stream.time_s) + setting.tolerance_s
    length = whole / max(whole // wanted, 1)
    block, within = np.divmod(rest.time_s - start, length)
    _, draw = np.unique(block * len(setting.sites) + rest.site, return_inverse=True)
    shift = np.random.default_rng(seed).uniform(0, length, draw.max() + 1)[draw]
    time = start + block * length + (within + shift) % length
    return rest._replace(time_s=time).take(np.argsort(time, kind="stable"))


class Chance(NamedTuple):
    """For each number of picks: the events found, those among shifted picks, and the false."""

    size: Integers
    found: Integers
    shifted: Integers
    false: Floats  # expected among the events of this size or more

    @classmethod
    def of(cls, sizes: Integers, shifted_sizes: Integers, fewest: int) -> "Chance":
        """Each further pick makes a false event rarer by one factor, fitted to the shifted events.

        Their plain count would end at zero, and so promise too much just past the largest.
        """
        end = max(sizes.max(initial=fewest), shifted_sizes.max(initial=fewest)) + 1
        found, shifted = (
            np.bincount(one, minlength=end)[fewest:] for one in (sizes, shifted_sizes)
        )
        further = np.arange(end - fewest)
        excess = shifted @ further + 0.5  # so that a few events of one size leave a tail
        factor = excess / (excess + shifted.sum() + 0.5)
        return cls(fewest + further, found, shifted, shifted.sum() * factor**further)

    @property
    def kept(self) -> Integers:
        """The events of each size or more."""
        return np.cumsum(self.found[::-1])[::-1]

    @property
    def share(self) -> Floats:
        """The false share of the events of each size or more."""
        return np.where(self.kept > 0, np.minimum(self.false / np.maximum(self.kept, 1), 1), 1)

    def fewest_for(self, share: float) -> int | None:
        """The least size that keeps the false events below a share, if any does."""
        passing = self.size[self.share <= share]
        return int(passing[0]) if passing.size else None
