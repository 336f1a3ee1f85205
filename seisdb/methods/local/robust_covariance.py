"""Standard errors that allow for errors shared by the picks of one event, or of one station."""

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Integers


def standard_errors(normal: Floats, pulls: Floats, groupings: list[Integers]) -> Floats:
    """The root of the diagonal of N⁻¹ V N⁻¹ (Liang and Zeger 1986), at its largest.

    `pulls` is (data, unknowns): weight × residual × derivative. V sums the squares of their totals
    over each group. Few groups can agree by chance, so N⁻¹ itself is the least that is returned.
    """
    inverse = np.linalg.inv(normal)
    variance, rows = np.diag(inverse), np.arange(len(pulls))
    for group in groupings:
        totals = sparse.csr_array((np.ones(rows.size), (group, rows))) @ pulls @ inverse
        count = np.unique(group).size
        variance = np.maximum(variance, np.sum(totals**2, axis=0) * count / max(count - 1, 1))
    return np.sqrt(variance)
