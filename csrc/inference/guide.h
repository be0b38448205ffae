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
    const double *rest;      /* [positions + 1][guide states][band]: `own_rest`, or shared with other reads */
    LIST(double) own_rest, scratch;
    LIST(double) moved;    /* [frames + 1] the symbols that a free strand has used by each frame */
    LIST(int32_t) centres; /* [positions + 1] the frame expected at each; empty if that is the diagonal */
} guided_read;

/* To a guide of one state, a read's symbols say little about the rest of it: a free strand can supply any of
 * them. Its length is what counts. So such reads get the estimate for as many unknown symbols, and share it.
 */
typedef struct {
    bool tried, serves;
    LIST(float) divisors; /* of each row of the reads' table */
    LIST(guided_read) by_length;
    int64_t bytes;
} shared_guides;

typedef struct {
    const wfst_stepper *stepper;
    int32_t strand_length, window;
    bool paced;
    shared_guides *shared; /* for the reads of one table and these options, or NULL */
    int64_t memory;
} guide_options;

wfst_status guide_read(const guide_options *options, const wfst_reads *reads, int64_t number,
                       guided_read *read);
void free_guided_read(guided_read *read);
void free_shared_guides(shared_guides *shared);

/* The middle of the frames by which a free strand has used between so many symbols. Needs `centres`. */
double frame_between(const guided_read *read, double fewest, double most);

/* The first frame of a band of the given size at a position. */
static inline int32_t start_of_band(const guided_read *read, int32_t position, int32_t band) {
    int64_t centre = read->centres.count ? read->centres.items[position]
                                         : (int64_t)((double)position * read->frames / read->positions);
    int64_t start = centre - band / 2, latest = read->frames + 1 - band;
    return (int32_t)(start < 0 || latest < 0 ? 0 : start > latest ? latest : start);
}

/* The first frame that `rest` holds for a position. */
static inline int32_t band_start(const guided_read *read, int32_t position) {
    return start_of_band(read, position, read->band);
}

#endif
