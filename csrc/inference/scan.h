/* For kernels with frames across the lanes: access to vectors, and a first-order recurrence along one. */
#ifndef WFST_SCAN_H
#define WFST_SCAN_H

#include "simd.h"

/* The aligned vector that starts at a float of an array. */
#define AT(array, offset) (*(floats *)((array) + (offset)))

/* Lanes move up by `by`, and the lowest are filled from `fill`. */
#if LANES == 16
#define SHIFT_UP(value, fill, by) ((floats)_mm512_alignr_epi32((__m512i)(value), (__m512i)(fill), 16 - (by)))
#else
#if LANES == 8
#define SHIFTED(by) 8 - (by), 9 - (by), 10 - (by), 11 - (by), 12 - (by), 13 - (by), 14 - (by), 15 - (by)
#else
#define SHIFTED(by) 4 - (by), 5 - (by), 6 - (by), 7 - (by)
#endif
#if defined(__clang__)
#define SHIFT_UP(value, fill, by) __builtin_shufflevector(fill, value, SHIFTED(by))
#else
#define SHIFT_UP(value, fill, by) __builtin_shuffle(fill, value, (ints){SHIFTED(by)})
#endif
#endif

/* One round of a prefix scan: each lane takes in the `by` lanes before those that it has. */
#define SCAN_ROUND(input, gain, by)                                                                          \
    ((input) += (gain) * SHIFT_UP(input, splat(0), by), (gain) *= SHIFT_UP(gain, splat(1), by))

/* x[j] = input[j] + gain[j] x x[j - 1], with x[-1] = carry, in log2(LANES) rounds. */
static inline floats scan(floats input, floats gain, float carry) {
    SCAN_ROUND(input, gain, 1);
    SCAN_ROUND(input, gain, 2);
#if LANES >= 8
    SCAN_ROUND(input, gain, 4);
#endif
#if LANES == 16
    SCAN_ROUND(input, gain, 8);
#endif
    return input + gain * carry;
}

#endif
