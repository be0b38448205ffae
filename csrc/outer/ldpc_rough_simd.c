/* Layered decoding with LLRs in eighths, one check a 16-bit lane.
 *
 * A check sends only two magnitudes (approximate min*): to its least reliable bit what all the others say,
 * and to each of the others what all its bits say. */
#include "outer/lanes.h"
#include "outer/ldpc.h"

enum { GROUP = WFST_LDPC_GROUP, WIDTH = LANES == 4 ? 8 : 16, PREFETCH_EDGES = 32 };
/* In eighths: the largest message, where ln(1 + e^-x) counts as 0, and where a check is beyond doubt. */
enum { LARGEST = INT8_MAX, FAR_APART = 21, SETTLED = 40 };

typedef int16_t shorts __attribute__((vector_size(2 * WIDTH)));
typedef uint16_t wrapping __attribute__((vector_size(2 * WIDTH))); /* a total may be anything */
typedef int8_t bytes __attribute__((vector_size(WIDTH)));
typedef int16_t narrowed_ints __attribute__((vector_size(2 * LANES)));

static inline shorts load_shorts(const int16_t *from) {
    shorts value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline void store_shorts(int16_t *to, shorts value) { memcpy(to, &value, sizeof value); }
static inline shorts all_of(int16_t value) { return (shorts){0} + value; }

static inline shorts lesser(shorts first, shorts second) {
#if LANES > 4
    return (shorts)_mm256_min_epi16((__m256i)first, (__m256i)second);
#else
    return second ^ ((first ^ second) & (first < second));
#endif
}

static inline shorts greater(shorts first, shorts second) {
#if LANES > 4
    return (shorts)_mm256_max_epi16((__m256i)first, (__m256i)second);
#else
    return second ^ ((first ^ second) & (first > second));
#endif
}

static inline shorts load_messages(const int8_t *from) {
#if LANES > 4
    return (shorts)_mm256_cvtepi8_epi16(_mm_loadu_si128((const __m128i *)from));
#else
    bytes value;
    memcpy(&value, from, sizeof value);
    return __builtin_convertvector(value, shorts);
#endif
}

static inline void store_messages(int8_t *to, shorts value) {
    bytes narrow = __builtin_convertvector(value, bytes);
    memcpy(to, &narrow, sizeof narrow);
}

/* sign < 0 ? -value : value */
static inline shorts signed_as(shorts value, shorts sign) { return (value ^ (sign >> 15)) - (sign >> 15); }

static inline shorts strength_of(shorts llr) {
#if LANES > 4
    return (shorts)_mm256_min_epu16(_mm256_abs_epi16((__m256i)llr), (__m256i)all_of(2 * LARGEST));
#else
    return lesser(greater(llr, -greater(llr, all_of(-2 * LARGEST))), all_of(2 * LARGEST));
#endif
}

/* ln(1 + e^-x), as a straight line. */
static inline shorts correction(shorts x) { return greater(FAR_APART - x, all_of(0)) >> 2; }

/* The magnitude of the LLR of the sum of two bits, from theirs. */
static inline shorts combined(shorts first, shorts second) {
    shorts low = lesser(first, second), high = greater(first, second);
    return low - correction(high - low) + correction(high + low);
}

/* One group's edges. A circulant written twice in a row can be read at any rotation. */
typedef struct {
    size_t degree;
    const int32_t *targets;
    const uint8_t *shifts;
    int8_t *messages;
    int16_t *twice;    /* 32 values an edge: the totals by variable, and later the new ones by check */
    int16_t *incoming; /* 16 values an edge: the messages from the variables */
} group;

static inline group fetch_group(const wfst_ldpc_rough_state *state, int32_t number, int16_t *scratch) {
    size_t start = (size_t)state->starts[number], degree = (size_t)state->starts[number + 1] - start;
    group self = {.degree = degree,
                  .targets = state->targets + start,
                  .shifts = state->shifts + start,
                  .messages = state->messages + start * GROUP,
                  .twice = scratch,
                  .incoming = scratch + 2 * GROUP * degree};
    for (size_t edge = 0; edge < degree; edge++) {
        if (start + edge + PREFETCH_EDGES < (size_t)state->edges)
            __builtin_prefetch(state->totals + (size_t)self.targets[edge + PREFETCH_EDGES] * GROUP);
        for (size_t first = 0; first < GROUP; first += WIDTH) {
            shorts totals = load_shorts(state->totals + (size_t)self.targets[edge] * GROUP + first);
            store_shorts(self.twice + 2 * GROUP * edge + first, totals);
            store_shorts(self.twice + 2 * GROUP * edge + GROUP + first, totals);
        }
    }
    return self;
}

/* The totals that an edge brings to the checks from `first` on. */
static inline shorts totals_at(const group *self, size_t edge, size_t first) {
    return load_shorts(self->twice + 2 * GROUP * edge + self->shifts[edge] % GROUP + first);
}

typedef struct {
    shorts signs;         /* of the product of the incoming messages */
    shorts least, others; /* the least magnitude among them, and the others combined */
} summary;

static inline summary read_edges(const group *self, size_t first) {
    summary found = {all_of(0), all_of(2 * LARGEST), all_of(2 * LARGEST)};
    for (size_t edge = 0, at = first; edge < self->degree; edge++, at += GROUP) {
        shorts message =
            (shorts)((wrapping)totals_at(self, edge, first) - (wrapping)load_messages(self->messages + at));
        shorts strength = strength_of(message);
        store_shorts(self->incoming + at, message);
        found.signs ^= message;
        found.others = combined(found.others, greater(found.least, strength));
        found.least = lesser(found.least, strength);
    }
    return found;
}

/* Returns the doubt of these checks. */
static inline int64_t write_edges(const group *self, size_t first, summary found) {
    shorts to_all = lesser(combined(found.least, found.others), all_of(LARGEST));
    shorts to_weakest = lesser(found.others, all_of(LARGEST));
    for (size_t edge = 0, at = first; edge < self->degree; edge++, at += GROUP) {
        shorts incoming = load_shorts(self->incoming + at), weakest = strength_of(incoming) == found.least;
        shorts message = signed_as((to_weakest & weakest) | (to_all & ~weakest), found.signs ^ incoming);
        shorts total = (shorts)((wrapping)incoming + (wrapping)message);
        store_messages(self->messages + at, message);
        store_shorts(self->twice + 2 * GROUP * edge + first, total);
        store_shorts(self->twice + 2 * GROUP * edge + GROUP + first, total);
    }
    shorts doubts = SETTLED - signed_as(lesser(to_all, all_of(SETTLED)), found.signs);
    int32_t doubt = 0;
    for (int lane = 0; lane < WIDTH; lane++) doubt += doubts[lane];
    return doubt;
}

static inline bool holds(const group *self) {
    for (size_t first = 0; first < GROUP; first += WIDTH) {
        shorts signs = all_of(0), undecided = all_of(0);
        for (size_t edge = 0; edge < self->degree; edge++) {
            signs ^= totals_at(self, edge, first);
            undecided |= totals_at(self, edge, first) == 0;
        }
        for (int lane = 0; lane < WIDTH; lane++)
            if ((signs[lane] | undecided[lane]) < 0) return false;
    }
    return true;
}

void SIMD_NAME(ldpc_rough_sweep)(wfst_ldpc_rough_state *state, int16_t *scratch) {
    const wfst_ldpc_rough_state graph = *state;
    int64_t doubt = 0;
    for (int32_t number = 0; number < graph.groups; number++) {
        const group self = fetch_group(&graph, number, scratch);
        summary found[GROUP / WIDTH];
        for (size_t part = 0; part < GROUP / WIDTH; part++) found[part] = read_edges(&self, part * WIDTH);
        for (size_t part = 0; part < GROUP / WIDTH; part++)
            doubt += write_edges(&self, part * WIDTH, found[part]);
        for (size_t edge = 0; edge < self.degree; edge++)
            memcpy(graph.totals + (size_t)self.targets[edge] * GROUP,
                   self.twice + 2 * GROUP * edge + GROUP - self.shifts[edge] % GROUP,
                   GROUP * sizeof *scratch);
    }
    state->doubt = doubt;
    state->solved = true;
    for (int32_t number = 0; state->solved && number < graph.groups; number++) {
        const group self = fetch_group(&graph, number, scratch);
        state->solved = holds(&self);
    }
}

static inline void store_eighths(int16_t *to, floats llrs, size_t count) {
    floats clipped = -larger(-larger(8 * llrs, splat(-LARGEST)), splat(-LARGEST));
    ints rounded = __builtin_convertvector(clipped + (LARGEST + 0.5f), ints) - LARGEST;
    narrowed_ints narrow = __builtin_convertvector(rounded, narrowed_ints);
    if (count >= LANES)
        memcpy(to, &narrow, sizeof narrow);
    else
        for (size_t i = 0; i < count; i++) to[i] = narrow[i];
}

void SIMD_NAME(ldpc_rough_demap)(const wfst_pair_planes *planes, int16_t *totals) {
    size_t count = (size_t)planes->pairs;
    for (size_t at = 0; at < count; at += LANES) {
        floats of[4];
        load_pairs(planes, at, of);
        store_eighths(totals + at, log_ratio(of[0] + of[1], of[2] + of[3]), count - at);
        store_eighths(totals + count + at, log_ratio(of[0] + of[2], of[1] + of[3]), count - at);
    }
}
