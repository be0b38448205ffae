/* What the files on GF(2^m) share. */
#ifndef WFST_OUTER_FIELD_H
#define WFST_OUTER_FIELD_H

#include "simd.h"

static inline bool is_field(const wfst_field *field) {
    return field->order >= 3 && field->order <= UINT16_MAX && !(field->order & (field->order + 1));
}

/* Multiplication by one constant. bytes[n][0][v] and bytes[n][1][v] are the low and high bytes of its
 * product with the element whose nibble n is v. */
typedef struct {
    uint8_t bytes[4][2][16];
} field_factor;

/* sums[i] += factor x terms[i] */
SIMD_DECLARE(void, field_add_scaled,
             (const field_factor *factor, const uint16_t *terms, uint16_t *sums, size_t count));

#endif
