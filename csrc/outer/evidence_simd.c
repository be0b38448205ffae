/* Passes over evidence that take no longer than reading it does. */
#include "outer/evidence.h"
#include "outer/lanes.h"

enum { STRETCH = 1024 }; /* a sum of this many terms is still accurate in floats */
static const float SUM_TOLERANCE = 0.01f;
static const float LEANING = 0.499f; /* a true bit with less probability than this counts as read wrongly */

static inline size_t stretch_end(size_t first, size_t count) {
    return count - first < STRETCH ? count : first + STRETCH;
}

/* Without branches, so that a loop over symbols is vectorised. NaN fails every comparison. */
static inline int is_distribution(const float *chances, size_t values) {
    float sum = 0;
    int valid = 1;
    for (size_t value = 0; value < values; value++) {
        sum += chances[value];
        valid &= chances[value] >= 0;
    }
    return valid & (sum > 1 - SUM_TOLERANCE) & (sum < 1 + SUM_TOLERANCE);
}

static inline int32_t first_bad(const float *table, size_t symbols, size_t values) {
    for (size_t first = 0; first < symbols; first += STRETCH) {
        size_t end = stretch_end(first, symbols);
        int valid = 1;
        for (size_t at = first; at < end; at++) valid &= is_distribution(table + at * values, values);
        for (size_t at = first; !valid && at < end; at++)
            if (!is_distribution(table + at * values, values)) return (int32_t)at;
    }
    return -1;
}

int32_t SIMD_NAME(evidence_check)(const wfst_evidence *evidence) {
    size_t symbols = (size_t)evidence->symbols;
    return evidence->values == 2 ? first_bad(evidence->probabilities, symbols, 2)
                                 : first_bad(evidence->probabilities, symbols, 4);
}

double SIMD_NAME(evidence_information)(const wfst_evidence *evidence) {
    size_t count = (size_t)evidence->symbols * (size_t)evidence->values;
    floats uniform = splat(1 / (float)evidence->values);
    double nats = 0;
    for (size_t first = 0; first < count; first += STRETCH) {
        floats sum = {0};
        for (size_t at = first, end = stretch_end(first, count); at < end; at += LANES) {
            floats chance = load_some(evidence->probabilities + at, end - at);
            floats term = chance * log_ratio(larger(chance, splat(1e-30f)), uniform);
            sum += choose(first_lanes(end - at), term, splat(0));
        }
        nats += sum_lanes(sum);
    }
    return nats / LN2;
}

wfst_damage SIMD_NAME(pairs_damage)(const wfst_pair_planes *planes, const uint8_t *values) {
    size_t count = (size_t)planes->pairs;
    wfst_damage damage = {0};
    for (size_t first = 0; first < count; first += STRETCH) {
        floats nats = {0};
        ints wrong = {0};
        /* Lanes past the end have a probability of 1 for every value, so they add nothing. */
        for (size_t at = first, end = stretch_end(first, count); at < end; at += LANES) {
            floats of[4];
            load_pairs(planes, at, of);
            ints value = load_bytes(values + at, end - at), high = (value & 2) != 0, low = (value & 1) != 0;
            floats if_low = choose(high, of[3], of[1]), unless_low = choose(high, of[2], of[0]);
            nats -= log_ratio(choose(low, if_low, unless_low), splat(1));
            wrong -= if_low + unless_low < LEANING;
            wrong -= choose(low, of[1] + of[3], of[0] + of[2]) < LEANING;
        }
        damage.bits += sum_lanes(nats) / LN2;
        damage.wrong += (int64_t)sum_lanes(__builtin_convertvector(wrong, floats));
    }
    return damage;
}
