/* Checking and flipping reads. */
#include "reads/bases.h"
#include "core/slices.h"

int32_t longest_chosen(const wfst_chosen *chosen) {
    if (!chosen || !is_dna(chosen->reads) || !chosen->numbers || chosen->count < 0) return -1;
    const wfst_dna *reads = chosen->reads;
    int32_t longest = 0;
    for (int64_t i = 0; i < chosen->count; i++) {
        int64_t number = chosen->numbers[i];
        if (number < 0 || number >= reads->count || !is_span(reads->offsets, number, reads->size)) return -1;
        longest = most(longest, read_at(reads, number).length);
    }
    return longest;
}

int32_t longest_span(const int64_t *offsets, int64_t count, int64_t size) {
    int32_t longest = 0;
    if (!offsets || count < 0 || size < 0) return -1;
    for (int64_t i = 0; i < count; i++) {
        if (!is_span(offsets, i, size)) return -1;
        longest = most(longest, (int32_t)(offsets[i + 1] - offsets[i]));
    }
    return longest;
}

int32_t longest_room(const wfst_new_dna *blank) {
    return blank && blank->labels ? longest_span(blank->offsets, blank->count, blank->size) : -1;
}

bases flip_bases(bases read, uint8_t *room) {
    reverse_bytes(read.at, read.length, room);
    for (int32_t i = 0; i < read.length; i++) room[i] = complement(room[i]);
    return (bases){room, read.length};
}
