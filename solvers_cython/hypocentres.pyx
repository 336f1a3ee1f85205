"""Move each event to the nearest minimum of its robust misfit, in any medium."""

cimport cython
from libc.math cimport INFINITY, M_PI, exp, fabs, isnan, log, remainder, sqrt

from solvers_cython.medium cimport BATCH, S_MINUS_P, Arrival, Medium, Place, distance_to, place_at

cdef enum:
    TIME, EAST, NORTH, DOWN

cdef const double DEEPEST_KM = 800
cdef const int MOST_STEPS = 60
cdef const double FAR_OFF = 8  # deviations
cdef const double ROUGHLY = 0.3
cdef const double STRAY = 5  # the power of distance by which events grow rare outside the region

STRAY_POWER = STRAY


cdef struct Trial:  # a hypocentre with its cost and normal equations
    double hypocentre[4]
    double east_radius
    double north_radius
    double highest  # the least depth allowed here
    double trust  # a factor on every datum's precision
    int count  # of the data in the cost
    double cost
    double beyond_tail  # the part of the cost that outliers add by lying so far out
    double descent[4]
    double curvature[4][4]  # the lower triangle


cdef double solve_step(
    const Trial* trial, double damping, double up, double down, double* step
) noexcept nogil:
    """A damped Gauss-Newton step whose depth lies in [up, down]; returns the expected gain.

    Depth is the last unknown, so back substitution finds it first. Clipping it there leaves the
    other three at their best values for that depth.
    """
    cdef double lower[4][4]
    cdef double across = (trial.curvature[EAST][EAST] + trial.curvature[NORTH][NORTH]) / 2
    cdef double value, gain = 0
    cdef int i, j, k
    for i in range(4):
        for j in range(i + 1):
            value = trial.curvature[i][j]
            if i == j:
                value += 1e-9 + 1e-12 * value + (damping * across if i == EAST or i == NORTH else 0)
            for k in range(j):
                value -= lower[i][k] * lower[j][k]
            lower[i][j] = sqrt(max(value, 1e-12)) if i == j else value / lower[j][j]
        value = trial.descent[i]
        for k in range(i):
            value -= lower[i][k] * step[k]
        step[i] = value / lower[i][i]
    for i in range(3, -1, -1):
        for k in range(i + 1, 4):
            step[i] -= lower[k][i] * step[k]
        step[i] /= lower[i][i]
        if i == DOWN:
            step[i] = min(max(step[i], up), down)
    for i in range(4):
        gain += step[i] * (trial.descent[i] - trial.curvature[i][i] * step[i] / 2)
        for j in range(i):
            gain -= trial.curvature[i][j] * step[i] * step[j]
    return gain


