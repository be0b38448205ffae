/* The kernels behind evidence.c. */
#ifndef WFST_OUTER_EVIDENCE_H
#define WFST_OUTER_EVIDENCE_H

#include "simd.h"

static inline bool are_planes(const wfst_pair_planes *planes) {
    return planes && planes->probabilities && planes->pairs >= 0 && planes->pairs <= planes->stride;
}

SIMD_DECLARE(int32_t, evidence_check, (const wfst_evidence *evidence));
SIMD_DECLARE(double, evidence_information, (const wfst_evidence *evidence));
SIMD_DECLARE(wfst_damage, pairs_damage, (const wfst_pair_planes *planes, const uint8_t *values));

#endif
