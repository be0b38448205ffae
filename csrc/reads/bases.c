/* Checking, cutting and flipping reads. */
#include "reads/bases.h"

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

static void reverse_bytes(const uint8_t *from, int32_t length, uint8_t *to) {
    int32_t done = 0;
    for (; done + 8 <= length; done += 8) {
        uint64_t word;
        memcpy(&word, from + length - done - 8, 8);
        word = __builtin_bswap64(word);
        memcpy(to + done, &word, 8);
    }
    for (; done < length; done++) to[done] = from[length - done - 1];
}

bases flip_bases(bases read, uint8_t *room) {
    reverse_bytes(read.at, read.length, room);
    for (int32_t i = 0; i < read.length; i++) room[i] = complement(room[i]);
    return (bases){room, read.length};
}

wfst_status wfst_cut_reads(const wfst_chosen *chosen, const int64_t *starts, wfst_new_dna *pieces) {
    if (longest_chosen(chosen) < 0 || longest_room(pieces) < 0 || pieces->count != chosen->count ||
        (pieces->qualities && !chosen->reads->qualities))
        return WFST_BAD_ARGUMENT;
    const wfst_dna *reads = chosen->reads;
    for (int64_t i = 0; i < chosen->count; i++) {
        prefetch_chosen(chosen, i + 8);
        int64_t start = starts ? starts[i] : 0, to = pieces->offsets[i];
        int32_t length = (int32_t)(pieces->offsets[i + 1] - to);
        if (start < 0 || start > chosen_at(chosen, i).length - length) return WFST_BAD_ARGUMENT;
        if (!length) continue;
        int64_t from = reads->offsets[chosen->numbers[i]] + start;
        if (chosen->flipped && chosen->flipped[i]) {
            flip_bases((bases){reads->labels + from, length}, pieces->labels + to);
            if (pieces->qualities) reverse_bytes(reads->qualities + from, length, pieces->qualities + to);
        } else {
            memcpy(pieces->labels + to, reads->labels + from, (size_t)length);
            if (pieces->qualities) memcpy(pieces->qualities + to, reads->qualities + from, (size_t)length);
        }
    }
    return WFST_OK;
}
