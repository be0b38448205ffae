#define _POSIX_C_SOURCE 200112L
#include "allocation.h"
#include <stdlib.h>

static _Thread_local wfst_allocations ledger;

wfst_allocations *wfst_thread_allocations(void) { return &ledger; }

/* The bytes to ask the system for, or 0 if the request is refused. */
static size_t grant(size_t count, size_t size) {
    size_t bytes;
    if (++ledger.requests == ledger.refused) return 0;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX) return 0;
    if (ledger.largest && bytes > ledger.largest) return 0;
    return bytes ? bytes : 1;
}

static void *counted(void *block) {
    ledger.live += block != NULL;
    return block;
}

void *allocate(size_t count, size_t size) { return reallocate(NULL, count, size); }

void *allocate_zeroed(size_t count, size_t size) {
    size_t bytes = grant(count, size);
    return bytes ? counted(calloc(bytes, 1)) : NULL;
}

void *allocate_vectors(size_t count, size_t size) {
    size_t bytes = grant(count, size);
    void *block;
    return bytes && posix_memalign(&block, VECTOR_ALIGNMENT, bytes) == 0 ? counted(block) : NULL;
}

void *reallocate(void *block, size_t count, size_t size) {
    size_t bytes = grant(count, size);
    if (!bytes) return NULL;
    return block ? realloc(block, bytes) : counted(malloc(bytes));
}

void release(void *block) {
    ledger.live -= block != NULL;
    free(block);
}