@cython.final
cdef class Locator:
    """The data of many events, sorted by event, with what is known of them beforehand.

    `offsets` bounds each event's data. `observed` is the arrival time less the station term and
    `precision` its inverse variance. The loss is quadratic up to `knee` deviations, linear up to
    `tail`, and logarithmic beyond. `stiffness` is the inverse prior variance of each unknown
    about `anchor`; infinity fixes it. A `ceiling` of NaN means the ground.

    `region` is a cylinder in which events are expected: its centre's longitude and latitude, its
    radius, the depth of its floor and its height. An event that lies x radii or heights outside
    costs ½ STRAY ln(1 + x²), which good data overcome and one blunder does not.
    """

    cdef Medium medium
    cdef const long long[::1] offsets
    cdef const int[::1] site
    cdef const signed char[::1] phase
    cdef const double[::1] observed, precision
    cdef const double[:, ::1] anchor, stiffness
    cdef double knee, tail, ceiling, radius, floor, height
    cdef Place centre

    def __init__(
        self, medium, offsets, site, phase, observed, precision, anchor, stiffness, knee, tail,
        ceiling, region,
    ):
        self.medium, self.offsets, self.site, self.phase = medium, offsets, site, phase
        self.observed, self.precision = observed, precision
        self.anchor, self.stiffness = anchor, stiffness
        self.knee, self.tail, self.ceiling = knee, tail, ceiling
        self.centre = place_at(region[0], region[1], 0)
        self.radius, self.floor, self.height = region[2:]

    def refine(
        self,
        const long long[::1] events,
        double[:, ::1] hypocentres,
        double[::1] costs,
        double tolerance,
    ):
        """Improve these events' rows in place, until a step would gain less than `tolerance`.

        In `costs` all outliers count alike, since a blunder is as likely to be large as small.
        """
        cdef Py_ssize_t index, event
        with nogil:
            for index in range(events.shape[0]):
                event = events[index]
                costs[event] = self.settle(event, &hypocentres[event, 0], tolerance)

    cdef double settle(self, Py_ssize_t event, double* hypocentre, double tolerance) noexcept nogil:
        """Descend, with the data's errors inflated for as long as most of them look like outliers.

        Far from the solution all residuals are in the loss's tail, which has false minima.
        """
        cdef Trial start, best
        cdef double size, before = INFINITY
        cdef int axis
        for axis in range(4):
            start.hypocentre[axis] = hypocentre[axis]
        start.trust = 1
        self.evaluate(event, &start)
        best = start
        size = self.typical_size(&best)
        while FAR_OFF < size < before / 2:
            best.trust = 1 / (size * size)
            self.evaluate(event, &best)
            self.descend(event, &best, ROUGHLY)
            best.trust = 1
            self.evaluate(event, &best)
            before, size = size, self.typical_size(&best)
        if not best.cost < start.cost:
            best = start
        self.descend(event, &best, tolerance)
        for axis in range(4):
            hypocentre[axis] = best.hypocentre[axis]
        return best.cost - best.beyond_tail

    cdef double typical_size(self, const Trial* trial) noexcept nogil:
        """The residual, in deviations, that has the mean cost; zero for least squares."""
        if self.knee == INFINITY:
            return 0
        cdef double size = trial.cost / max(trial.count, 1) / self.knee + self.knee / 2
        return size if size <= self.tail else self.tail * exp(size / self.tail - 1)

    cdef void descend(self, Py_ssize_t event, Trial* found, double tolerance) noexcept nogil:
        cdef Trial best = found[0], trial = found[0]
        cdef double step[4]
        cdef double damping = 0, reach = INFINITY, depth, gain
        cdef int _attempt, failures = 0
        for _attempt in range(MOST_STEPS):
            depth = best.hypocentre[DOWN]
            gain = solve_step(
                &best, damping, max(-reach, best.highest - depth), min(reach, DEEPEST_KM - depth),
                step,
            )
            if not gain > tolerance:
                break
            self.move(&best, step, &trial)
            self.evaluate(event, &trial)
            if trial.cost < best.cost:
                best, damping, failures = trial, damping / 10, 0
                reach *= 1.5
            else:
                # Depth is the usual culprit: the misfit has a kink at every layer top. Rein it
                # in first, so that the epicentre and time still converge on such a kink.
                reach = fabs(step[DOWN]) / 4
                if failures or reach < 1e-4:
                    damping = max(10 * damping, 1e-2)
                failures += 1
        found[0] = best

    cdef void move(self, const Trial* start, const double* step, Trial* trial) noexcept nogil:
        cdef double latitude = start.hypocentre[2] + step[NORTH] / start.north_radius * 180 / M_PI
        cdef double longitude = start.hypocentre[1] + step[EAST] / start.east_radius * 180 / M_PI
        latitude = remainder(latitude, 360)
        if fabs(latitude) > 90:  # over the pole
            latitude, longitude = remainder(180 - latitude, 360), longitude + 180
        trial.hypocentre[0] = start.hypocentre[0] + step[TIME]
        trial.hypocentre[1] = remainder(longitude, 360)
        trial.hypocentre[2] = latitude
        trial.hypocentre[3] = start.hypocentre[3] + step[DOWN]

    cdef void evaluate(self, Py_ssize_t event, Trial* trial) noexcept nogil:
        """Keep the trial within its bounds, then fill in its cost and normal equations."""
        cdef int i, j
        for i in range(4):
            if self.stiffness[event, i] == INFINITY:
                trial.hypocentre[i] = self.anchor[event, i]
            trial.descent[i] = 0
            for j in range(4):
                trial.curvature[i][j] = 0
        cdef Place place = place_at(trial.hypocentre[1], trial.hypocentre[2], trial.hypocentre[3])
        trial.east_radius, trial.north_radius = place.east_radius, place.north_radius
        if self.stiffness[event, DOWN] == INFINITY:
            trial.highest = place.depth
        elif not isnan(self.ceiling):
            trial.highest = self.ceiling
        elif place.depth > self.medium.lowest_site:  # Far from the ground, a bound on it will do.
            trial.highest = self.medium.highest_site
        else:
            trial.highest = self.medium.ground(&place)
        trial.hypocentre[3] = place.depth = max(place.depth, trial.highest)
        trial.cost = trial.beyond_tail = trial.count = 0
        self.add_data(event, &place, trial)
        self.add_region(&place, trial)
        self.add_prior(event, trial)

    cdef void add_data(self, Py_ssize_t event, const Place* place, Trial* trial) noexcept nogil:
        cdef Arrival found[BATCH]
        cdef Py_ssize_t first = self.offsets[event], datum
        cdef int count
        while first < self.offsets[event + 1]:
            count = min(self.offsets[event + 1] - first, BATCH)
            self.medium.data(place, &self.site[first], &self.phase[first], count, found)
            for datum in range(first, first + count):
                if self.precision[datum] and not isnan(found[datum - first].time):
                    self.add_datum(datum, &found[datum - first], trial)
            first += count

    cdef inline void add_datum(
        self, Py_ssize_t datum, const Arrival* found, Trial* trial
    ) noexcept nogil:
        cdef double row[4]
        cdef double weight = trial.trust * self.precision[datum], residual, size, beyond
        cdef int i, j
        trial.count += 1
        row[TIME] = self.phase[datum] != S_MINUS_P
        row[EAST], row[NORTH], row[DOWN] = found.east, found.north, found.down
        residual = self.observed[datum] - found.time - row[TIME] * trial.hypocentre[0]
        size = fabs(residual) * sqrt(weight)
        if size <= self.knee:
            trial.cost += size * size / 2
        elif size <= self.tail:
            trial.cost += self.knee * (size - self.knee / 2)
            weight *= self.knee / size
        else:
            beyond = self.knee * self.tail * log(size / self.tail)
            trial.cost += self.knee * (self.tail - self.knee / 2) + beyond
            trial.beyond_tail += beyond
            weight *= self.knee * self.tail / (size * size)
        for i in range(4):
            trial.descent[i] += weight * row[i] * residual
            for j in range(i + 1):
                trial.curvature[i][j] += weight * row[i] * row[j]

    cdef void add_region(self, const Place* place, Trial* trial) noexcept nogil:
        cdef double toward[2]
        cdef double out = distance_to(place, self.centre.surface, toward) / self.radius - 1
        cdef double weight
        cdef int i, j
        if out > 0:
            trial.cost += STRAY / 2 * log(1 + out * out)
            weight = STRAY / (1 + out * out) / self.radius
            for i in range(2):
                trial.descent[EAST + i] += weight * out * toward[i]
                for j in range(i + 1):
                    trial.curvature[EAST + i][EAST + j] += (
                        weight / self.radius * toward[i] * toward[j]
                    )
        out = (place.depth - self.floor) / self.height
        if out > 0:
            trial.cost += STRAY / 2 * log(1 + out * out)
            weight = STRAY / (1 + out * out) / self.height
            trial.descent[DOWN] -= weight * out
            trial.curvature[DOWN][DOWN] += weight / self.height

    cdef void add_prior(self, Py_ssize_t event, Trial* trial) noexcept nogil:
        cdef double stiffness, away
        cdef int i, j
        for i in range(4):
            stiffness = self.stiffness[event, i]
            if stiffness == INFINITY:
                for j in range(4):
                    trial.curvature[i][j] = trial.curvature[j][i] = 0
                trial.curvature[i][i], trial.descent[i] = 1, 0
            elif stiffness > 0:
                away = trial.hypocentre[i] - self.anchor[event, i]
                if i == EAST:
                    away = remainder(away, 360) * M_PI / 180 * trial.east_radius
                elif i == NORTH:
                    away *= M_PI / 180 * trial.north_radius
                trial.cost += stiffness * away * away / 2
                trial.descent[i] -= stiffness * away
                trial.curvature[i][i] += stiffness
