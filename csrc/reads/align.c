/* What comes before and after the search in the band: equal ends are cut off, and alignments are traced. */
#include "reads/band.h"
#include <math.h>

bool open_aligner(aligner *work, int32_t longest) {
    *work = (aligner){.columns = allocate_vectors(level_word(longest + 1, 0), sizeof(uint64_t)),
                      .steps = allocate(2 * (size_t)longest + 1, 1)};
    return work->columns && work->steps;
}

void close_aligner(aligner *work) {
    release(work->columns);
    release(work->steps);
}

static inline bool are_equal(bases first, bases second) {
    if (first.length != second.length) return false;
    for (int32_t i = 0; i < first.length; i++)
        if (first.at[i] != second.at[i] || first.at[i] >= BASE_N) return false;
    return true;
}

static inline bool same_eight(const uint8_t *first, const uint8_t *second) {
    uint64_t one, other;
    memcpy(&one, first, 8);
    memcpy(&other, second, 8);
    return one == other && !(one & 0xFCFCFCFCFCFCFCFCu);
}

/* Equal ends cost nothing, and in accurate reads they are nearly everything. Returns the bases dropped. */
static int32_t drop_equal_tails(bases *first, bases *second) {
    int32_t dropped = 0;
    for (; least(first->length, second->length) >= 8; dropped += 8, first->length -= 8, second->length -= 8)
        if (!same_eight(first->at + first->length - 8, second->at + second->length - 8)) break;
    return dropped;
}

static int32_t drop_equal_heads(bases *first, bases *second, int32_t spared) {
    int32_t equal = 0, shorter = least(first->length, second->length);
    while (equal + 8 <= shorter && same_eight(first->at + equal, second->at + equal)) equal += 8;
    int32_t dropped = most(0, equal - spared);
    *first = (bases){first->at + dropped, first->length - dropped};
    *second = (bases){second->at + dropped, second->length - dropped};
    return dropped;
}

void measure_pairs(aligner *work, read_pair *pairs, int32_t count) {
    bool any = false;
    for (read_pair *pair = pairs; pair < pairs + count; pair++) {
        pair->distance = WFST_FAR, pair->open = false;
        if (abs(pair->first.length - pair->second.length) > least(pair->reach, WFST_WIDEST_GAP)) continue;
        pair->tail = drop_equal_tails(&pair->first, &pair->second);
        /* A gap goes to the start of its run in every read, so that votes for it agree: leave it room. */
        pair->head = drop_equal_heads(&pair->first, &pair->second, work ? 8 : 0);
        pair->distance = 0;
        any |= pair->open = !are_equal(pair->first, pair->second);
    }
    if (any) SIMD_CHOOSE(sweep_pairs)(pairs, count, work ? work->columns : NULL);
}

/* How many of the eight bases before these places are equal and no N, counting back. */
static inline int32_t equal_before(const uint8_t *first, const uint8_t *second) {
    uint64_t one, other;
    memcpy(&one, first - 8, 8);
    memcpy(&other, second - 8, 8);
    uint64_t unequal = (one ^ other) | (one & 0xFCFCFCFCFCFCFCFCu);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    unequal = __builtin_bswap64(unequal);
#endif
    return unequal ? __builtin_clzll(unequal) / 8 : 8;
}

void trace_pair(aligner *work, const read_pair *pairs, int32_t number) {
    const read_pair *pair = &pairs[number];
    bases first = pair->first, second = pair->second;
    int32_t count = pair->tail, main = main_bit(pair), i = first.length, j = second.length;
    uint8_t *steps = work->steps;
    memset(steps, STEP_SAME, (size_t)(count + i + j + pair->head));
    /* `count` steps lead from the end back to cell (i, j). Equal bases are always on a best path, and their
     * steps are already written. Elsewhere the band's bits say which neighbour the cell came from. */
    while (i > 0 && j > 0) {
        int32_t equal = i >= 8 && j >= 8 ? equal_before(first.at + i, second.at + j)
                                         : first.at[i - 1] == second.at[j - 1] && first.at[i - 1] < BASE_N;
        count += equal, i -= equal, j -= equal;
        if (equal == 8 || (equal && (i < 7 || j < 7))) continue;
        int32_t bit = (i - j + main) & 63;
        bool level = work->columns[level_word(j - 1, number)] >> bit & 1;
        bool falls = work->columns[falls_word(j - 1, number)] >> bit & 1;
        steps[count++] = !level ? STEP_CHANGED : falls ? STEP_ONLY_SECOND : STEP_ONLY_FIRST;
        i -= !(level & falls);
        j -= !level | falls;
    }
    memset(steps + count, i ? STEP_ONLY_FIRST : STEP_ONLY_SECOND, (size_t)(i + j));
    work->step_count = count + i + j + pair->head;
}

/* A gap of any length is one event, as it is in synthesis. */
static inline bool starts_event(const uint8_t *steps, int32_t i) {
    return steps[i] == STEP_CHANGED || (steps[i] != STEP_SAME && (i == 0 || steps[i - 1] != steps[i]));
}

static float kuiper_statistic_of(const aligner *work) {
    int64_t events = 0, count = work->step_count, excess = 0, highest = 0, lowest = 0;
    for (int32_t i = 0; i < count; i++) events += starts_event(work->steps, i);
    if (events == 0 || events == count) return 0;
    for (int32_t i = 0; i < count; i++) {
        excess += starts_event(work->steps, i) * count - events; /* over an even spread, times count */
        if (excess > highest) highest = excess;
        if (excess < lowest) lowest = excess;
    }
    return (float)((double)(highest - lowest) / sqrt((double)(events * (count - events)) * (double)count));
}

wfst_status wfst_compare_reads(const wfst_chosen *first, const wfst_chosen *second, int32_t *distances,
                               float *kuiper_statistic) {
    int32_t longest_first = longest_chosen(first), longest_second = longest_chosen(second);
    if (longest_first < 0 || longest_second < 0 || first->count != second->count || !distances)
        return WFST_BAD_ARGUMENT;
    aligner work = {0};
    size_t stride = (size_t)(longest_first + longest_second + 1);
    uint8_t *room = allocate(stride, PAIRS_AT_ONCE);
    bool ready = (!kuiper_statistic || open_aligner(&work, most(longest_first, longest_second))) && room;
    for (int64_t done = 0; ready && done < first->count; done += PAIRS_AT_ONCE) {
        read_pair pairs[PAIRS_AT_ONCE];
        int32_t count = 0;
        for (int64_t i = done; count < PAIRS_AT_ONCE && i < first->count; i++, count++) {
            prefetch_chosen(first, i + PAIRS_AT_ONCE);
            prefetch_chosen(second, i + PAIRS_AT_ONCE);
            uint8_t *own = room + stride * (size_t)count;
            pairs[count] = (read_pair){.first = oriented_at(first, i, own),
                                       .second = oriented_at(second, i, own + longest_first),
                                       .reach = WFST_FAR};
        }
        measure_pairs(kuiper_statistic ? &work : NULL, pairs, count);
        for (int32_t i = 0; i < count; i++) {
            bool near = (distances[done + i] = pairs[i].distance) != WFST_FAR;
            if (kuiper_statistic && near) trace_pair(&work, pairs, i);
            if (kuiper_statistic) kuiper_statistic[done + i] = near ? kuiper_statistic_of(&work) : 0;
        }
    }
    close_aligner(&work);
    release(room);
    return ready ? WFST_OK : WFST_NO_MEMORY;
}
