/* One vocabulary for arithmetic on LANES floats at a time, whatever the instruction set.
 *
 * A Real holds LANES floats, an Index LANES node numbers and a Mask LANES truth values. The
 * operators + - * / work on them, with scalars too. MIN and MAX return their second argument if
 * either is NaN. KNOWN turns any float with its sign bit set into +infinity. BITS packs a Mask
 * into an integer, and FROM_BITS unpacks it.
 *
 * updates.h includes this file once for each width, so it has no include guard.
 */
#undef TARGET
#undef Real
#undef Index
#undef Mask
#undef SPLAT
#undef LESS
#undef BOTH
#undef PICK
#undef MIN
#undef MAX
#undef SQRT
#undef KNOWN
#undef BITS
#undef FROM_BITS
#undef TO_REAL
#undef TO_INDEX

#if LANES == 16 /* AVX-512 */
#define TARGET __attribute__((target("avx512f")))
#define Real Real16
#define Index Index16
#define Mask __mmask16
#define SPLAT(x) ((Real)_mm512_set1_ps(x))
#define LESS(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ)
#define PICK(mask, a, b) _mm512_mask_blend_ps(mask, b, a)
#define MIN(a, b) ((Real)_mm512_min_ps(a, b))
#define MAX(a, b) ((Real)_mm512_max_ps(a, b))
#define SQRT(a) _mm512_sqrt_ps(a)
#define KNOWN(a) ((Real)_mm512_min_epu32((__m512i)(a), (__m512i)SPLAT(INFINITY)))
#define BITS(mask) (mask)
#define FROM_BITS(bits) ((Mask)(bits))

#elif LANES == 8 /* AVX2 */
#define TARGET __attribute__((target("avx2,fma")))
#define Real Real8
#define Index Index8
#define Mask Index8
#define SPLAT(x) ((Real)_mm256_set1_ps(x))
#define LESS(a, b) ((Mask)_mm256_cmp_ps(a, b, _CMP_LT_OQ))
#define PICK(mask, a, b) _mm256_blendv_ps(b, a, (Real)(mask))
#define MIN(a, b) ((Real)_mm256_min_ps(a, b))
#define MAX(a, b) ((Real)_mm256_max_ps(a, b))
#define SQRT(a) _mm256_sqrt_ps(a)
#define KNOWN(a) ((Real)_mm256_min_epu32((__m256i)(a), (__m256i)SPLAT(INFINITY)))
#define BITS(mask) _mm256_movemask_ps((Real)(mask))
#define FROM_BITS(bits) (((Index){1, 2, 4, 8, 16, 32, 64, 128} & (int32_t)(bits)) != 0)

#elif LANES == 4 /* Whatever every CPU of the platform has (SSE2, NEON), through GCC or Clang */
#define TARGET
#define Real Real4
#define Index Index4
#define Mask Index4
#define SPLAT(x) ((Real){x, x, x, x})
#define LESS(a, b) ((a) < (b))
#define PICK(mask, a, b) pick4(mask, a, b)
#define MIN(a, b) min4(a, b)
#define MAX(a, b) max4(a, b)
#define SQRT(a) sqrt4(a)
#define KNOWN(a) known4(a)
#define BITS(mask) bits4(mask)
#define FROM_BITS(bits) (((Index){1, 2, 4, 8} & (int32_t)(bits)) != 0)
static inline int bits4(Mask m) { return (m[0] & 1) | (m[1] & 2) | (m[2] & 4) | (m[3] & 8); }
static inline Real pick4(Mask m, Real a, Real b) { return (Real)((m & (Mask)a) | (~m & (Mask)b)); }
static inline Real min4(Real a, Real b) { return pick4(a < b, a, b); }
static inline Real max4(Real a, Real b) { return pick4(a > b, a, b); }
static inline Real known4(Real a) { return pick4((Index)a >> 31, SPLAT(INFINITY), a); }
static inline Real sqrt4(Real a) {
    return (Real){sqrtf(a[0]), sqrtf(a[1]), sqrtf(a[2]), sqrtf(a[3])};
}

#else /* Standard C */
#define TARGET
#define Real float
#define Index int32_t
#define Mask int
#define SPLAT(x) ((float)(x))
#define LESS(a, b) ((a) < (b))
#define PICK(mask, a, b) ((mask) ? (a) : (b))
#define MIN(a, b) min1(a, b)
#define MAX(a, b) max1(a, b)
#define SQRT(a) sqrtf(a)
#define KNOWN(a) known1(a)
#define BITS(mask) (mask)
#define FROM_BITS(bits) ((Mask)(bits))
static inline float min1(float a, float b) { return a < b ? a : b; }
static inline float max1(float a, float b) { return a > b ? a : b; }
static inline float known1(float a) { return signbit(a) ? INFINITY : a; }
#endif

#define LANE(a, lane) ((float *)&(a))[lane]
#define BOTH(a, b) ((a) & (b))
#if LANES == 1
#define TO_REAL(a) ((float)(a))
#define TO_INDEX(a) ((int32_t)(a))
#else
#define TO_REAL(a) __builtin_convertvector(a, Real)
#define TO_INDEX(a) __builtin_convertvector(a, Index)
#endif
