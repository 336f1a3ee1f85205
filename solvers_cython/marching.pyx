"""The fast-marching loop: accept the earliest bucket of nodes, update their neighbours, repeat.

`eikonal.travel_times` checks every argument; nothing is checked here. The layout of the grid is
described in updates.h.
"""

cimport cython
from cython cimport floating
from libc.math cimport INFINITY, ceil, fabs, floor, isfinite, round, sqrt, sqrtf
from libc.stdint cimport int32_t, uint32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from .buckets cimport Band, Entry, advance, close_band, open_band, pop_chunk, push
from .updates cimport MOST_LANES, Grid, Solvers, Stencils, solvers_for

cdef enum:
    BATCH = 64  # accepted nodes whose neighbours are updated together: a sixth of MOST_UPDATES
    BATCH_ROOM = 6 * BATCH + 16
    MOST_SEEDS = 64  # 4 nodes an axis lie within SEED_CELLS of the source
    RAY_SAMPLES = 16

cdef double SEED_CELLS = 1.75


cdef double bucket_share(shape, spacing):
    """A bucket's share of the time to cross the fastest cell along its shortest side.

    Nodes in one bucket don't see each other, so it narrows on finer grids to keep that error second
    order. Elongated cells put fewer nodes in a bucket, so theirs stay wider to fill the lanes.
    """
    fineness = 1.0
    for count, step in zip(shape, spacing):
        fineness *= count * min(spacing) / step
    return 0.02 / max(fineness / 3e4, 1) ** (1.0 / 3)


def usable_lanes():
    """The vector widths that this build can use on this CPU, widest first."""
    return [lanes for lanes in (16, 8, 4, 1) if solvers_for(lanes).update != NULL]


cdef inline uint32_t bits(const float* cell) noexcept nogil:
    cdef uint32_t pattern
    memcpy(&pattern, cell, 4)
    return pattern


cdef inline size_t is_open(const float* cell) noexcept nogil:
    """1 if the node is not yet accepted: its sign bit, which a slowness of zero has too."""
    return bits(cell) >> 31


cdef void* allocated(size_t size) except NULL:
    cdef void* memory = malloc(size)
    if memory == NULL:
        raise MemoryError("There is not enough memory to march on this grid.")
    return memory


