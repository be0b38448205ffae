/* Vectors whose width is chosen at run time.
 *
 * A file named *_simd.c is compiled once for each width, with LANES set to 4, 8 or 16. It defines its
 * entry point as SIMD_NAME(f); an ordinary file declares all widths with SIMD_DECLARE and calls
 * SIMD_CHOOSE(f)(...). */
#ifndef WFST_SIMD_H
#define WFST_SIMD_H

#include "allocation.h"
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define SIMD_JOIN_(name, lanes) name##_##lanes
#define SIMD_JOIN(name, lanes) SIMD_JOIN_(name, lanes)
#define SIMD_NAME(name) SIMD_JOIN(name, LANES)
#define SIMD_DECLARE(result, name, parameters)                                                               \
    result name##_4 parameters;                                                                              \
    result name##_8 parameters;                                                                              \
    result name##_16 parameters

#if LANES > 4
#include <immintrin.h> /* takes longer to compile than most of our files */
#endif

#if defined(__x86_64__)
#define SIMD_AT(lanes, name) ((lanes) == 16 ? name##_16 : (lanes) == 8 ? name##_8 : name##_4)
#else
#define SIMD_AT(lanes, name) name##_4
#endif
#define SIMD_CHOOSE(name) SIMD_AT(wfst_lanes(), name)

enum { MOST_LANES = 16 };

typedef float floats __attribute__((vector_size(4 * LANES), may_alias));
typedef int32_t ints __attribute__((vector_size(4 * LANES), may_alias));
typedef uint32_t uints __attribute__((vector_size(4 * LANES), may_alias));

static inline floats splat(float value) { return value - (floats){0}; }

static inline floats load_floats(const float *from) {
    floats value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline void store_floats(float *to, floats value) { memcpy(to, &value, sizeof value); }

/* mask ? yes : no, where the mask comes from a vector comparison. */
static inline ints choose_ints(ints mask, ints yes, ints no) { return (yes & mask) | (no & ~mask); }
static inline floats choose(ints mask, floats yes, floats no) {
    return (floats)choose_ints(mask, (ints)yes, (ints)no);
}

static inline floats larger(floats a, floats b) {
#if LANES == 16
    return _mm512_max_ps(a, b);
#elif LANES == 8
    return _mm256_max_ps(a, b);
#else
    return choose(a > b, a, b);
#endif
}

static inline float sum_lanes(floats value) {
#if LANES == 16
    return _mm512_reduce_add_ps(value);
#elif LANES == 8
    __m128 half = _mm256_castps256_ps128(value) + _mm256_extractf128_ps(value, 1);
    half += _mm_movehl_ps(half, half);
    return half[0] + half[1];
#else
    return (value[0] + value[2]) + (value[1] + value[3]);
#endif
}

/* totals[i] += sum_lanes(values[i]), for four at once. */
static inline void add_four_sums(const floats *values, float *totals) {
#if LANES == 16
    __m512 ab = _mm512_unpacklo_ps(values[0], values[1]) + _mm512_unpackhi_ps(values[0], values[1]);
    __m512 cd = _mm512_unpacklo_ps(values[2], values[3]) + _mm512_unpackhi_ps(values[2], values[3]);
    __m512 all = _mm512_shuffle_ps(ab, cd, 0x44) + _mm512_shuffle_ps(ab, cd, 0xEE);
    __m256 half = _mm512_castps512_ps256(all) + _mm512_extractf32x8_ps(all, 1);
#elif LANES == 8
    __m256 half = _mm256_hadd_ps(_mm256_hadd_ps(values[0], values[1]), _mm256_hadd_ps(values[2], values[3]));
#endif
#if LANES > 4
    _mm_storeu_ps(totals,
                  _mm_loadu_ps(totals) + _mm256_castps256_ps128(half) + _mm256_extractf128_ps(half, 1));
#else
    for (int i = 0; i < 4; i++) totals[i] += sum_lanes(values[i]);
#endif
}

static inline bool any_lane(ints mask) {
    int32_t any = 0;
    for (int lane = 0; lane < LANES; lane++) any |= mask[lane];
    return any != 0;
}

/* Denormal arithmetic is a hundred times slower. Kernels flush them and restore the caller's mode. */
uint64_t flush_denormals(void);
void restore_denormals(uint64_t mode);

#endif
