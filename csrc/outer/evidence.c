/* Checks the arguments of the passes over evidence, and gathers a block's share of it. */
#include "outer/evidence.h"

enum { PREFETCH_PAIRS = 48 };

static bool is_evidence(const wfst_evidence *evidence) {
    return evidence && evidence->probabilities && evidence->symbols >= 0 &&
           (evidence->values == 2 || evidence->values == 4);
}

wfst_status wfst_evidence_check(const wfst_evidence *evidence, int32_t *first_bad) {
    if (!is_evidence(evidence) || !first_bad) return WFST_BAD_ARGUMENT;
    *first_bad = SIMD_CHOOSE(evidence_check)(evidence);
    return WFST_OK;
}

wfst_status wfst_evidence_information(const wfst_evidence *evidence, double *bits) {
    if (!is_evidence(evidence) || !bits) return WFST_BAD_ARGUMENT;
    uint64_t mode = flush_denormals();
    *bits = SIMD_CHOOSE(evidence_information)(evidence);
    restore_denormals(mode);
    return WFST_OK;
}

wfst_status wfst_pairs_gather(const wfst_evidence *evidence, const int32_t *places, float floor,
                              const wfst_pair_planes *planes) {
    if (!is_evidence(evidence) || evidence->values != 4 || !places || !are_planes(planes))
        return WFST_BAD_ARGUMENT;
    size_t count = (size_t)planes->pairs, stride = (size_t)planes->stride;
    for (size_t i = 0; i < count; i++)
        if ((uint32_t)places[i] >= (uint32_t)evidence->symbols) return WFST_BAD_ARGUMENT;
    for (size_t i = 0; i < count; i++) {
        if (i + PREFETCH_PAIRS < count)
            __builtin_prefetch(evidence->probabilities + 4 * (size_t)places[i + PREFETCH_PAIRS], 0, 2);
        const float *from = evidence->probabilities + 4 * (size_t)places[i];
        for (size_t value = 0; value < 4; value++)
            planes->probabilities[value * stride + i] = from[value] + floor;
    }
    return WFST_OK;
}

wfst_status wfst_pairs_damage(const wfst_pair_planes *planes, const uint8_t *values, wfst_damage *damage) {
    if (!are_planes(planes) || !values || !damage) return WFST_BAD_ARGUMENT;
    *damage = SIMD_CHOOSE(pairs_damage)(planes, values);
    return WFST_OK;
}
