"""The narrow band: a ring of buckets of equal width in time (Yatziv, Bartesaghi and Sapiro 2006).

A node is pushed again whenever a neighbour is accepted, and its first entry to come out counts.
A bucket is a chain of chunks from one pool. The few entries that lie beyond the ring (given times,
very slow nodes) wait in a binary heap, so no contrast in slowness makes the ring long.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.stdlib cimport free, realloc
from libc.string cimport memset

cdef enum:
    RING = 2048
    CHUNK = 64  # entries; the first of each chunk links to the chunk before

cdef struct Entry:
    int32_t node
    float tau

cdef struct Waiting:
    float time
    Entry entry

cdef struct Band:
    int32_t[RING] top  # each bucket's next free place in the pool; 0 if it is empty
    int current
    double now, width  # the current bucket's start, and every bucket's length
    Entry* pool
    int32_t pool_used, pool_size, spare, chunks_held
    Waiting* heap
    Py_ssize_t heap_used, heap_size
    bint out_of_memory


cdef inline void open_band(Band* band, double width) noexcept nogil:
    memset(band, 0, sizeof(Band))
    band.width = width
    band.pool_used = CHUNK  # place 0 means "none"


cdef inline void close_band(Band* band) noexcept nogil:
    free(band.pool)
    free(band.heap)


cdef inline void push(
    Band* band, const int32_t* nodes, const float* taus, const float* times, int count
) noexcept nogil:
    """Queue nodes at their times. A time that is not finite is no estimate, and is left out."""
    cdef float now = band.now, rate = 1 / band.width
    cdef uint32_t ahead, current = band.current
    cdef Py_ssize_t i
    for i in range(count):
        if (times[i] - now) * rate < RING - 1:
            ahead = max(<int64_t>((times[i] - now) * rate), 0)
            append(band, (current + ahead) & (RING - 1), nodes[i], taus[i])
        elif times[i] < INFINITY:
            postpone(band, Waiting(times[i], Entry(nodes[i], taus[i])))


cdef inline void append(Band* band, size_t bucket, int32_t node, float tau) noexcept nogil:
    cdef uint32_t place = band.top[bucket]
    if place & (CHUNK - 1) == 0:
        place = link_chunk(band, place)
        if place == 0:
            return
    band.pool[place] = Entry(node, tau)
    band.top[bucket] = place + 1


cdef inline int32_t link_chunk(Band* band, int32_t previous_top) noexcept nogil:
    """Return the first free place of a new chunk, or 0 if there is no memory for one."""
    cdef int32_t chunk = band.spare
    cdef void* grown = NULL
    if chunk:
        band.spare = band.pool[chunk].node
    else:
        if band.pool_used >= band.pool_size:
            if band.pool_used < 1 << 29:
                grown = realloc(band.pool, (2 * band.pool_used + 512 * CHUNK) * sizeof(Entry))
            if grown == NULL:
                band.out_of_memory = True
                return 0
            band.pool, band.pool_size = <Entry*>grown, 2 * band.pool_used + 512 * CHUNK
        chunk = band.pool_used
        band.pool_used += CHUNK
    band.pool[chunk].node = previous_top
    band.chunks_held += 1
    return chunk + 1


cdef inline int pop_chunk(Band* band, const Entry** entries) noexcept nogil:
    """Take the current bucket's newest entries and count them. They last until the next push."""
    cdef int32_t top = band.top[band.current], chunk = (top - 1) & -CHUNK
    if top == 0:
        return 0
    band.top[band.current] = band.pool[chunk].node
    band.pool[chunk].node = band.spare
    band.spare = chunk
    band.chunks_held -= 1
    entries[0] = band.pool + chunk + 1
    return top - chunk - 1


cdef inline bint advance(Band* band) noexcept nogil:
    """Move on to the first bucket that has entries, and say whether there is one."""
    cdef Entry entry
    while not band.out_of_memory:
        if band.chunks_held == 0:
            if band.heap_used == 0:
                break
            band.now = band.heap[0].time
        while band.heap_used and band.heap[0].time <= band.now + band.width:
            entry = resume(band)
            append(band, band.current, entry.node, entry.tau)
        if band.top[band.current]:
            return True
        band.current = (band.current + 1) & (RING - 1)
        band.now += band.width
    return False


cdef inline void postpone(Band* band, Waiting item) noexcept nogil:
    cdef Py_ssize_t place = band.heap_used
    cdef void* grown
    if place == band.heap_size:
        grown = realloc(band.heap, (2 * place + 1024) * sizeof(Waiting))
        if grown == NULL:
            band.out_of_memory = True
            return
        band.heap, band.heap_size = <Waiting*>grown, 2 * place + 1024
    while place and item.time < band.heap[(place - 1) // 2].time:
        band.heap[place] = band.heap[(place - 1) // 2]
        place = (place - 1) // 2
    band.heap[place] = item
    band.heap_used += 1


cdef inline Entry resume(Band* band) noexcept nogil:
    """Remove the heap's earliest entry."""
    band.heap_used -= 1
    cdef Entry earliest = band.heap[0].entry
    cdef Waiting last = band.heap[band.heap_used]
    cdef Py_ssize_t place = 0, child = 1
    while child < band.heap_used:
        if child + 1 < band.heap_used and band.heap[child + 1].time < band.heap[child].time:
            child += 1
        if last.time <= band.heap[child].time:
            break
        band.heap[place] = band.heap[child]
        place, child = child, 2 * child + 1
    band.heap[place] = last
    return earliest
