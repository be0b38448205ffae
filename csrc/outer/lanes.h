/* Vector arithmetic that several kernels of the outer codes use. */
#ifndef WFST_OUTER_LANES_H
#define WFST_OUTER_LANES_H

#include "simd.h"

static const float LN2 = 0.69314718f;

/* exp(value) for |value| <= 80, to 5 digits and exact at 0. */
static inline floats exponential(floats value) {
    const float rounder = 12582912.0f; /* adding 1.5 * 2^23 leaves the nearest integer in the low bits */
    floats shifted = value * (1 / LN2) + rounder;
    floats rest = value - (shifted - rounder) * LN2;
    floats series = 1 + rest * (1 + rest * (0.50005116f + rest * (0.16753514f + rest * 0.04127775f)));
    return series * (floats)((((uints)shifted + 127) & 255) << 23);
}

/* log(top / bottom) for positive normal numbers, with one division; exact when they are equal. */
static inline floats log_ratio(floats top, floats bottom) {
    ints power = (ints)((uints)top - (uints)bottom + (1 << 22)) >> 23;
    floats scaled = (floats)((uints)bottom + ((uints)power << 23));
    floats half_tanh = (top - scaled) / (top + scaled), square = half_tanh * half_tanh;
    return __builtin_convertvector(power, floats) * LN2 +
           half_tanh * (2 + square * (2.0f / 3 + square * 0.41f));
}

/* A mask of the first `count` lanes. */
static inline ints first_lanes(size_t count) {
    ints lanes;
    for (int lane = 0; lane < LANES; lane++) lanes[lane] = lane;
    return lanes < (int32_t)(count < LANES ? count : LANES);
}

/* The first `count` lanes, with ones in the others. */
static inline floats load_some(const float *from, size_t count) {
    if (count >= LANES) return load_floats(from);
    floats value = splat(1);
    for (size_t i = 0; i < count; i++) value[i] = from[i];
    return value;
}

static inline void store_some(float *to, floats value, size_t count) {
    if (count >= LANES)
        store_floats(to, value);
    else
        for (size_t i = 0; i < count; i++) to[i] = value[i];
}

/* The first `count` lanes, with zeros in the others. */
static inline ints load_bytes(const uint8_t *from, size_t count) {
    uint8_t bytes[LANES] = {0};
    if (count >= LANES)
        memcpy(bytes, from, LANES);
    else
        memcpy(bytes, from, count);
#if LANES == 16
    return (ints)_mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)bytes));
#elif LANES == 8
    return (ints)_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)bytes));
#else
    return (ints){bytes[0], bytes[1], bytes[2], bytes[3]};
#endif
}

/* The probabilities of 00, 01, 10 and 11 in the pairs from `at` on, kept above zero. */
static inline void load_pairs(const wfst_pair_planes *planes, size_t at, floats chances[4]) {
    for (size_t value = 0; value < 4; value++) {
        const float *from = planes->probabilities + value * (size_t)planes->stride + at;
        chances[value] = larger(load_some(from, (size_t)planes->pairs - at), splat(1e-12f));
    }
}

#endif
