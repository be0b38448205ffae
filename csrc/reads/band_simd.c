/* The edit distance D[i][j] of i bases of the first read and j of the second, a column at a time:
 *
 *   D[i][j] = min(D[i-1][j-1] + (the bases differ), D[i-1][j] + 1, D[i][j-1] + 1)
 *
 * Only the differences between neighbouring cells are kept, a bit for each row of the band. In Hyyro's names,
 * `same` is PM, `level` is D0, `rises` and `falls` are VP and VN, and `grows` and `shrinks` are HP and HN. */
#include "reads/band.h"

enum { WIDTH = LANES / 2 };

typedef uint64_t words __attribute__((vector_size(8 * WIDTH)));
typedef int64_t numbers __attribute__((vector_size(8 * WIDTH)));

/* 64 bases of each lane's read: the two bits of each label, and whether there is a base other than N. */
typedef struct {
    words low, high, known;
} planes;

/* Bit i stands for base start + i, where start may lie before the read or after it. */
static inline void load_lane(planes *to, int lane, bases read, int32_t start) {
    int32_t skipped = most(0, -start), count = least(64 - skipped, read.length - start - skipped);
    if (count <= 0) return;
    uint64_t low = 0, high = 0, known = 0;
#if LANES == 16
    __mmask64 inside = UINT64_MAX >> (64 - count);
    __m512i labels = _mm512_maskz_loadu_epi8(inside, read.at + start + skipped);
    low = _mm512_test_epi8_mask(labels, _mm512_set1_epi8(1));
    high = _mm512_test_epi8_mask(labels, _mm512_set1_epi8(2));
    known = _mm512_mask_cmplt_epu8_mask(inside, labels, _mm512_set1_epi8(BASE_N));
#else
    uint8_t block[64];
    memset(block, BASE_N, sizeof block);
    memcpy(block, read.at + start + skipped, (size_t)count);
    for (int i = 0; i < 64; i++) block[i] = base_or_n(block[i]);
    for (int i = 0; i < 64; i += 8) {
        low |= gather_bits(block + i, 0) << i;
        high |= gather_bits(block + i, 1) << i;
        known |= (gather_bits(block + i, 2) ^ 255) << i;
    }
#endif
    to->low[lane] = low << skipped, to->high[lane] = high << skipped, to->known[lane] = known << skipped;
}

static inline void shift_out(planes *bits) { bits->low >>= 1, bits->high >>= 1, bits->known >>= 1; }

/* Rows above the table continue it as D[i][j] = j - i, which obeys the recurrence. The score follows the
 * diagonal that ends in the last cell; it never falls, so passing the reach is final. */
static inline void sweep(read_pair *pairs, int32_t count, uint64_t *columns) {
    words falls = {0}, diagonal = {0};
    numbers scores = {0}, lengths = {0};
    planes band = {0};
    for (int lane = 0; lane < count; lane++) {
        const read_pair *pair = &pairs[lane];
        if (!pair->open) continue;
        int32_t main = main_bit(pair), gap = pair->first.length - pair->second.length;
        falls[lane] = ((uint64_t)1 << main) - 1;
        diagonal[lane] = (uint64_t)1 << (main + gap);
        scores[lane] = abs(gap), lengths[lane] = pair->second.length;
        load_lane(&band, lane, pair->first, -main);
    }
    words rises = ~falls; /* down the previous column */
    for (int32_t j = 0;;) {
        planes ahead = {0}, second = {0};
        int32_t stop = j;
        for (int lane = 0; lane < count; lane++) {
            if (lengths[lane] <= j || scores[lane] > pairs[lane].reach) continue;
            stop = most(stop, least((int32_t)lengths[lane], j + 64));
            load_lane(&ahead, lane, pairs[lane].first, j + 64 - main_bit(&pairs[lane]));
            load_lane(&second, lane, pairs[lane].second, j);
        }
        if (stop == j) break;
        for (numbers left = lengths - j; j < stop; j++, left -= 1) {
            words differ = (band.low ^ -(second.low & 1)) | (band.high ^ -(second.high & 1));
            words same = ~differ & band.known & -(second.known & 1);
            words level = (((same & rises) + rises) ^ rises) | same | falls; /* D[i][j] == D[i-1][j-1] */
            words grows = falls | ~(level | rises), shrinks = level & rises; /* along the row */
            if (columns) {
                memcpy(columns + level_word(j, 0), &level, sizeof level);
                memcpy(columns + falls_word(j, 0), &falls, sizeof falls);
            }
            rises = shrinks | ~(level >> 1 | grows);
            falls = level >> 1 & grows;
            /* score += the diagonal's bit is not level, unless the read has ended; both are sign bits */
            scores += (numbers)((((level & diagonal) - 1) & (words)-left) >> 63);
            band.low = band.low >> 1 | ahead.low << 63;
            band.high = band.high >> 1 | ahead.high << 63;
            band.known = band.known >> 1 | ahead.known << 63;
            shift_out(&ahead);
            shift_out(&second);
        }
    }
    for (int lane = 0; lane < count; lane++)
        if (pairs[lane].open)
            pairs[lane].distance = scores[lane] <= pairs[lane].reach ? (int32_t)scores[lane] : WFST_FAR;
}

void SIMD_NAME(sweep_pairs)(read_pair *pairs, int32_t count, uint64_t *columns) {
    for (int32_t done = 0; done < count; done += WIDTH) {
        if (columns)
            sweep(pairs + done, least(WIDTH, count - done), columns + done);
        else
            sweep(pairs + done, least(WIDTH, count - done), NULL);
    }
}
