/* Paired-end reads: how the mates overlap, and the fragment that they spell together.
 *
 * With the second mate flipped, the first starts where the fragment starts and the second ends where
 * it ends. Whatever hangs over is adapter. */
#include "reads/bases.h"

/* An overlap is scored in bits against chance. Seven agreeing bases are the least that counts. */
enum { AGREEING_BITS = 2, DIFFERING_BITS = -4, ENOUGH_BITS = 14, HOPELESS_BITS = -40, BLOCK = 32 };
enum { RUN = 16, LONGEST_GAP = 4, SUSPECT_BITS = 36 };
enum { NO_QUALITY = 255, LOWEST_QUALITY = 2, HIGHEST_QUALITY = 60 };

static inline int32_t block_bits(const uint8_t *first, const uint8_t *second, int32_t length) {
    uint8_t known = 0, agreeing = 0;
    for (int32_t i = 0; i < length; i++) {
        uint8_t both = (uint8_t)(first[i] | second[i]) < BASE_N;
        known = (uint8_t)(known + both);
        agreeing = (uint8_t)(agreeing + (both & (first[i] == second[i])));
    }
    return AGREEING_BITS * agreeing + DIFFERING_BITS * (known - agreeing);
}

/* `lost` gets the bits by which the best overlap falls short of a perfect one. */
static int32_t fragment_length(bases first, bases second, int32_t *lost) {
    int32_t best_bits = ENOUGH_BITS - 1, best = 0;
    *lost = 0;
    for (int32_t length = first.length + second.length - 1; length > 0; length--) {
        int32_t shift = length - second.length, from = most(0, shift), to = least(first.length, length);
        int32_t perfect = AGREEING_BITS * (to - from);
        if (perfect <= best_bits) continue;
        int32_t bits = 0;
        for (; from + BLOCK <= to && bits > HOPELESS_BITS; from += BLOCK)
            bits += block_bits(first.at + from, second.at + (from - shift), BLOCK);
        if (bits <= HOPELESS_BITS) continue;
        bits += block_bits(first.at + from, second.at + (from - shift), to - from);
        if (bits > best_bits) best_bits = bits, best = length, *lost = perfect - bits;
    }
    return best;
}

/* How many runs of RUN bases the mates agree on, if the fragment has this length. */
static int32_t agreeing_runs(bases first, bases second, int32_t length) {
    int32_t shift = length - second.length, to = least(first.length, length), runs = 0;
    for (int32_t i = most(0, shift); i + RUN <= to; i += RUN / 4)
        runs += !memcmp(first.at + i, second.at + (i - shift), RUN) &&
                memcmp(first.at + i, first.at + i + 1, RUN - 1);
    return runs;
}

/* The fragment's length; negative if a gap puts the mates out of step, and 0 if they show no overlap. */
static int32_t signed_length(bases first, bases second) {
    int32_t lost, best = fragment_length(first, second, &lost), best_runs = 0;
    if (best) {
        for (int32_t gap = -LONGEST_GAP; lost >= SUSPECT_BITS && gap <= LONGEST_GAP; gap++)
            if (gap && agreeing_runs(first, second, best + gap)) return -best;
        return best;
    }
    for (int32_t length = first.length + second.length - RUN; length >= RUN; length--) {
        int32_t runs = agreeing_runs(first, second, length);
        if (runs > best_runs) best_runs = runs, best = length;
    }
    return -best;
}

wfst_status wfst_overlap_mates(const wfst_chosen *first, const wfst_chosen *second, int64_t *lengths) {
    int32_t longest = longest_chosen(second);
    if (longest < 0 || longest_chosen(first) < 0 || first->count != second->count || !lengths)
        return WFST_BAD_ARGUMENT;
    uint8_t *room = allocate((size_t)longest + 1, 1);
    if (!room) return WFST_NO_MEMORY;
    for (int64_t i = 0; i < first->count; i++)
        lengths[i] = signed_length(chosen_at(first, i), flip_bases(chosen_at(second, i), room));
    release(room);
    return WFST_OK;
}

typedef struct {
    uint8_t base, quality;
} call;

static inline call call_at(const wfst_dna *reads, int64_t number, int32_t place) {
    int64_t at = reads->offsets[number] + place;
    if (at >= reads->offsets[number + 1]) return (call){BASE_N, 0};
    return (call){base_or_n(reads->labels[at]), reads->qualities ? reads->qualities[at] : NO_QUALITY};
}

/* Qualities add where the mates agree and subtract where they differ. Without any, a dispute is an N. */
static inline call combine(call one, call other) {
    if (other.base == BASE_N) return one;
    if (one.base == BASE_N) return other;
    if (one.quality == NO_QUALITY || other.quality == NO_QUALITY)
        return (call){one.base == other.base ? one.base : BASE_N, NO_QUALITY};
    if (one.base == other.base) {
        int32_t sum = least(one.quality + other.quality, HIGHEST_QUALITY);
        return (call){one.base, (uint8_t)most(sum, most(one.quality, other.quality))};
    }
    return (call){one.quality >= other.quality ? one.base : other.base,
                  (uint8_t)most(abs(one.quality - other.quality), LOWEST_QUALITY)};
}

wfst_status wfst_join_mates(const wfst_chosen *first, const wfst_chosen *second, wfst_new_dna *fragments) {
    if (longest_chosen(first) < 0 || longest_chosen(second) < 0 || first->count != second->count ||
        longest_room(fragments) < 0 || fragments->count != first->count)
        return WFST_BAD_ARGUMENT;
    const wfst_dna firsts = *first->reads, seconds = *second->reads;
    for (int64_t i = 0; i < first->count; i++) {
        int64_t start = fragments->offsets[i], one = first->numbers[i], other = second->numbers[i];
        int32_t length = (int32_t)(fragments->offsets[i + 1] - start);
        for (int32_t j = 0; j < length; j++) {
            call behind = call_at(&seconds, other, length - 1 - j);
            call joint = combine(call_at(&firsts, one, j), (call){complement(behind.base), behind.quality});
            fragments->labels[start + j] = joint.base;
            if (fragments->qualities) fragments->qualities[start + j] = joint.quality;
        }
    }
    return WFST_OK;
}
