/* All of the library's memory comes from here, so that a test can refuse any one request. */
#ifndef WFST_ALLOCATION_H
#define WFST_ALLOCATION_H

#include "wfst.h"

enum { VECTOR_ALIGNMENT = 64 };

#pragma GCC visibility push(hidden)

/* Room for `count` items of `size` bytes, or NULL if there is none. A count of 0 gives a block too. */
void *allocate(size_t count, size_t size);
void *allocate_zeroed(size_t count, size_t size);
void *allocate_vectors(size_t count, size_t size); /* aligned for any width */
/* Moves a block, or NULL for none, to one of another size. If that fails, the old one stays. */
void *reallocate(void *block, size_t count, size_t size);
void release(void *block);

#pragma GCC visibility pop

#endif
