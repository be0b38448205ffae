/* The kernel behind coupled.c. */
#ifndef WFST_OUTER_COUPLED_H
#define WFST_OUTER_COUPLED_H

#include "simd.h"

/* `scratch` has room for 6 x (3 x width + 1) x lift floats. */
SIMD_DECLARE(void, coupled_update, (const wfst_coupled_state *state, int32_t position, float *scratch));

#endif
