#include "lookahead.h"
#include "scan.h"

typedef uint16_t halves __attribute__((vector_size(2 * LANES), may_alias, aligned(2)));

/* Adds what `count` arcs of the code bring to a node, decoding each pull once for all of them. */
INLINE void pull_arcs(const layer *at, int32_t arc, int count, bool adding, float *values) {
    const wfst_strands *strands = at->strands;
    const state_pulls *of_state = at->of_state + at->first_state;
    const float *gains[4], *onward[4], *weights = strands->weight + arc;
    for (int n = 0; n < count; n++) {
        gains[n] = at->gains + strands->symbol[arc + n] * at->gains_per_symbol;
        onward[n] = at->onward + strands->target[arc + n] * at->onward_size;
    }
    for (int64_t k = 0; k < at->band; k += LANES) {
        for (int64_t state = 0; state < at->states; state++) {
            floats sums[4] = {{0}}, total = adding ? AT(values, state * at->band + k) : (floats){0};
            const pull *end = at->pulls + of_state[state].first_idle;
            for (const pull *each = at->pulls + of_state[state].first; each < end; each++)
                for (int n = 0; n < count; n++)
                    sums[n] += AT(gains[n], each->gain) * load_floats(onward[n] + each->offset);
            for (int n = 0; n < count; n++) total += weights[n] * sums[n];
            AT(values, state * at->band + k) = total;
        }
        for (int n = 0; n < count; n++) gains[n] += LANES, onward[n] += LANES;
    }
}

/* values = start + the arcs that read nothing, last state first. */
INLINE void close_node(const layer *at, const float *start, float *values) {
    for (int64_t state = at->states - 1; state >= 0; state--) {
        state_pulls own = at->of_state[at->first_state + state];
        float carry = 0;
        for (int64_t k = 0; k < at->band; k += LANES) {
            floats sum = AT(start, state * at->band + k);
            for (int32_t i = own.first_idle; i < own.end; i++)
                sum += AT(at->gains, at->pulls[i].gain + k) * load_floats(values + at->pulls[i].offset + k);
            if (own.loop >= 0) {
                sum = scan(sum, AT(at->gains, own.loop + k), carry);
                carry = sum[LANES - 1];
            }
            AT(values, state * at->band + k) = sum;
        }
    }
}

INLINE float pull_nodes(const layer *at) {
    const wfst_strands *strands = at->strands;
    int64_t size = (int64_t)at->states * at->band, first = strands->first_node[at->position];
    floats largest = {0};
    for (int64_t node = 0; node < strands->first_node[at->position + 1] - first; node++) {
        float *values = at->spare;
        int32_t begin = strands->first_arc[first + node], end = strands->first_arc[first + node + 1],
                arc = begin;
        if (at->ending)
            for (int64_t k = 0; k < size; k += LANES)
                AT(values, k) = AT(at->ending, k) * strands->final[node];
        else if (begin == end)
            memset(values, 0, (size_t)size * sizeof *values);
        else {
            for (; arc + 4 <= end; arc += 4) pull_arcs(at, arc, 4, arc > begin, values);
            for (; arc + 2 <= end; arc += 2) pull_arcs(at, arc, 2, arc > begin, values);
            if (arc < end) pull_arcs(at, arc, 1, arc > begin, values);
        }
        const float *start =
            at->sweeps > 1 ? memcpy(values + size + at->band, values, (size_t)size * sizeof *values) : values;
        for (int sweep = 0; sweep < at->sweeps; sweep++) close_node(at, start, values);
        for (int64_t k = 0; k < size; k += LANES) {
            largest = larger(largest, AT(values, k));
            store_floats(at->values + node * size + k, AT(values, k));
            if (at->packed)
                *(halves *)(at->packed + node * size + k) =
                    __builtin_convertvector((uints)AT(values, k) >> 16, halves);
        }
    }
    float most = 0;
    for (int lane = 0; lane < LANES; lane++) most = largest[lane] > most ? largest[lane] : most;
    return most;
}

float SIMD_NAME(pull_layer)(const layer *at) {
    layer seen = *at;
    if (seen.band != MOST_LANES) return pull_nodes(&seen);
    seen.band = MOST_LANES; /* a second copy, with the loops over the narrowest band unrolled */
    return pull_nodes(&seen);
}
