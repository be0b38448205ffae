/* Edit distance and alignment of two whole reads, in a band of 64 diagonals. */
#ifndef WFST_READS_ALIGN_H
#define WFST_READS_ALIGN_H

#include "reads/bases.h"

/* A step of an alignment: it uses a base of both reads, or of one alone. */
typedef enum { STEP_SAME, STEP_CHANGED, STEP_ONLY_FIRST, STEP_ONLY_SECOND } step;

enum { PAIRS_AT_ONCE = 8 };

/* The caller sets the reads and the reach. Their equal ends are then cut off, and counted. */
typedef struct {
    bases first, second;
    int32_t reach;
    int32_t distance; /* WFST_FAR if it is over the reach */
    int32_t head, tail;
    bool open; /* whether the distance takes a search */
} read_pair;

typedef struct {
    uint64_t *columns; /* two words for each base of each pair's second read, for the way back */
    uint8_t *steps;    /* the last alignment, from its end to its start */
    int32_t step_count;
} aligner;

/* Room for reads of up to `longest` bases. Close it whether or not this succeeds. */
bool open_aligner(aligner *work, int32_t longest);
void close_aligner(aligner *work);

/* Sets the distances of up to PAIRS_AT_ONCE pairs. With `work`, which may be NULL, they can be traced. */
void measure_pairs(aligner *work, read_pair *pairs, int32_t count);

/* Leaves in `work` the steps of one of the pairs last measured, whose distance is not WFST_FAR. */
void trace_pair(aligner *work, const read_pair *pairs, int32_t number);

#endif
