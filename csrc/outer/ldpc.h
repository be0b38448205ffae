/* The kernels behind ldpc.c. */
#ifndef WFST_OUTER_LDPC_H
#define WFST_OUTER_LDPC_H

#include "simd.h"

/* Room for one group of checks: each array holds 16 floats an edge. */
typedef struct {
    float *incoming; /* the variables' totals, and then the changes to them */
    float *wrong;    /* the chance that the sign of the message from the variable is wrong */
    float *before;   /* the chance that an odd number of the earlier edges are wrong */
} ldpc_scratch;

SIMD_DECLARE(void, ldpc_sweep, (wfst_ldpc_state * state, const ldpc_scratch *scratch));
SIMD_DECLARE(void, ldpc_demap, (const wfst_ldpc_pairs *pairs));

/* `scratch` has room for 48 values for each edge of the widest group. */
SIMD_DECLARE(void, ldpc_rough_sweep, (wfst_ldpc_rough_state * state, int16_t *scratch));
SIMD_DECLARE(void, ldpc_rough_demap, (const wfst_pair_planes *planes, int16_t *totals));

#endif
