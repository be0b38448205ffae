/* Checks of what callers pass to the engines, and access to it. */
#ifndef WFST_ARGUMENTS_H
#define WFST_ARGUMENTS_H

#include "kernel.h"

enum { MOST_FRAMES = 1 << 28 };
enum { MOST_SWEEPS = 100000 }; /* a silent cycle that has not settled by then diverges */

/* Whether count + 1 offsets never fall, and go from 0 to total. */
bool partitions(const int32_t *offsets, int64_t count, int64_t total);
/* Whether a table holds nothing negative, infinite or undefined. */
bool all_finite_factors(const float *values, int64_t rows, int64_t columns);

bool valid_reads(const wfst_reads *reads);
bool valid_code(const wfst_code *code);
bool valid_channel(const wfst_machine *channel);
/* Whether `priors` is NULL, or holds a factor for each symbol at each place of so many messages. */
bool valid_priors(const float *priors, const wfst_code *code, int64_t items);
bool valid_answers(const wfst_answers *answers, const wfst_code *code);

static inline int32_t read_length(const wfst_reads *reads, int64_t read) {
    return (int32_t)(reads->offsets[read + 1] - reads->offsets[read]);
}

static inline int64_t frame_row(const wfst_reads *reads, int64_t read, int32_t frame) {
    int64_t place = reads->offsets[read] + frame;
    return reads->rows ? reads->rows[place] : place;
}

static inline const float *frame_scores(const wfst_reads *reads, int64_t read, int32_t frame) {
    return reads->table + frame_row(reads, read, frame) * reads->columns;
}

/* The channel's arcs that leave `state` on `label` are [0] up to [1]. */
static inline const int32_t *channel_arcs(const wfst_machine *channel, int32_t state, int32_t label) {
    return channel->first_arc + (int64_t)state * (channel->inputs + 1) + label + 1;
}

/* The symbols read so far after taking a code arc, or -1 if no message of the right length is left.
 * Always 0 when any length will do. */
static inline int32_t count_after(const wfst_code *code, int32_t arc, int32_t count) {
    if (code->length < 0) return 0;
    int32_t target = code->machine->target[arc];
    count += code->machine->input[arc] != EPSILON;
    int32_t left = code->length - count;
    return left >= code->fewest[target] && left <= code->most[target] ? count : -1;
}

static inline bool message_complete(const wfst_code *code, int32_t count) {
    return code->length < 0 || count == code->length;
}

#endif
