/* Bytes copied backwards, as a reverse complement needs. */
#ifndef WFST_CORE_SLICES_H
#define WFST_CORE_SLICES_H

#include "wfst.h"
#include <string.h>

/* to[i] = from[length - 1 - i] */
static inline void reverse_bytes(const uint8_t *from, int64_t length, uint8_t *to) {
    int64_t done = 0;
    for (; done + 8 <= length; done += 8) {
        uint64_t word;
        memcpy(&word, from + length - done - 8, 8);
        word = __builtin_bswap64(word);
        memcpy(to + done, &word, 8);
    }
    for (; done < length; done++) to[done] = from[length - done - 1];
}

#endif
