/* What the files on GF(2^m) share. */
#ifndef WFST_OUTER_FIELD_H
#define WFST_OUTER_FIELD_H

#include "simd.h"

/* As wfst_field_tables. */
struct wfst_field {
    int32_t order;
    const int32_t *logs;
    const uint16_t *powers;
};

/* Multiplication by one constant. bytes[n][0][v] and bytes[n][1][v] are the low and high bytes of its
 * product with the element whose nibble n is v. */
typedef struct {
    uint8_t bytes[4][2][16];
} field_factor;

/* sums[i] += factor x terms[i] */
SIMD_DECLARE(void, field_add_scaled,
             (const field_factor *factor, const uint16_t *terms, uint16_t *sums, size_t count));

#endif
