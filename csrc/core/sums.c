/* Sums over the paths of a graph, through small cycles too, as natural logarithms. */
#include "core/graph.h"
#include <math.h>

static const double ROUNDING = 1e-12; /* a best cycle may weigh this much, and still count as 0 */

static inline double add(double a, double b, bool best) {
    double high = a > b ? a : b, low = a > b ? b : a;
    return best || low == -INFINITY ? high : high + log1p(exp(low - high));
}

/* Gaussian elimination of a size x size matrix in the semiring. Each pivot p becomes the weight of any number
 * of turns round it, 1 + p + p^2 + ... False if that diverges. */
static bool eliminate(double *inner, int32_t size, bool best) {
    for (int32_t k = 0; k < size; k++) {
        double *pivot = inner + k * size;
        if (best ? pivot[k] > ROUNDING : pivot[k] >= 0) return false;
        pivot[k] = best ? 0 : -log(-expm1(pivot[k]));
        for (int32_t j = k + 1; j < size; j++) pivot[j] += pivot[k];
        for (int32_t i = k + 1; i < size; i++) {
            double *row = inner + i * size;
            if (row[k] == -INFINITY) continue;
            for (int32_t j = k + 1; j < size; j++) row[j] = add(row[j], row[k] + pivot[j], best);
        }
    }
    return true;
}

/* Solves total = inner * total + exits, where `inner` has been eliminated and `total` holds the exits. */
static void substitute(const double *inner, double *total, int32_t size, bool best) {
    for (int32_t k = 0; k < size; k++) {
        total[k] += inner[k * size + k];
        for (int32_t i = k + 1; i < size; i++) total[i] = add(total[i], inner[i * size + k] + total[k], best);
    }
    for (int32_t i = size - 1; i >= 0; i--)
        for (int32_t j = i + 1; j < size; j++) total[i] = add(total[i], inner[i * size + j] + total[j], best);
}

/* Turns a component's exits into its totals. False if they diverge. */
static bool close_cycles(double *inner, double *total, int32_t size, const wfst_sums *sums) {
    bool has_exit = false;
    for (int32_t i = 0; i < size; i++) has_exit |= total[i] > -INFINITY;
    if (!has_exit) return true;
    if (!eliminate(inner, size, sums->best)) return false;
    substitute(inner, total, size, sums->best);
    if (sums->best) return true;
    /* With the totals as exits, each path counts once for every node on it. */
    double visits[WFST_LARGEST_COMPONENT];
    memcpy(visits, total, (size_t)size * sizeof *total);
    substitute(inner, visits, size, sums->best);
    for (int32_t i = 0; i < size; i++)
        if (visits[i] - total[i] >= sums->longest_mean) return false;
    return true;
}

wfst_status wfst_graph_sums(const wfst_graph *graph, wfst_sums *sums) {
    if (!valid_graph(graph) || !sums || !sums->weight || !sums->total) return WFST_BAD_ARGUMENT;
    const int32_t *source = graph->source, *target = graph->target;
    for (int32_t edge = 1; edge < graph->edges; edge++)
        if (source[edge - 1] > source[edge]) return WFST_BAD_ARGUMENT;
    double inner[WFST_LARGEST_COMPONENT * WFST_LARGEST_COMPONENT], *total = sums->total;
    for (int32_t first = 0, end; first < graph->edges; first = end) {
        /* The component is the nodes from `low` to `high`: it ends where no edge leads further. */
        int32_t low = source[first], high = low;
        bool cyclic = false;
        for (end = first; end < graph->edges && source[end] <= high; end++) {
            if (target[end] > high) high = target[end];
            cyclic |= target[end] >= low;
            if (target[end] < low)
                total[source[end]] =
                    add(total[source[end]], sums->weight[end] + total[target[end]], sums->best);
        }
        if (!cyclic) continue;
        int32_t size = high - low + 1;
        if (size > WFST_LARGEST_COMPONENT) return WFST_BAD_ARGUMENT;
        for (int32_t cell = 0; cell < size * size; cell++) inner[cell] = -INFINITY;
        for (int32_t edge = first; edge < end; edge++) {
            if (target[edge] < low) continue;
            double *cell = &inner[(source[edge] - low) * size + target[edge] - low];
            *cell = add(*cell, sums->weight[edge], sums->best);
        }
        sums->divergent = low;
        if (!close_cycles(inner, total + low, size, sums)) return WFST_DIVERGENT;
    }
    return WFST_OK;
}
