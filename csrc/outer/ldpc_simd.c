/* Layered sum-product decoding, one check a lane.
 *
 * A message is split into its sign and the chance p that the sign is wrong. Chances combine as
 * p + q - 2pq, which stays exact for tiny p where products of tanh would round to 1. */
#include "outer/lanes.h"
#include "outer/ldpc.h"

enum { GROUP = WFST_LDPC_GROUP, PREFETCH_EDGES = 24 };
static const float LARGEST_LLR = 30.0f, UNDECIDED_LLR = 1e-3f;

static inline ints sign_of(floats value) { return (ints)value & INT32_MIN; }
static inline floats magnitude(floats value) { return (floats)((ints)value & INT32_MAX); }

/* The chance that exactly one of two independent events happens. */
static inline floats either(floats first, floats second) { return first + second * (1 - 2 * first); }

/* to[i] = from[(i + shift) % 16] */
static inline void rotate(float *to, const float *from, int shift) {
#if LANES == 16
    const ints lanes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    store_floats(to, _mm512_permutexvar_ps((__m512i)(lanes + shift), load_floats(from)));
#elif LANES == 8
    ints source = (ints){0, 1, 2, 3, 4, 5, 6, 7} + shift, swapped = (source & 8) != 0;
    floats low = _mm256_permutevar8x32_ps(load_floats(from), (__m256i)source);
    floats high = _mm256_permutevar8x32_ps(load_floats(from + 8), (__m256i)source);
    store_floats(to, choose(swapped, high, low));
    store_floats(to + 8, choose(swapped, low, high));
#else
    for (int i = 0; i < GROUP; i++) to[i] = from[(i + shift) & (GROUP - 1)];
#endif
}

static inline void fetch_totals(const wfst_ldpc_state *state, int32_t edge, float *totals) {
    if (state->shifts) {
        if (edge < state->edges - PREFETCH_EDGES)
            __builtin_prefetch(state->totals + (size_t)state->targets[edge + PREFETCH_EDGES] * GROUP);
        rotate(totals, state->totals + (size_t)state->targets[edge] * GROUP, state->shifts[edge]);
    } else {
        for (size_t i = 0; i < GROUP; i++)
            totals[i] = state->totals[state->targets[(size_t)edge * GROUP + i]];
    }
}

/* Adding changes, rather than storing totals, lets the checks of a group share a variable. */
static inline void add_changes(const wfst_ldpc_state *state, int32_t edge, const float *changes) {
    if (state->shifts) {
        float turned[GROUP], *totals = state->totals + (size_t)state->targets[edge] * GROUP;
        rotate(turned, changes, -state->shifts[edge]);
        for (int i = 0; i < GROUP; i += LANES)
            store_floats(totals + i, load_floats(totals + i) + load_floats(turned + i));
    } else {
        for (size_t i = 0; i < GROUP; i++)
            state->totals[state->targets[(size_t)edge * GROUP + i]] += changes[i];
    }
}

/* For each check, what it adds to the fields of these names in wfst_ldpc_state. */
typedef struct {
    floats doubt, open;
} tally;

/* Updates LANES checks, whose floats start at `first` in each edge's 16. */
static inline tally update_checks(const ldpc_scratch *scratch, float *messages, size_t first, size_t end) {
    float *incoming = scratch->incoming, *wrong = scratch->wrong, *before = scratch->before;
    ints signs = {0}, decisions = {0}, undecided = {0};
    floats odd = {0};
    size_t at = first;
    /* Invariant: `odd` is the chance that an odd number of the signs on the edges before `at` are wrong. */
    for (; at < end; at += GROUP) {
        floats total = load_floats(incoming + at), message = total - load_floats(messages + at);
        floats odds = exponential(larger(-magnitude(message), splat(-LARGEST_LLR)));
        floats chance = odds / (1 + odds);
        decisions ^= (ints)total;
        undecided |= magnitude(total) < UNDECIDED_LLR;
        signs ^= sign_of(message);
        store_floats(wrong + at, (floats)((ints)chance | sign_of(message)));
        store_floats(before + at, odd);
        odd = either(odd, chance);
    }
    floats after = splat(1e-13f); /* keeps a message below LARGEST_LLR, even from a check of degree 1 */
    /* Invariant: `after` is that chance for the edges from `at` on. An edge's message leaves out its own. */
    while (at > first) {
        at -= GROUP;
        floats own = load_floats(wrong + at), others = either(load_floats(before + at), after);
        floats message = (floats)((ints)log_ratio(1 - others, others) ^ signs ^ sign_of(own));
        store_floats(incoming + at, message - load_floats(messages + at));
        store_floats(messages + at, message);
        after = either(after, magnitude(own));
    }
    return (tally){choose(signs < 0, 1 - odd, odd), choose((decisions < 0) | undecided, splat(1), splat(0))};
}

void SIMD_NAME(ldpc_sweep)(wfst_ldpc_state *state, const ldpc_scratch *scratch) {
    const wfst_ldpc_state graph = *state;
    double doubt = 0, open = 0;
    for (int32_t group = 0; group < graph.groups; group++) {
        int32_t start = graph.starts[group], degree = graph.starts[group + 1] - start;
        for (int32_t i = 0; i < degree; i++)
            fetch_totals(&graph, start + i, scratch->incoming + (size_t)i * GROUP);
        for (size_t first = 0; first < GROUP; first += LANES) {
            tally found =
                update_checks(scratch, graph.messages + (size_t)start * GROUP, first, (size_t)degree * GROUP);
            doubt += sum_lanes(found.doubt);
            open += sum_lanes(found.open);
        }
        for (int32_t i = 0; i < degree; i++)
            add_changes(&graph, start + i, scratch->incoming + (size_t)i * GROUP);
    }
    state->doubt = doubt;
    state->open = (int64_t)open;
}

/* The odds on a 0 by the checks alone, for the `count` bits from `at` on. */
static inline floats odds_from_checks(const wfst_ldpc_pairs *pairs, size_t at, size_t count) {
    floats llr = load_some(pairs->totals + at, count) - load_some(pairs->channel + at, count);
    return exponential(-larger(-larger(llr, splat(-LARGEST_LLR)), splat(-LARGEST_LLR)));
}

static inline void replace_channel(const wfst_ldpc_pairs *pairs, size_t at, size_t count, floats llr) {
    floats change = llr - load_some(pairs->channel + at, count);
    store_some(pairs->totals + at, load_some(pairs->totals + at, count) + change, count);
    store_some(pairs->channel + at, llr, count);
}

void SIMD_NAME(ldpc_demap)(const wfst_ldpc_pairs *pairs) {
    size_t count = (size_t)pairs->planes->pairs;
    for (size_t at = 0; at < count; at += LANES) {
        floats of[4], first = odds_from_checks(pairs, at, count - at);
        floats second = odds_from_checks(pairs, count + at, count - at);
        load_pairs(pairs->planes, at, of);
        replace_channel(pairs, at, count - at, log_ratio(of[0] * second + of[1], of[2] * second + of[3]));
        replace_channel(pairs, count + at, count - at,
                        log_ratio(of[0] * first + of[2], of[1] * first + of[3]));
    }
}
