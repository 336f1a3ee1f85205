/* Sliding dot products, a block of lags at a time, so that the sums stay in registers. */
#include <math.h>
#include <stddef.h> /* An int index that may wrap, as Python's flags allow, is not vectorised. */

#include "cloned.h"

#define LAG_BLOCK 40

/* sums[k] = Σ window[i] · trace[i + k]. The lags are rounded up to whole blocks. */
CLONED static void sliding_products(
    const float* window, int count, const float* trace, int lags, float* sums)
{
    for (ptrdiff_t first = 0; first < lags; first += LAG_BLOCK) {
        float even[LAG_BLOCK] = {0}, odd[LAG_BLOCK] = {0};
        const float* at = trace + first;
        ptrdiff_t i = 0;
        for (; i + 1 < count; i += 2) {
            for (ptrdiff_t k = 0; k < LAG_BLOCK; k++) even[k] += window[i] * at[i + k];
            for (ptrdiff_t k = 0; k < LAG_BLOCK; k++) odd[k] += window[i + 1] * at[i + k + 1];
        }
        if (i < count)
            for (ptrdiff_t k = 0; k < LAG_BLOCK; k++) even[k] += window[i] * at[i + k];
        for (ptrdiff_t k = 0; k < LAG_BLOCK; k++) sums[first + k] = even[k] + odd[k];
    }
}

/* Divide by the norms of the window and of the trace under it. `running` sums its squares. */
CLONED static void normalise(
    const float* sums, double energy, const double* running, int count, int lags, float* out)
{
    for (ptrdiff_t k = 0; k < lags; k++)
        out[k] = sums[k] / sqrtf((float)(energy * (running[k + count] - running[k])) + 1e-30f);
}
