/* The two searches for a primer, which take most of the time of cutting reads. */
#include "reads/primers.h"

/* One channel serves all reads. It is noisy enough for the worst, and clean reads stand out under any. */
static const double CHANGED = 0.06, DELETED = 0.06, INSERTED = 0.025;
/* The chance that a read stops at a given base of the primer, and just where the primer would start. */
static const double CUT_SHORT = 0.008, CUT_OFF = 0.3;
/* The chance that all of the primer outside a given base is lost or garbled. */
static const double GARBLED = 0.0002;

typedef uint64_t four_words __attribute__((vector_size(8 * PRIMER_FORMS)));
typedef uint8_t four_bytes __attribute__((vector_size(PRIMER_FORMS)));
typedef double doubles __attribute__((vector_size(4 * LANES), aligned(8), may_alias));

/* Myers's algorithm, for the four forms at once. */
void SIMD_NAME(scan_primers)(const primer_set *set, bases read, uint8_t *edits) {
    four_words rises, falls = {0}, counts, same;
    for (int number = 0; number < PRIMER_FORMS; number++) {
        rises[number] = ~set->masks[BASE_N][number];
        counts[number] = edits[number] = (uint8_t)set->forms[number].length;
    }
    for (int32_t i = 0; i < read.length; i++) {
        memcpy(&same, set->masks[base_or_n(read.at[i])], sizeof same);
        four_words level = (((same & rises) + rises) ^ rises) | same | falls;
        four_words grows = falls | ~(level | rises), shrinks = level & rises;
        counts += (grows >> 63) - (shrinks >> 63);
        rises = shrinks << 1 | ~(level | grows << 1);
        falls = level & grows << 1;
#if LANES == 16
        four_bytes narrow = (four_bytes)_mm_cvtsi128_si32(_mm256_cvtepi64_epi8((__m256i)counts));
#else
        four_bytes narrow = {(uint8_t)counts[0], (uint8_t)counts[1], (uint8_t)counts[2], (uint8_t)counts[3]};
#endif
        memcpy(edits += PRIMER_FORMS, &narrow, sizeof narrow);
    }
}

static inline doubles at(const double *from) { return *(const doubles *)from; }

/* The forward algorithm, from the primer's outer end inwards. A depth counts bases from the read's edge on
 * the primer's side. After i bases of the primer, row[j] sums the odds of all alignments that end at depth
 * outer + j, wherever they began. At most two bases are inserted in a row, which frees the loop of any
 * dependence on itself. */
void SIMD_NAME(boundary_odds)(const primer *form, bases read, window places, double *odds, double *room) {
    int32_t inner = form->closes ? read.length - places.low : places.high;
    int32_t outer = most(0, inner - (places.high - places.low) - form->length - 4), width = inner - outer;
    size_t stride = (size_t)width + ODDS_MARGIN;
    double *row = room + 3, *next = row + stride, *emitted = next + stride;
    double kept = 4 * (1 - CHANGED - DELETED - INSERTED);
    for (int32_t j = -3; j < 0; j++) row[j] = next[j] = 0;
    int32_t padded = (width + LANES / 2 - 1) & -(LANES / 2); /* to whole vectors */
    for (int32_t j = 0; j <= padded; j++) row[j] = 1;
    for (int32_t j = 1; j <= padded; j++) {
        uint8_t seen = j > width ? BASE_N : read.at[form->closes ? read.length - outer - j : outer + j - 1];
        double *cell = emitted + j, other = seen < BASE_N ? 4 * CHANGED / 3 : 1;
        for (size_t base = 0; base < BASE_N; base++) cell[base * stride] = other;
        cell[base_or_n(seen) * stride] = kept;
        cell[BASE_N * stride] = 1 - DELETED - INSERTED; /* any base fits an N of the primer */
    }
    for (int32_t i = 0; i < form->length; i++) {
        const double *restrict emit = emitted + form->at[form->closes ? form->length - 1 - i : i] * stride;
        double *restrict from = row, *restrict to = next;
        to[0] = outer ? DELETED * from[0] : i + 1 < form->length ? CUT_SHORT : CUT_OFF;
        for (int32_t j = 1; j <= width; j += LANES / 2) {
            doubles before = at(from + j - 1) + INSERTED * (at(from + j - 2) + INSERTED * at(from + j - 3));
            *(doubles *)(to + j) = before * at(emit + j) + DELETED * at(from + j) + GARBLED;
        }
        next = from;
        row = to;
    }
    for (int32_t place = places.low; place <= places.high; place++)
        odds[place - places.low] = row[(form->closes ? read.length - place : place) - outer];
}
