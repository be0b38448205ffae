/* How much weight a prefix search may have let go.
 *
 * What is dropped has a known rank, but a rank is only a forecast. Two things show by how much a dropped
 * hypothesis might have done better, and the larger counts:
 *
 *   - the survivors' luck: the most that any of them gained, from its rank to its final posterior;
 *   - the fall of the survivors' total rank afterwards. On the right path a rank holds or grows, so after a
 *     fall a sequential decoder would go back to what it had set aside (Fano's rule). A dip of a few
 *     positions, as after any error, is no such fall.
 *
 * Several reads that agree make every rank rise, which hides a fall. So where the strand has one length, a
 * third thing counts: the strain, by how much a shorter or longer strand would have explained the reads
 * better. A hypothesis that was dropped for being out of step with the others may be the one that fits the
 * length.
 *
 * Alignments at the edge of a read's window are judged by the second, with that read's own factors. */
#ifndef WFST_DOUBT_H
#define WFST_DOUBT_H

#include "lattice.h"
#include "rough.h"
#include "windows.h"

/* The ranks at one position, relative to its best candidate. */
typedef struct {
    double kept, dropped, heaviest_dropped;
    double claim; /* the log rank of all that has been dropped up to here, over the survivors' */
} pruning;

enum { LASTING = 6 }; /* positions */

typedef struct {
    bool of_list; /* a list is spoiled by one heavy hypothesis, a sum by many light ones */
    LIST(pruning) positions;
    LIST(double) claims; /* a claim for what each read's window has cut off */
    double largest[WFST_DOUBTS];
} doubts;

wfst_status begin_doubts(doubts *doubt, int32_t reads);

/* One position on. `log_rise` takes the last position's best rank to this one's, as far as the reads cause
 * it. Once the reads have been explained to their end, ranks fall without casting doubt: that is `over`. */
wfst_status note_pruning(doubts *doubt, pruning ranks, double log_rise, bool over);

/* The windows have moved, and the best hypothesis has gained these factors, `stride` apart. */
void note_windows(doubts *doubt, const cluster_windows *cluster, const float *factors, int64_t stride);

/* The reads would have been explained so many nats better by a strand of another length. */
void note_strain(doubts *doubt, double strain);

/* Gives a summed lattice its doubts. */
void weigh_doubts(const doubts *doubt, const cluster_windows *cluster, lattice *paths);

void free_doubts(doubts *doubt);

#endif
