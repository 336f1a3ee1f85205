/* CLONED compiles a function twice. Where the loader can choose, CPUs with AVX2 get that copy.
 * Neither copy fuses multiplications with additions, so both give the same bits. */
#ifndef CLONED
#if defined(__GNUC__) && defined(__x86_64__) && defined(__GLIBC__)
#define CLONED __attribute__((target_clones("avx2", "default")))
#else
#define CLONED
#endif

#ifdef __GNUC__
#define WITHIN_CLONE static inline __attribute__((always_inline))
#define AS_VECTOR _Pragma("GCC unroll 1") /* A loop that is unrolled first may stay scalar. */
#else
#define WITHIN_CLONE static inline
#define AS_VECTOR
#endif
#endif
