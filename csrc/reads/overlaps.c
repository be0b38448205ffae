/* Overlap alignment in a narrow band. The scores suit pairs that differ in up to a quarter of their bases. */
#include "reads/overlaps.h"

enum { AGREEING_BITS = 2, DIFFERING_BITS = -4, GAP_BITS = -5 };
enum { HALF_BAND = 12, BAND = 2 * HALF_BAND + 1, IMPOSSIBLE = -(1 << 29) };

static inline int32_t pair_bits(uint8_t one, uint8_t other) {
    return (one | other) >= BASE_N ? 0 : one == other ? AGREEING_BITS : DIFFERING_BITS;
}

/* Its bits if the reads agree wherever they overlap on this diagonal, as accurate reads mostly do; else 0. */
static int32_t exact_overlap(bases query, bases target, int32_t diagonal) {
    int32_t from = most(0, -diagonal), to = least(query.length, target.length - diagonal), bits = 0;
    for (int32_t i = from; i < to; i++) {
        int32_t here = pair_bits(query.at[i], target.at[i + diagonal]);
        if (here < 0) return 0;
        bits += here;
    }
    return bits;
}

/* After i bases of the query, cell b is for i + lowest + b bases of the target:
 *
 *     bits[i][b] = max(bits[i - 1][b] + pair, bits[i - 1][b + 1] + gap, bits[i][b - 1] + gap)
 *
 * It is 0 where either read is at its start, and an answer where either is at its end. */
static overlap banded_overlap(bases query, bases target, int32_t diagonal) {
    int32_t lowest = diagonal - HALF_BAND, bits[BAND + 1], first[BAND + 1];
    int32_t from = most(0, -(lowest + BAND - 1)), to = least(query.length, target.length - lowest);
    overlap best = {0, diagonal, diagonal};
    for (int32_t b = 0; b <= BAND; b++) bits[b] = IMPOSSIBLE, first[b] = diagonal;
    for (int32_t i = from; i <= to; i++)
        for (int32_t b = 0; b < BAND; b++) {
            int32_t j = i + lowest + b;
            if (j < 0 || j > target.length) {
                bits[b] = IMPOSSIBLE;
            } else if (i == 0 || j == 0) {
                bits[b] = 0, first[b] = lowest + b;
            } else {
                bits[b] += pair_bits(query.at[i - 1], target.at[j - 1]);
                if (bits[b + 1] + GAP_BITS > bits[b])
                    bits[b] = bits[b + 1] + GAP_BITS, first[b] = first[b + 1];
                if (b && bits[b - 1] + GAP_BITS > bits[b])
                    bits[b] = bits[b - 1] + GAP_BITS, first[b] = first[b - 1];
                if ((i == query.length || j == target.length) && bits[b] > best.bits)
                    best = (overlap){bits[b], first[b], lowest + b};
            }
        }
    return best;
}

overlap align_overlap(bases query, bases target, int32_t diagonal) {
    enum { SURE_BITS = 24 };
    static const int32_t SHIFTS[] = {0, 1, -1};
    for (size_t i = 0; i < sizeof SHIFTS / sizeof *SHIFTS; i++) {
        int32_t shifted = diagonal + SHIFTS[i], bits = exact_overlap(query, target, shifted);
        if (bits >= SURE_BITS) return (overlap){bits, shifted, shifted};
    }
    return banded_overlap(query, target, diagonal);
}

wfst_status wfst_align_overlaps(const wfst_chosen *queries, const wfst_chosen *targets,
                                const int32_t *diagonals, wfst_overlaps *found) {
    int32_t longest = longest_chosen(queries);
    if (longest < 0 || longest_chosen(targets) < 0 || targets->flipped || queries->count != targets->count ||
        !diagonals || !found || !found->bits || !found->first || !found->last)
        return WFST_BAD_ARGUMENT;
    for (int64_t i = 0; i < queries->count; i++)
        if (diagonals[i] < -LONGEST_READ || diagonals[i] > LONGEST_READ) return WFST_BAD_ARGUMENT;
    uint8_t *room = allocate((size_t)longest + 1, 1);
    if (!room) return WFST_NO_MEMORY;
    for (int64_t i = 0; i < queries->count; i++) {
        prefetch_chosen(targets, i + 2);
        overlap best = align_overlap(oriented_at(queries, i, room), chosen_at(targets, i), diagonals[i]);
        found->bits[i] = best.bits, found->first[i] = best.first, found->last[i] = best.last;
    }
    release(room);
    return WFST_OK;
}
