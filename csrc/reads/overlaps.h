/* The overlap of two reads, near a diagonal on which they are thought to lie. */
#ifndef WFST_READS_OVERLAPS_H
#define WFST_READS_OVERLAPS_H

#include "reads/bases.h"

/* A diagonal is a place in the target less the place in the query that is aligned to it. */
typedef struct {
    int32_t bits;        /* against chance; 0 if they do not overlap */
    int32_t first, last; /* the diagonals on which the overlap begins and ends */
} overlap;

/* The best alignment that runs from a start of either read to an end of either. N scores nothing. */
overlap align_overlap(bases query, bases target, int32_t diagonal);

#endif
