/* Direct and reflected rays through layers, RAY_LANES at a time. layered.pyx has the geometry.
 *
 * Every inner loop runs over the lanes without a branch, so that the compiler makes it one vector
 * instruction. A ray's result does not depend on the rays beside it.
 */
#ifndef SEISDB_SLAB_RAYS_H
#define SEISDB_SLAB_RAYS_H

#include <math.h>

#include "cloned.h"

enum { RAY_LANES = 8, MOST_LAYERS = 512 };
#define EACH_LANE AS_VECTOR for (int i = 0; i < RAY_LANES; i++)
#define EARTH_KM 6371.0

/* One straight run of each ray. A direct ray has one, and a reflection a second. */
typedef struct {
    double upper[RAY_LANES], lower[RAY_LANES];
    double first[RAY_LANES], last[RAY_LANES]; /* its layers; none if first > last */
} Runs;

typedef struct {
    Runs runs[2];
    double distance[RAY_LANES], is_s[RAY_LANES];
    int start[RAY_LANES]; /* the source's layer */
    /* The results. The last two are in the source's slab: its offset, and the ray's cosine. */
    double time[RAY_LANES], parameter[RAY_LANES], by_distance[RAY_LANES];
    double offset[RAY_LANES], cosine[RAY_LANES];
} Bundle;

/* One layer of every ray, flattened. `reach` and `bend` give its offset for any angle. */
typedef struct {
    double slowness[RAY_LANES], speed[RAY_LANES], thickness[RAY_LANES], exact_bend[RAY_LANES];
    float reach[RAY_LANES], bend[RAY_LANES], shrink[RAY_LANES];
} Slabs;

typedef struct {
    int count;
    const double *tops, *p_slowness, *s_slowness;
} Column;

WITHIN_CLONE void flatten(const Column *column, int layer, const Runs *runs, const double *is_s,
                          Slabs *__restrict slab) {
    const double top = layer ? column->tops[layer] : -INFINITY;
    const double base = layer + 1 < column->count ? column->tops[layer + 1] : INFINITY;
    const double p = column->p_slowness[layer], s = column->s_slowness[layer];
    const double vp = 1 / p, vs = 1 / s, number = layer;
    EACH_LANE {
        double upper = runs->upper[i] > top ? runs->upper[i] : top;
        double lower = runs->lower[i] < base ? runs->lower[i] : base;
        /* A micrometre of thickness lets a level ray be treated like any other. */
        double height = lower - upper > 1e-9 ? lower - upper : 1e-9;
        double middle = 1 - (upper + lower) * (0.5 / EARTH_KM), inverse = 1 / middle;
        double e = height * inverse * (0.5 / EARTH_KM), e2 = e * e; /* scale: middle √(1-e²) */
        double crossed = (runs->first[i] <= number) & (number <= runs->last[i]) ? 1.0 : 0.0;
        inverse *= crossed * (1 + e2 * (0.5 + e2 * (0.375 + e2 * 0.3125)));
        middle *= 1 - e2 * (0.5 + e2 * (0.125 + e2 * 0.0625));
        slab->slowness[i] = (is_s[i] != 0 ? s : p) * middle;
        slab->speed[i] = (is_s[i] != 0 ? vs : vp) * inverse;
        slab->thickness[i] = height * inverse;
    }
}

/* Halley's method on the tangent of the ray's angle in its fastest slab.
 *
 * The offset is concave in that tangent and linear in the end, so the iteration converges even for
 * a ray that grazes a very thin slab. The time's error goes as the square of the miss, so single
 * precision is enough here.
 */
