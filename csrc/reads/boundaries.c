/* Where a read that may hold only part of a strand meets each primer, of which it may show only a few bases.
 */
#include "reads/primers.h"
#include <math.h>

/* The odds of a place, before the bases are seen. `boundary_odds` has already charged for a primer that the
 * read's end cuts short, which is the rule here, and not for one deep inside the read, which is rare. */
static const double CUT_SHORT_ODDS = 6, WHOLE_ODDS = 0.3, INSIDE_ODDS = 0.01;

static void place_primer(const primer *form, bases read, double *odds, double *room, int32_t *place,
                         float *bits) {
    SIMD_CHOOSE(boundary_odds)(form, read, (window){0, read.length}, odds, room);
    double best = 0;
    *place = 0;
    for (int32_t depth = 1; depth <= read.length; depth++) {
        int32_t at = form->closes ? read.length - depth : depth;
        double prior = depth < form->length    ? CUT_SHORT_ODDS
                       : depth == form->length ? WHOLE_ODDS
                                               : INSIDE_ODDS;
        if (odds[at] * prior > best) best = odds[at] * prior, *place = at;
    }
    *bits = best > 1 ? (float)log2(best) : 0;
}

wfst_status wfst_find_boundaries(const wfst_chosen *chosen, const wfst_primer_pair *primers, int32_t *places,
                                 float *bits) {
    int32_t longest = longest_chosen(chosen);
    if (longest < 0 || chosen->flipped || !is_primer_pair(primers) || !places || !bits)
        return WFST_BAD_ARGUMENT;
    size_t size = (size_t)longest + ODDS_MARGIN;
    double *odds = allocate(size * (1 + ODDS_ROWS), sizeof(double));
    if (!odds) return WFST_NO_MEMORY;
    primer_set set;
    prepare_primers(&set, primers);
    for (int64_t i = 0; i < chosen->count; i++)
        for (int number = 0; number < PRIMER_FORMS; number++) {
            int64_t cell = PRIMER_FORMS * i + number;
            place_primer(&set.forms[number], chosen_at(chosen, i), odds, odds + size, places + cell,
                         bits + cell);
        }
    release(odds);
    return WFST_OK;
}
