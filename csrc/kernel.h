/* Shared by the kernels: the empty label, forced inlining, and the check of an array of indices. */
#ifndef WFST_KERNEL_H
#define WFST_KERNEL_H

#include "wfst.h"
#include <stdbool.h>

#define INLINE static inline __attribute__((always_inline))

enum { EPSILON = -1 };

/* Whether every value is at least `lowest` and below `end`. */
bool all_within(const int32_t *values, int64_t count, int64_t lowest, int64_t end);

#endif