WITHIN_CLONE void aim(Slabs *__restrict slabs, int count, const double *goal,
                      float *__restrict tangent) {
    float distance[RAY_LANES], slope[RAY_LANES] = {0};
    for (int n = 0; n < count; n++) EACH_LANE slope[i] += slabs[n].reach[i];
    EACH_LANE distance[i] = (float)goal[i], tangent[i] = distance[i] / slope[i];
    for (int attempt = 0, missed = 1; missed && attempt < 50; attempt++) {
        float offset[RAY_LANES] = {0}, bending[RAY_LANES] = {0};
        EACH_LANE slope[i] = 0;
        for (Slabs *slab = slabs; slab < slabs + count; slab++) EACH_LANE {
            float square = 1 / (1 + slab->bend[i] * tangent[i] * tangent[i]);
            float shrink = slab->shrink[i] = sqrtf(square), part = slab->reach[i] * shrink;
            float turn = slab->bend[i] * tangent[i] * square;
            offset[i] += part, slope[i] += part * square, bending[i] += part * square * turn;
        }
        missed = 0;
        EACH_LANE {
            float miss = distance[i] - offset[i] * tangent[i], step = miss / slope[i];
            /* The correction to Newton's step is held in check, so that it can't overshoot far. */
            float check = 1 - 1.5f * (step > 0 ? step : 0) * bending[i] / slope[i];
            float next = tangent[i] + step / (check > 0.6f ? check : 0.6f);
            int is_off = fabsf(miss) > 3e-5f * distance[i];
            next = next > tangent[i] / 2 ? next : tangent[i] / 2;
            tangent[i] = is_off ? next : tangent[i];
            missed |= is_off;
        }
    }
}

/* Fill in a bundle's results. `slabs` has room for two of each layer. */
CLONED static void trace_bundle(const Column *column, Bundle *__restrict rays,
                                Slabs *__restrict slabs) {
    int count = 0, first_layer = 0;
    for (const Runs *runs = rays->runs; runs < rays->runs + 2; runs++) {
        double low = MOST_LAYERS, high = -1;
        EACH_LANE low = runs->first[i] < low ? runs->first[i] : low;
        EACH_LANE high = runs->last[i] > high ? runs->last[i] : high;
        if (!count) first_layer = (int)low;
        for (int layer = (int)low; layer <= high; layer++)
            flatten(column, layer, runs, rays->is_s, &slabs[count++]);
    }
    double fastest[RAY_LANES] = {0}, least[RAY_LANES];
    for (Slabs *slab = slabs; slab < slabs + count; slab++)
        EACH_LANE fastest[i] = slab->speed[i] > fastest[i] ? slab->speed[i] : fastest[i];
    EACH_LANE least[i] = 1 / fastest[i];
    for (Slabs *slab = slabs; slab < slabs + count; slab++) EACH_LANE {
        double ratio = slab->speed[i] * least[i];
        slab->exact_bend[i] = (fastest[i] - slab->speed[i]) * least[i] * (1 + ratio);
        slab->bend[i] = (float)slab->exact_bend[i];
        slab->reach[i] = (float)(slab->thickness[i] * ratio);
    }
    float rough[RAY_LANES];
    aim(slabs, count, rays->distance, rough);

    double tangent[RAY_LANES], cosine[RAY_LANES], delay[RAY_LANES] = {0}, cubes[RAY_LANES] = {0};
    EACH_LANE tangent[i] = rough[i], cosine[i] = 1 / sqrt(1 + tangent[i] * tangent[i]);
    for (Slabs *slab = slabs; slab < slabs + count; slab++) EACH_LANE {
        double offset = slab->reach[i] * slab->shrink[i] * rough[i];
        double stretch = sqrt(1 + slab->exact_bend[i] * tangent[i] * tangent[i]);
        delay[i] += slab->thickness[i] * slab->slowness[i] * stretch;
        cubes[i] += offset * offset * offset;
    }
    EACH_LANE {
        double sag = cubes[i] * (1 / (24 * EARTH_KM * EARTH_KM)), distance = rays->distance[i];
        double parameter = rays->parameter[i] = least[i] * tangent[i] * cosine[i];
        rays->time[i] = delay[i] * cosine[i] + parameter * (distance - sag);
        rays->by_distance[i] = parameter * (1 - 3 * sag / (distance + 1e-12));
    }
    EACH_LANE {
        const Slabs *slab = &slabs[rays->start[i] - first_layer];
        rays->offset[i] = slab->reach[i] * slab->shrink[i] * rough[i];
        rays->cosine[i] = cosine[i] / slab->shrink[i];
    }
}

#endif
