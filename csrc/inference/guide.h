/* A read prepared for the prefix engine: its scores by column, and an estimate of how well the rest of
 * it can be explained from each position and frame if the rest of the strand is left free. */
#ifndef WFST_GUIDE_H
#define WFST_GUIDE_H

#include "stepper.h"

typedef struct {
    int32_t frames;
    int32_t stride; /* frames + 1, and a window of zeros */
    /* [columns][stride]. Entry j scores frame j - 1, divided by that frame's probability under a free
     * strand, so that forward and backward values stay near 1. */
    LIST(float) scores;
    double log_background; /* the sum of the logs of those divisors */

    int32_t positions, band; /* no positions: the strand's length is unknown, and the estimate is 1 */
    LIST(double) rest;       /* [positions + 1][guide states][band] */
    LIST(double) scratch;
} guided_read;

typedef struct {
    const wfst_stepper *stepper;
    int32_t strand_length, window;
    int64_t memory;
} guide_options;

wfst_status guide_read(const guide_options *options, const wfst_reads *reads, int64_t number,
                       guided_read *read);
void free_guided_read(guided_read *read);

/* The first frame that `rest` holds for a position: the band follows the diagonal. */
static inline int32_t band_start(const guided_read *read, int32_t position) {
    int64_t start = (int64_t)position * read->frames / read->positions - read->band / 2;
    int64_t latest = read->frames + 1 - read->band;
    return (int32_t)(start < 0 ? 0 : start > latest ? latest : start);
}

#endif
