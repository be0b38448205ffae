/* Forward-backward and Viterbi on a machine whose every arc takes one frame. */
#include "arguments.h"
#include "list.h"
#include <math.h>

static const int64_t MOST_CELLS = 1 << 28;

static bool valid_arguments(const wfst_transitions *transitions, const wfst_reads *reads,
                            const void *results) {
    return transitions && results && valid_reads(reads) && transitions->states > 0 &&
           transitions->arcs >= 0 &&
           all_within(transitions->source, transitions->arcs, 0, transitions->states) &&
           all_within(transitions->target, transitions->arcs, 0, transitions->states) &&
           all_within(transitions->column, transitions->arcs, 0, reads->columns);
}

/* Room for a value for each state after each frame of the longest read, and for two more rows. */
static wfst_status allocate_rows(const wfst_transitions *transitions, const wfst_reads *reads,
                                 double **rows) {
    int64_t longest = 0;
    for (int64_t read = 0; read < reads->count; read++)
        if (read_length(reads, read) > longest) longest = read_length(reads, read);
    if ((longest + 3) * transitions->states > MOST_CELLS) return WFST_TOO_LARGE;
    NEED(*rows = allocate((size_t)((longest + 3) * transitions->states), sizeof **rows));
    return WFST_OK;
}

/* Scales the values to a sum of 1, unless they are all zero. */
static void normalise(double *values, int32_t count) {
    double total = 0;
    for (int32_t i = 0; i < count; i++) total += values[i];
    double scale = total > 1e-300 ? 1 / total : 0;
    for (int32_t i = 0; i < count; i++) values[i] *= scale;
}

typedef enum { SUM, BEST } semiring;

/* rest[f][s]: the sum, or the best, of the paths from state s through frames f and on. */
static inline void backward(const wfst_transitions *transitions, const wfst_reads *reads, int64_t read,
                            semiring ring, double *rest) {
    int64_t states = transitions->states, frames = read_length(reads, read);
    for (int64_t state = 0; state < states; state++) rest[frames * states + state] = 1;
    for (int32_t frame = (int32_t)frames - 1; frame >= 0; frame--) {
        const float *scores = frame_scores(reads, read, frame);
        double *here = memset(rest + frame * states, 0, (size_t)states * sizeof *rest);
        for (int32_t arc = 0; arc < transitions->arcs; arc++) {
            double weight = scores[transitions->column[arc]] * here[states + transitions->target[arc]];
            double *sum = &here[transitions->source[arc]];
            *sum = ring == SUM ? *sum + weight : weight > *sum ? weight : *sum;
        }
        normalise(here, transitions->states);
    }
}

wfst_status wfst_transitions_posteriors(const wfst_transitions *transitions, const wfst_reads *reads,
                                        float *posteriors) {
    if (!valid_arguments(transitions, reads, posteriors)) return WFST_BAD_ARGUMENT;
    double *rows;
    TRY(allocate_rows(transitions, reads, &rows));
    int64_t states = transitions->states;
    double *reached = rows, *next = rows + states, *rest = rows + 2 * states;
    for (int64_t read = 0; read < reads->count; read++) {
        backward(transitions, reads, read, SUM, rest);
        for (int64_t state = 0; state < states; state++) reached[state] = 1;
        for (int32_t frame = 0; frame < read_length(reads, read); frame++) {
            const float *scores = frame_scores(reads, read, frame);
            const double *onward = rest + (frame + 1) * states;
            float *chances = posteriors + (reads->offsets[read] + frame) * reads->columns;
            memset(chances, 0, (size_t)reads->columns * sizeof *chances);
            memset(next, 0, (size_t)states * sizeof *next);
            double total = 0;
            for (int32_t arc = 0; arc < transitions->arcs; arc++)
                next[transitions->target[arc]] +=
                    reached[transitions->source[arc]] * scores[transitions->column[arc]];
            for (int64_t state = 0; state < states; state++) total += next[state] * onward[state];
            double scale = total > 1e-300 ? 1 / total : 0;
            for (int32_t arc = 0; arc < transitions->arcs; arc++)
                chances[transitions->column[arc]] +=
                    (float)(reached[transitions->source[arc]] * scores[transitions->column[arc]] *
                            onward[transitions->target[arc]] * scale);
            normalise(next, transitions->states);
            SWAP(double *, reached, next);
        }
    }
    release(rows);
    return WFST_OK;
}

wfst_status wfst_transitions_viterbi(const wfst_transitions *transitions, const wfst_reads *reads,
                                     int32_t *arcs) {
    if (!valid_arguments(transitions, reads, arcs)) return WFST_BAD_ARGUMENT;
    double *rest;
    TRY(allocate_rows(transitions, reads, &rest));
    for (int64_t read = 0; read < reads->count; read++) {
        backward(transitions, reads, read, BEST, rest);
        int32_t state = -1; /* any */
        for (int32_t frame = 0; frame < read_length(reads, read); frame++) {
            const float *scores = frame_scores(reads, read, frame);
            const double *onward = rest + (int64_t)(frame + 1) * transitions->states;
            int32_t chosen = -1;
            double best = 0;
            for (int32_t arc = 0; arc < transitions->arcs; arc++) {
                if (frame && transitions->source[arc] != state) continue;
                double weight = scores[transitions->column[arc]] * onward[transitions->target[arc]];
                if (weight > best) best = weight, chosen = arc;
            }
            arcs[reads->offsets[read] + frame] = chosen;
            state = chosen < 0 ? -1 : transitions->target[chosen];
        }
    }
    release(rest);
    return WFST_OK;
}
