/* A sparse matrix times eight vectors, which are stored row by row. */
#include "cloned.h"

CLONED static void multiply_eight(Py_ssize_t rows, const long long *indptr, const int *columns,
                                  const float *values, const float *vectors, float *product) {
    for (Py_ssize_t row = 0; row < rows; row++) {
        float sum[8] = {0};
        for (long long entry = indptr[row]; entry < indptr[row + 1]; entry++) {
            const float value = values[entry], *own = vectors + 8 * (Py_ssize_t)columns[entry];
            AS_VECTOR
            for (int lane = 0; lane < 8; lane++) sum[lane] += value * own[lane];
        }
        for (int lane = 0; lane < 8; lane++) product[8 * row + lane] = sum[lane];
    }
}
