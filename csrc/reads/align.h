/* Edit distance and alignment of two whole reads, in a band of 64 diagonals. */
#ifndef WFST_READS_ALIGN_H
#define WFST_READS_ALIGN_H

#include "reads/bases.h"

/* A step of an alignment: it uses a base of both reads, or of one alone. */
typedef enum { STEP_SAME, STEP_CHANGED, STEP_ONLY_FIRST, STEP_ONLY_SECOND } step;

typedef struct {
    uint64_t *masks;   /* for each 64 bases of the first read, where each label stands */
    uint64_t *columns; /* two words for each base of the second read, for the way back */
    uint8_t *steps;    /* the last alignment, from its end to its start */
    int32_t step_count;
} aligner;

/* Room for reads of up to `longest` bases. Close it whether or not this succeeds. */
bool open_aligner(aligner *work, int32_t longest);
void close_aligner(aligner *work);

/* The distance, or WFST_FAR if it is over `reach`. */
int32_t banded_distance(aligner *work, bases first, bases second, int32_t reach);

/* The distance; unless it is WFST_FAR, the steps are left in `work`. */
int32_t banded_alignment(aligner *work, bases first, bases second);

#endif
