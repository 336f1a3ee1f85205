"""The aligned waveforms of a family of repeating events."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.figures.axes.style import BLUE, GREY, note, panels, plain, title

Panel = tuple[Floats, Floats, tuple[float, float]]  # seconds, (events, samples), and the window


def aligned_waveforms(waves: Mapping[str, Panel], events: Sequence[str], said: str) -> Figure:
    """A row for each event, and below them all the events on top of one another."""
    size_in = 4.8, max(3.2, 1.6 + 0.22 * len(events))
    figure, made = panels(len(waves), 2, size_in, share="y")
    below = len(events) + 0.6
    for axes, (name, (seconds, samples, window)) in zip(made, waves.items(), strict=True):
        axes.axvspan(*window, color=GREY, alpha=0.15, lw=0)
        inside = (seconds >= window[0]) & (seconds <= window[1])
        for row, trace in enumerate(samples):
            if np.isfinite(trace).all():
                scaled = np.clip(trace / np.abs(trace[inside]).max(), -1.5, 1.5)
                axes.plot(seconds, row - 0.5 * scaled, c="black", lw=0.7)
                axes.plot(seconds, below - 0.9 * scaled, c=BLUE, lw=0.6, alpha=0.6)
        axes.set(xlim=seconds[[0, -1]], ylim=(below + 1.2, -0.8), xlabel="Time after onset (s)")
        title(axes, name)
    made[0].set_yticks([*range(len(events)), below], [*map(plain, events), "all"], size="small")
    return note(figure, f"Each trace is scaled to its peak in the shaded window. {said}")
