/* One row of a sparse matrix against 8 vectors, stored node by node. */

#if defined(__GNUC__)
typedef float Eight __attribute__((vector_size(32), aligned(4), may_alias));

/* Where the loader can choose, it picks the AVX2 copy on CPUs that have it. */
#if defined(__x86_64__) && defined(__GLIBC__)
#define CLONED __attribute__((target_clones("avx2", "default")))
#else
#define CLONED
#endif

CLONED static void gather(float *total, const float *vectors, const int *columns,
                          const float *values, Py_ssize_t count) {
    const Eight *nodes = (const Eight *)vectors;
    Eight a = {0}, b = {0}, c = {0}, d = {0}; /* four sums, so that none waits for the last */
    Py_ssize_t entry = 0;
    for (; entry + 3 < count; entry += 4) {
        a += values[entry] * nodes[columns[entry]];
        b += values[entry + 1] * nodes[columns[entry + 1]];
        c += values[entry + 2] * nodes[columns[entry + 2]];
        d += values[entry + 3] * nodes[columns[entry + 3]];
    }
    for (; entry < count; entry++) a += values[entry] * nodes[columns[entry]];
    *(Eight *)total = (a + b) + (c + d);
}

CLONED static void scatter(float *out, const float *amounts, const int *columns,
                           const float *values, Py_ssize_t count) {
    const Eight amount = *(const Eight *)amounts;
    for (Py_ssize_t entry = 0; entry < count; entry++)
        ((Eight *)out)[columns[entry]] += values[entry] * amount;
}

#else
static void gather(float *total, const float *vectors, const int *columns, const float *values,
                   Py_ssize_t count) {
    for (int lane = 0; lane < 8; lane++) total[lane] = 0;
    for (Py_ssize_t entry = 0; entry < count; entry++)
        for (int lane = 0; lane < 8; lane++)
            total[lane] += values[entry] * vectors[8 * (Py_ssize_t)columns[entry] + lane];
}

static void scatter(float *out, const float *amounts, const int *columns, const float *values,
                    Py_ssize_t count) {
    for (Py_ssize_t entry = 0; entry < count; entry++)
        for (int lane = 0; lane < 8; lane++)
            out[8 * (Py_ssize_t)columns[entry] + lane] += values[entry] * amounts[lane];
}
#endif
