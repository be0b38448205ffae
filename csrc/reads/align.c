/* Myers's bit-parallel edit distance, in Hyyro's form for a band that slides down one row a column. */
#include "reads/align.h"
#include <math.h>

enum { LABELS = 5 };

bool open_aligner(aligner *work, int32_t longest) {
    size_t length = (size_t)longest;
    *work = (aligner){.masks = allocate((length / 64 + 5) * LABELS, sizeof(uint64_t)),
                      .columns = allocate((length + 1) * 2, sizeof(uint64_t)),
                      .steps = allocate(2 * length + 1, 1)};
    return work->masks && work->columns && work->steps;
}

void close_aligner(aligner *work) {
    release(work->masks);
    release(work->columns);
    release(work->steps);
}

/* Base i is bit i + 64, so that the band may hang over either end. N matches nothing. */
static void set_masks(uint64_t *masks, bases read) {
    memset(masks, 0, ((size_t)read.length / 64 + 5) * LABELS * sizeof *masks);
    for (int32_t start = 0; start < read.length; start += 64) {
        uint8_t block[64];
        memset(block, BASE_N, sizeof block);
        memcpy(block, read.at + start, (size_t)least(64, read.length - start));
        for (int i = 0; i < 64; i++) block[i] = base_or_n(block[i]);
        uint64_t low = 0, high = 0, unknown = 0;
        for (int i = 0; i < 64; i += 8) {
            low |= gather_bits(block + i, 0) << i;
            high |= gather_bits(block + i, 1) << i;
            unknown |= gather_bits(block + i, 2) << i;
        }
        uint64_t *word = masks + (start / 64 + 1) * LABELS;
        word[0] = ~high & ~low & ~unknown;
        word[1] = ~high & low & ~unknown;
        word[2] = high & ~low & ~unknown;
        word[3] = high & low & ~unknown;
    }
}

static inline bool are_equal(bases first, bases second) {
    if (first.length != second.length) return false;
    for (int32_t i = 0; i < first.length; i++)
        if (first.at[i] != second.at[i] || first.at[i] >= BASE_N) return false;
    return true;
}

/* In column j, bit b of the band is row j + b - main_bit. The band is centred between the two corners. */
static inline int32_t main_bit(bases first, bases second) { return 32 - (first.length - second.length) / 2; }

/* Rows above the table continue it as D[i][j] = j - i, which obeys the recurrence. The score follows the
 * diagonal that ends in the last cell; it never falls, so passing `reach` is final. */
static inline int32_t sweep(aligner *work, bases first, bases second, int32_t reach, bool keep) {
    int32_t main = main_bit(first, second), gap = first.length - second.length, score = abs(gap);
    uint64_t falls = ((uint64_t)1 << main) - 1, rises = ~falls; /* down the previous column */
    if (are_equal(first, second)) return 0;
    set_masks(work->masks, first);
    for (int32_t j = 0; j < second.length && score <= reach; j++) {
        uint32_t place = (uint32_t)(j + 64 - main), shift = place % 64;
        const uint64_t *word = work->masks + place / 64 * LABELS + base_or_n(second.at[j]);
        uint64_t same = word[0] >> shift | word[LABELS] << 1 << (63 - shift);
        uint64_t level = (((same & rises) + rises) ^ rises) | same | falls; /* D[i][j] == D[i-1][j-1] */
        uint64_t grows = falls | ~(level | rises), shrinks = level & rises; /* along the row */
        if (keep) {
            work->columns[2 * j] = level;
            work->columns[2 * j + 1] = falls;
        }
        rises = shrinks | ~(level >> 1 | grows);
        falls = level >> 1 & grows;
        score += (int32_t)(~level >> (main + gap) & 1);
    }
    return score <= reach ? score : WFST_FAR;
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

int32_t banded_distance(aligner *work, bases first, bases second, int32_t reach) {
    if (abs(first.length - second.length) > least(reach, WFST_WIDEST_GAP)) return WFST_FAR;
    drop_equal_tails(&first, &second);
    drop_equal_heads(&first, &second, 0);
    return sweep(work, first, second, reach, false);
}

int32_t banded_alignment(aligner *work, bases first, bases second) {
    if (abs(first.length - second.length) > WFST_WIDEST_GAP) return WFST_FAR;
    int32_t count = drop_equal_tails(&first, &second);
    /* A gap goes to the start of its run in every read, so that votes for it agree: leave it room. */
    int32_t head = drop_equal_heads(&first, &second, 8);
    int32_t distance = sweep(work, first, second, WFST_FAR, true), main = main_bit(first, second);
    uint8_t *steps = work->steps;
    memset(steps, STEP_SAME, (size_t)count);
    int32_t i = first.length, j = second.length;
    while (i > 0 && j > 0) {
        int32_t bit = (i - j + main) & 63;
        step taken = STEP_ONLY_FIRST;
        if (first.at[i - 1] == second.at[j - 1] && first.at[i - 1] < BASE_N)
            taken = STEP_SAME;
        else if (!(work->columns[2 * j - 2] >> bit & 1))
            taken = STEP_CHANGED;
        else if (work->columns[2 * j - 1] >> bit & 1)
            taken = STEP_ONLY_SECOND;
        steps[count++] = (uint8_t)taken;
        i -= taken != STEP_ONLY_SECOND;
        j -= taken != STEP_ONLY_FIRST;
    }
    memset(steps + count, i ? STEP_ONLY_FIRST : STEP_ONLY_SECOND, (size_t)(i + j));
    memset(steps + count + i + j, STEP_SAME, (size_t)head);
    work->step_count = count + i + j + head;
    return distance;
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
    aligner work;
    uint8_t *room = allocate((size_t)(longest_first + longest_second + 1), 1);
    bool ready = open_aligner(&work, most(longest_first, longest_second)) && room;
    for (int64_t i = 0; ready && i < first->count; i++) {
        prefetch_chosen(first, i + 4);
        prefetch_chosen(second, i + 4);
        bases one = oriented_at(first, i, room), other = oriented_at(second, i, room + longest_first);
        if (kuiper_statistic) {
            distances[i] = banded_alignment(&work, one, other);
            kuiper_statistic[i] = distances[i] == WFST_FAR ? 0 : kuiper_statistic_of(&work);
        } else {
            distances[i] = banded_distance(&work, one, other, WFST_FAR);
        }
    }
    close_aligner(&work);
    release(room);
    return ready ? WFST_OK : WFST_NO_MEMORY;
}
