/* Multiplies a long vector over GF(2^m) by a constant, looking nibbles up with byte shuffles. */
#include "outer/field.h"

static inline uint16_t times(const field_factor *factor, uint16_t term) {
    unsigned product = 0;
    for (int nibble = 0; nibble < 4; nibble++, term >>= 4)
        product ^= factor->bytes[nibble][0][term & 15] | (unsigned)factor->bytes[nibble][1][term & 15] << 8;
    return (uint16_t)product;
}

#if LANES > 4
typedef uint16_t elements __attribute__((vector_size(4 * LANES)));

/* The low byte of each element is an index; the high byte, being 0, picks the table's 0. */
static inline elements look_up(const uint8_t table[16], elements indices) {
    __m128i bytes = _mm_loadu_si128((const __m128i *)table);
#if LANES == 16
    return (elements)_mm512_shuffle_epi8(_mm512_broadcast_i32x4(bytes), (__m512i)indices);
#else
    return (elements)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(bytes), (__m256i)indices);
#endif
}
#endif

void SIMD_NAME(field_add_scaled)(const field_factor *factor, const uint16_t *terms, uint16_t *sums,
                                 size_t count) {
    const field_factor own = *factor;
    size_t at = 0;
#if LANES > 4
    for (; at + 2 * LANES <= count; at += 2 * LANES) {
        elements term, low, high = {0};
        memcpy(&term, terms + at, sizeof term);
        memcpy(&low, sums + at, sizeof low);
        for (int nibble = 0; nibble < 4; nibble++, term >>= 4) {
            low ^= look_up(own.bytes[nibble][0], term & 15);
            high ^= look_up(own.bytes[nibble][1], term & 15);
        }
        low ^= high << 8;
        memcpy(sums + at, &low, sizeof low);
    }
#endif
    for (; at < count; at++) sums[at] ^= times(&own, terms[at]);
}
