/* Checked access to the reads of a set. */
#ifndef WFST_READS_BASES_H
#define WFST_READS_BASES_H

#include "allocation.h"
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum { BASE_N = 4, LONGEST_READ = 1 << 26 };

typedef struct {
    const uint8_t *at;
    int32_t length;
} bases;

static inline int32_t least(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t most(int32_t a, int32_t b) { return a > b ? a : b; }
static inline uint8_t base_or_n(uint8_t label) { return label < BASE_N ? label : BASE_N; }
static inline uint8_t complement(uint8_t label) { return label < BASE_N ? label ^ 3 : BASE_N; }

/* Bit `plane` of each of eight bytes. */
static inline uint64_t gather_bits(const uint8_t *bytes, int plane) {
    uint64_t word;
    memcpy(&word, bytes, 8);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return (word >> plane & 0x0101010101010101u) * 0x0102040810204080u >> 56;
}

static inline bool is_dna(const wfst_dna *reads) {
    return reads && reads->labels && reads->offsets && reads->count >= 0 && reads->size >= 0;
}

static inline bool is_span(const int64_t *offsets, int64_t number, int64_t size) {
    int64_t start = offsets[number], stop = offsets[number + 1];
    return start >= 0 && start <= stop && stop <= size && stop - start <= LONGEST_READ;
}

/* For a number that one of the checks below has covered. */
static inline bases read_at(const wfst_dna *reads, int64_t number) {
    int64_t start = reads->offsets[number];
    return (bases){reads->labels + start, (int32_t)(reads->offsets[number + 1] - start)};
}

static inline bases chosen_at(const wfst_chosen *chosen, int64_t i) {
    return read_at(chosen->reads, chosen->numbers[i]);
}

/* Reads are visited in no order, so each would otherwise wait for memory. */
__attribute__((always_inline)) static inline void prefetch_bases(bases read) {
    for (int32_t j = 0; j < least(read.length, 256); j += 64) __builtin_prefetch(read.at + j);
    __builtin_prefetch(read.at + read.length);
}

__attribute__((always_inline)) static inline void prefetch_chosen(const wfst_chosen *chosen, int64_t i) {
    if (i + 4 < chosen->count) __builtin_prefetch(chosen->reads->offsets + chosen->numbers[i + 4]);
    if (i < chosen->count) prefetch_bases(chosen_at(chosen, i));
}

/* The length of the longest read, or -1 if an array is missing or a number or offset is out of range. */
int32_t longest_chosen(const wfst_chosen *chosen);
int32_t longest_span(const int64_t *offsets, int64_t count, int64_t size);
int32_t longest_room(const wfst_new_dna *blank);

bases flip_bases(bases read, uint8_t *room);

/* Chosen read i the way round that was asked for, in `room` if it had to be flipped. */
static inline bases oriented_at(const wfst_chosen *chosen, int64_t i, uint8_t *room) {
    bases read = chosen_at(chosen, i);
    return chosen->flipped && chosen->flipped[i] ? flip_bases(read, room) : read;
}

#endif
