"""The fields of several sources at once, by fast sweeping. sweeps.h has the method.

`swept.py` is the way in, and `eikonal.travel_times` checks every argument.
"""

from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport uint16_t

from .updates cimport MOST_LANES, Sweep, solvers_for

import numpy as np

cdef const int BORDER = 2
cdef const int MOST_ROUNDS = 10000
cdef const float TOLERANCE = 2e-3  # of the time to cross a cell: a smaller change is not passed on


def sweep(
    const float[:, :, ::1] slowness,
    spacing,
    const float[:, ::1] sources,
    const float[:, ::1] bending,
    const float[::1] limits,
    seeds,
    float time_unit,
    int lanes,
    float[:, :, :, ::1] times,
):
    """Fill `times`, one field for each source. Lengths are in the least spacing, places in cells.

    `seeds` has for each source the first node of a small box, and its times over their distances.
    Nothing is passed on from a node that is later than its source's limit.
    """
    cdef Sweep state
    cdef int count = len(sources), lane, axis, i, j, k, rounds = 0
    shape = tuple(slowness.shape[axis] + 2 * BORDER for axis in range(3))
    size = int(np.prod(shape))
    memory = np.full(size * lanes + MOST_LANES, INFINITY, np.float32)
    cells = memory[-memory.ctypes.data % 64 // 4:][:size * lanes].reshape(*shape, lanes)
    due, given = np.zeros((2, *shape), np.uint16)
    for lane, (corner, taus) in enumerate(seeds):
        box = [slice(BORDER + low, BORDER + low + n) for low, n in zip(corner, taus.shape)]
        cells[(*box, lane)] = taus
        given[tuple(box)] |= 1 << lane
        for axis in range(3):
            wider = slice(box[axis].start - 1, box[axis].stop + 1)
            due[(*box[:axis], wider, *box[axis + 1:])] |= 1 << lane

    cdef float[:, :, :, ::1] tau = cells
    cdef uint16_t[:, :, ::1] due_view = due, given_view = given
    state.cells, state.slowness = &tau[BORDER, BORDER, BORDER, 0], &slowness[0, 0, 0]
    state.due, state.given = &due_view[BORDER, BORDER, BORDER], &given_view[BORDER, BORDER, BORDER]
    state.stride, state.tolerance = [shape[1] * shape[2], shape[2], 1], TOLERANCE
    for axis in range(3):
        state.shape[axis], state.spacing[axis] = slowness.shape[axis], spacing[axis]
        for lane in range(MOST_LANES):
            state.source[axis][lane] = sources[min(lane, count - 1), axis]
            state.bending[axis][lane] = bending[min(lane, count - 1), axis]
            state.limit_squared[lane] = limits[min(lane, count - 1)] ** 2

    cdef float level, down, time
    cdef long solved = 1
    with nogil:
        while solved and rounds < MOST_ROUNDS:
            solved = solvers_for(lanes).sweep(&state)
            rounds += 1
            # A few nodes may trade small changes for ever, since second order is not monotone.
            state.tolerance *= 1.02
        for i in range(state.shape[0]):
            for j in range(state.shape[1]):
                for lane in range(count):
                    level = ((i - sources[lane, 0]) * state.spacing[0]) ** 2
                    level += ((j - sources[lane, 1]) * state.spacing[1]) ** 2
                    for k in range(state.shape[2]):
                        down = (k - sources[lane, 2]) * state.spacing[2]
                        time = tau[i + BORDER, j + BORDER, k + BORDER, lane]
                        time *= sqrtf(level + down * down)
                        time = time if time <= limits[lane] else INFINITY
                        times[lane, i, j, k] = time * time_unit
