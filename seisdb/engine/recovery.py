"""How well one model reproduces another, node by node."""

import numpy as np
from scipy import ndimage

from seisdb.arrays import Floats
from seisdb.engine.nodes import NodeGrid

TRUSTED = 0.8  # the score of a pattern that comes back in place with a third of its size


def local_score(nodes: NodeGrid, models: Floats, window: int) -> Floats:
    """The semblance of some models, (models, nodes), over a level window about each node.

    For two, it is Σ(a + b)² / 2Σ(a² + b²) (Zelt 1998): 1 where they are equal, ½ where they are
    unrelated or one is zero, and 0 where they are opposite. More models are scaled to match.
    """
    count = len(models)
    together = _window_mean(nodes, models.sum(axis=0) ** 2, window)
    apart = _window_mean(nodes, np.sum(models**2, axis=0), window)
    likeness = (together - apart) / ((count - 1) * np.maximum(apart, 1e-16))
    return np.clip((1 + likeness) / 2, 0, 1)


def tested(nodes: NodeGrid, truth: Floats, window: int) -> np.ndarray:
    """The nodes whose window holds some of the true anomaly; elsewhere a score means nothing."""
    return _window_mean(nodes, truth**2, window) > 1e-3 * np.max(truth**2)


def _window_mean(nodes: NodeGrid, values: Floats, window: int) -> Floats:
    return ndimage.uniform_filter(values.reshape(nodes.shape), (window, window, 1)).ravel()