@cython.final
cdef class March:
    """One field of travel times. `solve` may be called once."""

    cdef Grid grid
    cdef Band band
    cdef Solvers solvers
    cdef Stencils stencils
    cdef float* memory
    cdef float* copy
    cdef int32_t* accepted
    cdef Py_ssize_t size
    cdef int[3] shape, border
    cdef double[3] source  # in cells from the first node
    cdef double slowness_unit, time_unit, time_zero

    def __cinit__(self, shape, spacing, slowness_range, int order, bint factored, int lanes):
        least, greatest = slowness_range
        length_unit = min(spacing)
        # Centred on 1, the squares of the slowness stay within the range of float32.
        self.slowness_unit = sqrt(least) * sqrt(greatest)
        self.time_unit = self.slowness_unit * length_unit
        self.solvers = solvers_for(lanes)
        self.grid.order, self.grid.factored = order, factored
        for axis in range(3):
            self.shape[axis], self.border[axis] = shape[axis], shape[axis] > 1
            self.grid.spacing[axis] = spacing[axis] / length_unit
        open_band(&self.band, bucket_share(shape, spacing) * least / self.slowness_unit)
        self.allocate()

    def add_stencils(self, lines, pairs, stencils):
        """Also use diagonal stencils, as `stencils.geometry` describes them."""
        for number, line in enumerate(lines):
            stride = sum([line["step"][axis] * self.grid.stride[axis] for axis in range(3)])
            self.stencils.lines[number] = {"stride": stride, **line}
        for number, pair in enumerate(pairs):
            self.stencils.pairs[number] = pair
        for number, stencil in enumerate(stencils):
            self.stencils.stencils[number] = stencil
        self.stencils.line_count = len(lines)
        self.stencils.pair_count = len(pairs)
        self.stencils.stencil_count = len(stencils)
        self.copy = <float*>allocated(self.size * sizeof(float))
        self.grid.opened = self.copy + (self.grid.cells - self.memory)

    @property
    def bending(self):
        """Half the gradient of the log slowness at the source, once it is solved."""
        return list(self.grid.bending)

    def __dealloc__(self):
        close_band(&self.band)
        free(self.memory)
        free(self.copy)
        free(self.accepted)

    cdef allocate(self):
        # One border cell parts two rows and serves both; likewise one row between two planes.
        self.grid.row = self.shape[2] + self.border[2]
        self.grid.plane = self.grid.row * (self.shape[1] + self.border[1])
        self.grid.stride[0] = self.border[0] * self.grid.plane
        self.grid.stride[1] = self.border[1] * self.grid.row
        self.grid.stride[2] = self.border[2]
        cdef Py_ssize_t margin = 2 * (self.grid.stride[0] + self.grid.stride[1] + 1)
        self.size = <Py_ssize_t>self.grid.plane * self.shape[0] + 2 * margin
        self.memory = <float*>allocated(self.size * sizeof(float))
        # Any bucket fits, and pages that none reaches are never mapped.
        self.accepted = <int32_t*>allocated((self.size + MOST_LANES) * sizeof(int32_t))
        self.grid.cells = self.memory + margin

    cdef inline int32_t node_at(self, int i, int j, int k) noexcept nogil:
        return i * self.grid.plane + j * self.grid.row + k

    def solve(
        self,
        const floating[:, :, ::1] slowness,
        const double[::1] source,
        const double[:, :, ::1] start,
        const double[:, ::1] targets,
        floating[:, :, ::1] times,
    ):
        """Fill `times`, from `source` or else from `start`. Positions are in cells."""
        cdef bint from_point = source is not None, everywhere = targets is None
        cdef Py_ssize_t wanted_count = -1 if everywhere else len(targets)
        cdef const double* wanted = NULL
        if wanted_count > 0:
            wanted = &targets[0, 0]
        with nogil:
            load(self, &slowness[0, 0, 0])
            if self.copy:
                memcpy(self.copy, self.memory, self.size * sizeof(float))
            if from_point:
                self.start_from_point(&source[0])
            else:
                self.start_from_times(&start[0, 0, 0])
            self.run(wanted, wanted_count)
            unload(self, &times[0, 0, 0])
        if self.band.out_of_memory:
            raise MemoryError("There is not enough memory to march on this grid.")

    cdef void run(self, const double* targets, Py_ssize_t target_count) noexcept nogil:
        """March until the targets are surrounded, or to the end if their count is -1."""
        cdef Py_ssize_t reached = 0, count
        while reached != target_count and advance(&self.band):
            count = self.accept_bucket()
            if self.stencils.stencil_count and count:
                self.refine(count)
            self.update_around(count)
            while reached < target_count and self.surrounds(targets + 3 * reached):
                reached += 1

    cdef Py_ssize_t accept_bucket(self) noexcept nogil:
        """Accept the current bucket's open nodes, each at its newest estimate, and count them."""
        cdef const Entry* entries
        cdef float* cells = self.grid.cells
        cdef int32_t* accepted = self.accepted
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t i, node, size = pop_chunk(&self.band, &entries)
        cdef uint32_t old, fresh, new
        while size:
            for i in range(size - 1, -1, -1):
                # Two entries in three are stale, at random: integers choose without a branch.
                node = entries[i].node
                old = bits(cells + node)
                fresh = old >> 31
                new = min(bits(&entries[i].tau) | (fresh - 1), old)
                accepted[count] = node
                memcpy(cells + node, &new, 4)
                count += fresh
            size = pop_chunk(&self.band, &entries)
        return count

    cdef void refine(self, Py_ssize_t accepted_count) noexcept nogil:
        """Lower the times of the nodes just accepted to what the diagonal stencils give."""
        cdef float[BATCH_ROOM] taus
        cdef const int32_t* nodes = self.accepted
        cdef int i, count
        for i in range(MOST_LANES):
            self.accepted[accepted_count + i] = nodes[0]
        while accepted_count:
            count = min(accepted_count, 4 * BATCH)
            self.solvers.refine(&self.grid, &self.stencils, nodes, count, taus)
            for i in range(count):
                self.grid.cells[nodes[i]] = taus[i]
            nodes += count
            accepted_count -= count

    cdef void update_around(self, Py_ssize_t accepted_count) noexcept nogil:
        """Queue a new estimate for each open neighbour of the nodes just accepted."""
        cdef int32_t[BATCH_ROOM] nodes
        cdef float[BATCH_ROOM] taus, times
        cdef const float* cells = self.grid.cells
        cdef Py_ssize_t[3] stride
        cdef Py_ssize_t batch, i, node, count
        cdef int axis, lane
        for axis in range(3):
            stride[axis] = self.grid.stride[axis]
        for batch in range((accepted_count + BATCH - 1) // BATCH):
            count = 0
            for i in range(batch * BATCH, min((batch + 1) * BATCH, accepted_count)):
                node = self.accepted[i]
                for axis in range(3):
                    nodes[count] = node - stride[axis]
                    count += is_open(cells + node - stride[axis])
                    nodes[count] = node + stride[axis]
                    count += is_open(cells + node + stride[axis])
            if count:
                node = nodes[0]
                for lane in range(MOST_LANES):
                    nodes[count + lane] = node
                self.solvers.update(&self.grid, nodes, count, taus, times)
                push(&self.band, nodes, taus, times, count)

    cdef bint surrounds(self, const double* target) noexcept nogil:
        """Whether the target's cell is accepted, with one more node on every side."""
        cdef int[3] low, high
        cdef int axis, i, j, k
        for axis in range(3):
            low[axis] = max(<int>target[axis] - 1, 0)
            high[axis] = min(<int>target[axis] + 3, self.shape[axis])
        for i in range(low[0], high[0]):
            for j in range(low[1], high[1]):
                for k in range(low[2], high[2]):
                    if is_open(self.grid.cells + self.node_at(i, j, k)):
                        return False
        return True

    cdef void start_from_times(self, const double* start) noexcept nogil:
        """Accept the nodes whose time is given, counting time from the earliest of them."""
        cdef Py_ssize_t count = 0, place
        cdef int i, j, k
        self.time_zero = INFINITY
        for place in range(<Py_ssize_t>self.shape[0] * self.shape[1] * self.shape[2]):
            if start[place] < self.time_zero:
                self.time_zero = start[place]
        for i in range(self.shape[0]):
            for j in range(self.shape[1]):
                for k in range(self.shape[2]):
                    if isfinite(start[k]):
                        self.accepted[count] = self.node_at(i, j, k)
                        self.grid.cells[self.accepted[count]] = fabs(
                            (start[k] - self.time_zero) / self.time_unit
                        )
                        count += 1
                start += self.shape[2]
        self.update_around(count)

    cdef void start_from_point(self, const double* source) noexcept nogil:
        """Give the nodes around the source the times of straight rays.

        The nearest are accepted as they are. Along a coarse axis a bent ray may be much faster,
        so there the straight ray is only a first estimate.
        """
        cdef bint plain = self.grid.order == 1 and not self.grid.factored
        cdef double reach = 1 - 1e-9 if plain else SEED_CELLS, distance
        cdef int32_t[MOST_SEEDS] nodes
        cdef float[MOST_SEEDS] taus, times
        cdef int[3] low, high
        cdef int axis, i, j, k, count = 0, frozen = 0
        cdef int[MOST_SEEDS] frozen_seeds
        self.place_source(source)
        for axis in range(3):
            low[axis] = max(<int>ceil(source[axis] - reach), 0)
            high[axis] = min(<int>floor(source[axis] + reach) + 1, self.shape[axis])
        for i in range(low[0], high[0]):
            for j in range(low[1], high[1]):
                for k in range(low[2], high[2]):
                    distance = self.distance_to(i, j, k)
                    nodes[count], taus[count] = self.node_at(i, j, k), self.mean_slowness(i, j, k)
                    times[count] = taus[count] * distance
                    if not self.grid.factored:
                        taus[count] = times[count]
                    if distance <= SEED_CELLS:
                        frozen_seeds[frozen] = count
                        frozen += 1
                    count += 1
        push(&self.band, nodes, taus, times, count)
        for i in range(frozen):
            self.accepted[i] = nodes[frozen_seeds[i]]
            self.grid.cells[self.accepted[i]] = taus[frozen_seeds[i]]
        self.update_around(frozen)

    cdef void place_source(self, const double* source) noexcept nogil:
        cdef double[3] before, after
        cdef double one, other
        memcpy(self.source, source, sizeof(before))
        for axis in range(3):
            self.grid.source_node[axis] = round(source[axis])
            self.grid.source_rest[axis] = source[axis] - round(source[axis])
            if self.shape[axis] > 1:
                before, after = self.source, self.source
                before[axis] = max(source[axis] - 0.5, 0)
                after[axis] = min(source[axis] + 0.5, self.shape[axis] - 1)
                one, other = self.slowness_at(before), self.slowness_at(after)
                self.grid.bending[axis] = (other - one) / (
                    (other + one) * (after[axis] - before[axis]) * self.grid.spacing[axis]
                )

    cdef double distance_to(self, int i, int j, int k) noexcept nogil:
        cdef double x = (i - self.source[0]) * self.grid.spacing[0]
        cdef double y = (j - self.source[1]) * self.grid.spacing[1]
        cdef double z = (k - self.source[2]) * self.grid.spacing[2]
        return sqrt(x * x + y * y + z * z)

    cdef double mean_slowness(self, int i, int j, int k) noexcept nogil:
        """The mean along the straight ray from the source to a node, by the midpoint rule."""
        cdef double[3] point
        cdef double share, total = 0
        cdef int sample
        for sample in range(RAY_SAMPLES):
            share = (sample + 0.5) / RAY_SAMPLES
            point[0] = self.source[0] + share * (i - self.source[0])
            point[1] = self.source[1] + share * (j - self.source[1])
            point[2] = self.source[2] + share * (k - self.source[2])
            total += self.slowness_at(point)
        return total / RAY_SAMPLES

    cdef double slowness_at(self, const double* point) noexcept nogil:
        """Trilinear interpolation, while every node is still open."""
        cdef int[3] cell
        cdef int axis, corner
        cdef int32_t node
        cdef double weight, total = 0
        for axis in range(3):
            cell[axis] = max(min(<int>point[axis], self.shape[axis] - 2), 0)
        for corner in range(8):
            node, weight = self.node_at(cell[0], cell[1], cell[2]), 1
            for axis in range(3):
                if corner >> axis & 1:
                    node += self.grid.stride[axis]
                    weight *= point[axis] - cell[axis]
                else:
                    weight *= 1 - (point[axis] - cell[axis])
            total += weight * fabs(self.grid.cells[node])
        return total


cdef void load(March march, const floating* slowness) noexcept nogil:
    """Open every node, and close the border."""
    cdef floating scale = 1 / march.slowness_unit
    cdef float* row
    cdef Py_ssize_t place
    cdef int i, j, k, depth_count = march.shape[2]
    for place in range(march.size):
        march.memory[place] = INFINITY
    for i in range(march.shape[0]):
        for j in range(march.shape[1]):
            row = march.grid.cells + march.node_at(i, j, 0)
            for k in range(depth_count):
                row[k] = -abs(slowness[k] * scale)
            slowness += depth_count


cdef void unload(March march, floating* times) noexcept nogil:
    """Write the times in the caller's unit, with +infinity where the front has not passed."""
    cdef floating unit = march.time_unit, zero = march.time_zero
    cdef float factored = march.grid.factored, step = march.grid.spacing[2] * factored
    cdef float nearest = march.grid.source_node[2], rest = march.grid.source_rest[2]
    cdef float across, down, tau
    cdef uint32_t pattern, infinite = 0x7F800000
    cdef const float* row
    cdef int i, j, k, depth_count = march.shape[2]
    for i in range(march.shape[0]):
        for j in range(march.shape[1]):
            row = march.grid.cells + march.node_at(i, j, 0)
            across = 1 - factored + factored * (
                ((i - march.source[0]) * march.grid.spacing[0]) ** 2
                + ((j - march.source[1]) * march.grid.spacing[1]) ** 2
            )
            for k in range(depth_count):
                down = (k - nearest - rest) * step
                pattern = min(bits(row + k), infinite)  # as an integer, an open node is greater
                memcpy(&tau, &pattern, 4)
                times[k] = zero + unit * (tau * sqrtf(across + down * down))
            times += depth_count
