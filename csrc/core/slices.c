/* Slices of one array, laid end to end in another. */
#include "core/slices.h"
#include <stdbool.h>

enum { BASES = 4, PREFETCHED = 8, CACHE_LINE = 64 };

static void flip_slice(const wfst_slices *slices, const uint8_t *from, int64_t length, uint8_t *to) {
    if (slices->width == 1) {
        reverse_bytes(from, length, to);
        if (slices->complement)
            for (int64_t i = 0; i < length; i++) to[i] = to[i] < BASES ? to[i] ^ 3 : to[i];
        return;
    }
    for (int64_t i = 0; i < length; i++) {
        int32_t item;
        memcpy(&item, from + 4 * (length - 1 - i), 4);
        if (slices->complement && item >= 0 && item < BASES) item ^= 3;
        memcpy(to + 4 * i, &item, 4);
    }
}

static bool valid_slices(const wfst_slices *slices) {
    return slices && (slices->width == 1 || slices->width == 4) && slices->count >= 0 &&
           slices->source_size >= 0 && slices->target_size >= 0 && slices->starts && slices->offsets &&
           slices->source && slices->target;
}

wfst_status wfst_copy_slices(const wfst_slices *slices) {
    if (!valid_slices(slices)) return WFST_BAD_ARGUMENT;
    int64_t width = slices->width, items = slices->source_size / width, room = slices->target_size / width;
    for (int64_t i = 0; i < slices->count; i++) {
        int64_t start = slices->starts[i], first = slices->offsets[i], last = slices->offsets[i + 1];
        if (first < 0 || first > last || last > room) return WFST_BAD_ARGUMENT;
        int64_t length = last - first;
        if (start < 0 || start > items - length) return WFST_BAD_ARGUMENT;
        /* Slices are visited in no order, so each would otherwise wait for memory. */
        int64_t soon = slices->starts[i + PREFETCHED < slices->count ? i + PREFETCHED : i];
        for (int64_t step = 0; soon >= 0 && step < 3 * CACHE_LINE && soon < items - step; step += CACHE_LINE)
            __builtin_prefetch(slices->source + (soon + step) * width);
        const uint8_t *from = slices->source + start * width;
        uint8_t *to = slices->target + first * width;
        if (slices->flipped && slices->flipped[i])
            flip_slice(slices, from, length, to);
        else
            memcpy(to, from, (size_t)(length * width));
    }
    return WFST_OK;
}
