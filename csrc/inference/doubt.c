#include "doubt.h"
#include <math.h>

static const double LEAST_EDGE = 1e-18; /* the guide's floor: a smaller share is not known to be smaller */

wfst_status begin_doubts(doubts *doubt, int32_t reads) {
    NEED(RESERVE(doubt->claims, reads + 1));
    doubt->largest[WFST_PRUNED] = doubt->largest[WFST_OUTSIDE_BAND] = -INFINITY;
    for (int32_t read = 0; read < reads; read++) doubt->claims.items[read] = -INFINITY;
    doubt->positions.count = 0;
    NEED(APPEND(doubt->positions, (pruning){1, 0, 0, -INFINITY}));
    return WFST_OK;
}

static double counted(const doubts *doubt, pruning ranks) {
    return doubt->of_list ? ranks.heaviest_dropped : ranks.dropped;
}

wfst_status note_pruning(doubts *doubt, pruning ranks, double log_rise, bool over) {
    pruning before = doubt->positions.items[doubt->positions.count - 1];
    double dropped = counted(doubt, ranks);
    ranks.claim =
        before.claim - (over ? 0 : log_rise + rough_log((ranks.kept + ranks.dropped) / before.kept));
    if (dropped > 0 && !over)
        ranks.claim = greater(ranks.claim, rough_log(dropped / (doubt->of_list ? 1 : ranks.kept)));
    NEED(APPEND(doubt->positions, ranks));
    return WFST_OK;
}

/* The largest claim that lasted, or that stood at the end. */
static double weigh_falls(const doubts *doubt) {
    const pruning *positions = doubt->positions.items;
    double largest = -INFINITY;
    for (size_t first = 0; first < doubt->positions.count; first++) {
        double least = positions[first].claim;
        for (size_t i = first + 1; i < first + LASTING && i < doubt->positions.count && least > largest; i++)
            least = positions[i].claim < least ? positions[i].claim : least;
        largest = least > largest ? least : largest;
    }
    return largest;
}

static bool cuts(const cluster_windows *cluster, int32_t read) {
    return cluster->at.window <= cluster->windows.items[read].read.frames;
}

void note_windows(doubts *doubt, const cluster_windows *cluster, const float *factors, int64_t stride) {
    /* So many frames beyond an edge are each taken to weigh as much as the edge. */
    double tail = cluster->at.window / 8.0;
    for (int32_t read = 0; read < cluster->at.reads; read++) {
        if (!cuts(cluster, read)) continue;
        double *claim = &doubt->claims.items[read];
        *claim = greater(*claim, rough_log(cluster->windows.items[read].edge * tail + LEAST_EDGE)) -
                 rough_log(factors[read * stride]);
        doubt->largest[WFST_OUTSIDE_BAND] = greater(doubt->largest[WFST_OUTSIDE_BAND], *claim);
    }
}

void note_strain(doubts *doubt, double strain) {
    double heaviest = 0;
    for (size_t i = 0; i < doubt->positions.count; i++)
        heaviest = greater(heaviest, doubt->positions.items[i].heaviest_dropped);
    doubt->largest[WFST_PRUNED] = greater(doubt->largest[WFST_PRUNED], log(heaviest) + strain);
}

/* What was dropped at each position, had it been as lucky as the luckiest survivor. */
static double weigh_luck(const doubts *doubt, const lattice *paths) {
    double total = 0;
    for (size_t stage = 0; stage < doubt->positions.count; stage++) {
        double dropped = counted(doubt, doubt->positions.items[stage]), luck = 0, likeliest = 1e-3;
        for (int32_t node = paths->stages.items[stage]; dropped > 0 && node < paths->stages.items[stage + 1];
             node++) {
            double rank = paths->nodes.items[node].rank, visits = paths->visits.items[node];
            if (!(rank > 0)) continue;
            luck = visits > luck * rank ? visits / rank : luck;
            likeliest = visits > likeliest ? visits : likeliest;
        }
        total = doubt->of_list ? greater(total, dropped * luck / likeliest) : total + dropped * luck;
    }
    return log(total);
}

void weigh_doubts(const doubts *doubt, const cluster_windows *cluster, lattice *paths) {
    paths->doubts[WFST_PRUNED] =
        greater(doubt->largest[WFST_PRUNED], greater(weigh_falls(doubt), weigh_luck(doubt, paths)));
    paths->doubts[WFST_OUTSIDE_BAND] = doubt->largest[WFST_OUTSIDE_BAND];
    if (paths->log_weight > -INFINITY) return;
    /* With no path, anything that was let go is infinitely more than what was kept. */
    if (paths->doubts[WFST_PRUNED] > -INFINITY) paths->doubts[WFST_PRUNED] = INFINITY;
    for (int32_t read = 0; read < cluster->at.reads; read++)
        if (cuts(cluster, read)) paths->doubts[WFST_OUTSIDE_BAND] = INFINITY;
}

void free_doubts(doubts *doubt) {
    release(doubt->positions.items);
    release(doubt->claims.items);
}
