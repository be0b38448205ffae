/* Where a primer stands in a read: roughly, by edit distance, and exactly, by likelihood. */
#ifndef WFST_READS_PRIMERS_H
#define WFST_READS_PRIMERS_H

#include "reads/bases.h"
#include "simd.h"

/* The four primers that a read can show: number = 2 x flipped + closes. Its partner is number ^ 1. */
enum { PRIMER_FORMS = 4 };

typedef struct {
    uint8_t at[WFST_LONGEST_PRIMER]; /* as it stands in the read */
    int32_t length, known;           /* all its bases, and those that are not N */
    bool closes;                     /* whether it follows the payload */
} primer;

typedef struct {
    primer forms[PRIMER_FORMS];
    uint64_t masks[BASE_N + 1][PRIMER_FORMS];
} primer_set;

/* A range of places between bases, both ends included. */
typedef struct {
    int32_t low, high;
} window;

bool is_primer_pair(const wfst_primer_pair *pair);
void prepare_primers(primer_set *set, const wfst_primer_pair *pair);

/* edits[PRIMER_FORMS * place + form] = the fewest edits with which that form ends at the place,
 * for each place from 0 to the read's length. */
SIMD_DECLARE(void, scan_primers, (const primer_set *set, bases read, uint8_t *edits));

/* odds[place - places.low] = how much likelier the read is with the primer meeting the payload at that
 * place than as random bases. `room` holds ODDS_ROWS x (the read's length + ODDS_MARGIN) values. */
enum { ODDS_ROWS = 7, ODDS_MARGIN = 4 + MOST_LANES / 2 };
SIMD_DECLARE(void, boundary_odds,
             (const primer *form, bases read, window places, double *odds, double *room));

#endif
