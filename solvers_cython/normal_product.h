/* One group's share of N V, for vectors that are stored node by node. See normal.pyx.
 *
 * The file includes itself, to compile the function once for 8 vectors and once for 1.
 */
#ifndef NAMED
#include <string.h>

#include "cloned.h"

enum { WIDTH = 8, MOST_LOCAL = 4 };

#define NAMED(name) name##_of_one
#define Lanes float
#define ADD(total, factor, values) ((total) += (factor) * (values))
#include "normal_product.h"
#undef NAMED
#undef Lanes

#define NAMED(name) name##_of_eight
#ifdef __GNUC__
typedef float Lanes __attribute__((vector_size(32), aligned(4), may_alias));
#else
typedef struct { float lane[WIDTH]; } Lanes;
#undef ADD
#define ADD(total, factor, values) \
    for (int i = 0; i < WIDTH; i++) (total).lane[i] += (factor) * (values).lane[i]
#endif
#include "normal_product.h"

#else
/* `change` has room for each of the group's rows. */
CLONED static void NAMED(add_group)(float *out, const float *vectors, const long long *indptr,
                                    const int *columns, const float *values,
                                    const float *root_weight, const float *basis, int unknowns,
                                    Py_ssize_t rows, float *change) {
    const Lanes *nodes = (const Lanes *)vectors;
    Lanes explained[MOST_LOCAL], *changes = (Lanes *)change;
    memset(explained, 0, sizeof explained);
    for (Py_ssize_t row = 0; row < rows; row++) {
        if (root_weight[row] == 0) continue;
        Lanes a = {0}, b = {0}, c = {0}, d = {0}, sum = {0}; /* so that no sum waits for the last */
        long long entry = indptr[row], end = indptr[row + 1];
        for (; entry + 3 < end; entry += 4) {
            ADD(a, values[entry], nodes[columns[entry]]);
            ADD(b, values[entry + 1], nodes[columns[entry + 1]]);
            ADD(c, values[entry + 2], nodes[columns[entry + 2]]);
            ADD(d, values[entry + 3], nodes[columns[entry + 3]]);
        }
        for (; entry < end; entry++) ADD(a, values[entry], nodes[columns[entry]]);
        ADD(a, 1.0f, b);
        ADD(c, 1.0f, d);
        ADD(a, 1.0f, c);
        ADD(sum, root_weight[row], a);
        changes[row] = sum;
        for (int n = 0; n < unknowns; n++) ADD(explained[n], basis[row * unknowns + n], sum);
    }
    for (Py_ssize_t row = 0; row < rows; row++) {
        if (root_weight[row] == 0) continue;
        Lanes left = changes[row], amount = {0};
        for (int n = 0; n < unknowns; n++) ADD(left, -basis[row * unknowns + n], explained[n]);
        ADD(amount, root_weight[row], left);
        const long long end = indptr[row + 1];
        for (long long entry = indptr[row]; entry < end; entry++)
            ADD(((Lanes *)out)[columns[entry]], values[entry], amount);
    }
}
#endif
