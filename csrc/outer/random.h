/* SplitMix64, which stretches a word of a keyed stream into as many as a random structure needs. */
#ifndef WFST_OUTER_RANDOM_H
#define WFST_OUTER_RANDOM_H

#include <stdint.h>

/* The state after so many more words. */
static inline uint64_t skipped(uint64_t state, uint64_t words) { return state + words * 0x9E3779B97F4A7C15u; }

static inline uint64_t next_random(uint64_t *state) {
    uint64_t word = *state = skipped(*state, 1);
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9u;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBu;
    return word ^ (word >> 31);
}

/* 0 .. bound - 1: the top 32 bits of the next word, scaled. */
static inline int32_t random_below(uint64_t *state, int32_t bound) {
    return (int32_t)(((next_random(state) >> 32) * (uint64_t)bound) >> 32);
}

#endif
