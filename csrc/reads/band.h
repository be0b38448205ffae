/* Myers's bit-parallel edit distance, in Hyyro's form for a band that slides down one row a column, for
 * several pairs of reads side by side in the lanes of a vector. */
#ifndef WFST_READS_BAND_H
#define WFST_READS_BAND_H

#include "reads/align.h"
#include "simd.h"

/* In column j, bit b of the band is row j + b - main_bit. The band is centred between the two corners. */
static inline int32_t main_bit(const read_pair *pair) {
    return 32 - (pair->first.length - pair->second.length) / 2;
}

/* Where `columns` has the two words of column j: whether D[i][j] == D[i-1][j-1], and whether D falls down
 * the column before. */
static inline size_t level_word(int32_t j, int32_t pair) {
    return (size_t)j * 2 * PAIRS_AT_ONCE + (size_t)pair;
}
static inline size_t falls_word(int32_t j, int32_t pair) { return level_word(j, pair) + PAIRS_AT_ONCE; }

/* Sets the distance of each pair that is `open`, and fills `columns` unless it is NULL. */
SIMD_DECLARE(void, sweep_pairs, (read_pair * pairs, int32_t count, uint64_t *columns));

#endif
