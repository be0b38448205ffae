/* The kernels behind gf2.c. */
#ifndef WFST_OUTER_GF2_H
#define WFST_OUTER_GF2_H

#include "simd.h"

bool gf2_is_valid(const wfst_gf2_system *system);

SIMD_DECLARE(void, gf2_run, (const wfst_gf2_system *system, const wfst_gf2_program *program));
/* Reduces `count` <= 8 columns from `first` on. `table` has room for 256 rows. */
SIMD_DECLARE(void, gf2_reduce, (wfst_gf2_matrix * matrix, int32_t first, int32_t count, uint64_t *table));

#endif
