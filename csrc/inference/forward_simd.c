#include "forward.h"
#include "rough.h"
#include "scan.h"

/* The kernels work on a block of neighbouring vectors, so that each arc is decoded once for all of them. It
 * has as many as the registers hold. */
enum { BLOCK = LANES == 16 ? 6 : 4, PROBED_BLOCK = LANES == 16 ? 4 : 2 };

static const float FRAMES[MOST_LANES] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

/* How many vectors to take from float j on. The last two blocks share what is left. */
INLINE int block_at(const view *at, int32_t j, int most) {
    int32_t left = (at->width - j) / LANES;
    return left <= most ? left : left < 2 * most ? (left + 1) / 2 : most;
}

/* Runs the statement for each block, with its first float in `j` and its vectors in the constant `count`. */
#define FOR_BLOCKS(at, most, j, count, ...)                                                                  \
    for (int32_t j = 0, taken; j < (at)->width; j += taken * LANES) {                                        \
        taken = block_at(at, j, most);                                                                       \
        IF_TAKEN(1, taken, most, count, __VA_ARGS__);                                                        \
        IF_TAKEN(2, taken, most, count, __VA_ARGS__);                                                        \
        IF_TAKEN(3, taken, most, count, __VA_ARGS__);                                                        \
        IF_TAKEN(4, taken, most, count, __VA_ARGS__);                                                        \
        IF_TAKEN(5, taken, most, count, __VA_ARGS__);                                                        \
        IF_TAKEN(6, taken, most, count, __VA_ARGS__);                                                        \
    }
#define IF_TAKEN(number, taken, most, count, ...)                                                            \
    if (number <= most && taken == number) {                                                                 \
        const int count = number <= most ? number : 1;                                                       \
        __VA_ARGS__;                                                                                         \
    }

INLINE int32_t read_at(const view *at, int32_t j) { return at->read_of[(uint32_t)j / MOST_LANES]; }

/* Where each vector of a block lay in the parent's first slot, before its window moved. */
INLINE void find_sources(const view *at, const float *parent, int32_t j, int count, const float **sources) {
    for (int k = 0; k < count; k++)
        sources[k] = parent + j + k * LANES + at->shift[read_at(at, j + k * LANES)];
}

/* gains = the sum of weight x score over the bundle that starts at a term. Returns its last term. */
INLINE const step_term *weigh_bundle(const view *at, const step_term *term, const float *scores, int count,
                                     floats *gains) {
    const floats *column = &AT(scores, (int64_t)term->column * at->width);
    for (int k = 0; k < count; k++) gains[k] = term->weight * column[k];
    while (!term->ends_bundle) {
        column = &AT(scores, (int64_t)(++term)->column * at->width);
        for (int k = 0; k < count; k++) gains[k] += term->weight * column[k];
    }
    return term;
}

/* sums += each bundle's gain x its slot's vector, a frame earlier if it takes one. */
INLINE void sum_terms(const view *at, const step_term *term, const step_term *end, const float *scores,
                      const float *const *sources, int count, floats *sums) {
    for (floats gains[BLOCK]; term < end; term++) {
        int64_t offset = (int64_t)term->slot * at->width - (term->column != EPSILON);
        term = weigh_bundle(at, term, scores, count, gains);
        for (int k = 0; k < count; k++) sums[k] += gains[k] * load_floats(sources[k] + offset);
    }
}

/* sums += the arcs into a slot that read nothing: those from other slots, then its own emitting loop. */
INLINE void close_sums(const view *at, const slot *into, const float *vectors, const float *own, int32_t j,
                       int count, floats *sums) {
    const step_term *terms = at->stepper->closures.items;
    const float *sources[BLOCK], *scores = at->staying + at->width + j;
    for (int k = 0; k < count; k++) sources[k] = vectors + j + k * LANES;
    sum_terms(at, terms + into->first_closure, terms + into->first_loop, scores, sources, count, sums);
    if (into->first_loop == into->end_loop) return;
    floats gains[BLOCK];
    weigh_bundle(at, terms + into->first_loop, scores, count, gains);
    for (int k = 0; k < count; k++) /* a window's first frame has no gain, and so takes no carry */
        sums[k] = scan(sums[k], gains[k],
                       at->window == LANES ? 0
                       : k                 ? sums[k - 1][LANES - 1]
                       : j                 ? own[j - 1]
                                           : 0);
}

/* With a `fit`, the dot products with the guide are added to it. Otherwise each read is multiplied by its
 * `scale`, and the arcs that read nothing are followed too unless they form a cycle. */
INLINE void step_block(const view *at, group_step step, const float *parent, int32_t j, int count,
                       const float *scale, float *vectors, float *fit) {
    const wfst_stepper *stepper = at->stepper;
    const group *to = &stepper->groups.items[step.group];
    const slot *slots = stepper->slots.items + to->first_slot;
    const int32_t *bounds = stepper->bounds.items + step.first_bound;
    const step_term *terms = stepper->terms.items;
    const float *sources[BLOCK];
    floats each[BLOCK];
    find_sources(at, parent, j, count, sources);
    for (int k = 0; k < count; k++) each[k] = splat(fit ? 0 : scale[read_at(at, j + k * LANES)]);
    for (int64_t i = 0, end = to->slots; i < end; i++) {
        float *own = vectors + i * at->width;
        floats sums[BLOCK];
        for (int k = 0; k < count; k++) sums[k] = (floats){0};
        sum_terms(at, terms + bounds[i], terms + bounds[i + 1], at->entering + at->width + j, sources, count,
                  sums);
        if (fit) {
            const floats *guide = &AT(at->guide, (int64_t)slots[i].guide_state * at->width + j);
            for (int k = 0; k < count; k++) each[k] += sums[k] * guide[k];
        } else {
            for (int k = 0; k < count; k++) sums[k] *= each[k];
            if (!to->cyclic) close_sums(at, &slots[i], vectors, own, j, count, sums);
        }
        for (int k = 0; k < count; k++) AT(own, j + k * LANES) = sums[k];
    }
    for (int k = 0; k < count && fit; k++) fit[read_at(at, j + k * LANES)] += sum_lanes(each[k]);
}

__attribute__((nonnull)) static void step_vectors(const view *at, group_step step, const float *parent,
                                                  float *vectors, float *fit) {
    const view seen = *at;
    for (int32_t read = 0; read < seen.reads; read++) fit[read] = 0;
    FOR_BLOCKS(&seen, BLOCK, j, count, step_block(&seen, step, parent, j, count, NULL, vectors, fit));
}

INLINE void probe_block(const view *at, const probe_run *run, const probe_run *end, const float *parent,
                        int32_t j, int count, float *fits) {
    const probe *probes = at->stepper->probes.items, *each = probes + run[-1].end;
    const float *sources[BLOCK], *scores = at->entering + at->width + j;
    floats sums[BLOCK][QUAD] = {{{0}}};
    find_sources(at, parent, j, count, sources);
    for (; run < end; run++) {
        const floats *guide = &AT(at->guide, (int64_t)run->guide_state * at->width + j);
        int64_t offset = (int64_t)run->slot * at->width - (each->column != EPSILON);
        floats guided[BLOCK];
        for (int k = 0; k < count; k++) guided[k] = load_floats(sources[k] + offset) * guide[k];
        for (const probe *last = probes + run->end; each < last; each++) {
            const floats *column = &AT(scores, (int64_t)each->column * at->width);
            for (int k = 0; k < count; k++) {
                floats scored = guided[k] * column[k];
                for (int symbol = 0; symbol < QUAD; symbol++)
                    sums[k][symbol] += each->weights[symbol] * scored;
            }
        }
    }
    for (int k = 0; k < count; k++) add_four_sums(sums[k], fits + QUAD * read_at(at, j + k * LANES));
}

static void probe_vectors(const view *at, int32_t from, int32_t quad, const float *parent, float *fits) {
    const view seen = *at;
    const int32_t *first = seen.stepper->first_run.items + (int64_t)from * quads_of(seen.stepper) + quad;
    const probe_run *runs = seen.stepper->runs.items;
    for (int32_t read = 0; read < seen.reads; read++) memset(fits + QUAD * read, 0, QUAD * sizeof *fits);
    FOR_BLOCKS(&seen, PROBED_BLOCK, j, count,
               probe_block(&seen, runs + first[0], runs + first[1], parent, j, count, fits));
}

/* slot = start + the arcs that read nothing. Returns the lanes that rose. */
INLINE ints close_block(const view *at, const slot *into, const float *start, float *own,
                        const float *vectors, int32_t j, int count) {
    floats sums[BLOCK];
    ints rose = {0};
    for (int k = 0; k < count; k++) sums[k] = AT(start, j + k * LANES);
    close_sums(at, into, vectors, own, j, count, sums);
    for (int k = 0; k < count; k++) {
        if (start != own) rose |= ~(sums[k] <= AT(own, j + k * LANES) * (1 + 2e-7f));
        AT(own, j + k * LANES) = sums[k];
    }
    return rose;
}

/* Follows the arcs that read nothing, in place. */
static wfst_status settle(const view *seen, const group *in, float *vectors) {
    const view at = *seen;
    const slot *slots = at.stepper->slots.items + in->first_slot;
    size_t size = (size_t)in->slots * (size_t)at.width;
    const float *start = in->cyclic ? memcpy(at.spare, vectors, size * sizeof(float)) : vectors;
    for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
        ints rose = {0};
        for (int64_t i = 0; i < in->slots; i++)
            if (slots[i].first_closure < slots[i].end_loop)
                FOR_BLOCKS(&at, 2, j, count,
                           rose |= close_block(&at, &slots[i], start + i * at.width, vectors + i * at.width,
                                               vectors, j, count));
        if (!in->cyclic || !any_lane(rose)) return WFST_OK;
    }
    return WFST_DIVERGENT;
}

static wfst_status close_vectors(const view *at, const group *in, const float *stepped, const float *scale,
                                 float *vectors) {
    const view seen = *at;
    for (int64_t j = 0, size = (int64_t)in->slots * seen.width; j < size;)
        for (int32_t read = 0; read < seen.reads; read++) {
            floats factor = splat(scale[read]);
            for (int64_t end = j + seen.window; j < end; j += LANES) AT(vectors, j) = AT(stepped, j) * factor;
        }
    return settle(&seen, in, vectors);
}

static void plan_term(const view *at, const plan_view *plan, int64_t term, const float *guide,
                      float *pulled) {
    step_term source = at->stepper->terms.items[term];
    const float *scores = at->entering + (int64_t)(source.column + 1) * at->width;
    float *gains = plan->gains + term * at->width;
    plan->offsets[term] = source.slot * at->width - (source.column != EPSILON);
    for (int32_t read = 0, j = 0; read < at->reads; read++)
        for (int32_t end = j + at->window; j < end; j += LANES) {
            float *before = pulled + plan->offsets[term] + j + at->shift[read];
            AT(gains, j) = source.weight * AT(scores, j);
            store_floats(before, load_floats(before) + AT(gains, j) * AT(guide, j));
        }
}

static void plan_group(const view *at, const plan_view *plan, int32_t number) {
    const wfst_stepper *stepper = at->stepper;
    const group *from = &stepper->groups.items[number];
    for (int64_t symbol = 0; symbol < stepper->symbols; symbol++) {
        group_step step = stepper->steps.items[(int64_t)number * stepper->symbols + symbol];
        if (step.group < 0) continue;
        const group *to = &stepper->groups.items[step.group];
        const int32_t *bounds = stepper->bounds.items + step.first_bound;
        float *pulled = pulled_for(at, plan, from, symbol);
        for (int32_t i = 0; i < to->slots; i++) {
            const float *guide =
                at->guide + (int64_t)stepper->slots.items[to->first_slot + i].guide_state * at->width;
            for (int32_t term = bounds[i]; term < bounds[i + 1]; term++)
                plan_term(at, plan, term, guide, pulled);
        }
    }
}

static void fit_vectors(const view *at, const float *pulled, int32_t slots, const float *vectors,
                        float *fit) {
    int64_t width = at->width, window = at->window, size = slots * width;
    for (int64_t read = 0; read < at->reads; read++) {
        floats sum = {0};
        for (int64_t first = read * window; first < (read + 1) * window; first += LANES)
            for (int64_t j = first; j < size; j += width) sum += AT(pulled, j) * AT(vectors, j);
        fit[read] = sum_lanes(sum);
    }
}

INLINE void step_by_plan(const view *at, plan_view plan, group_step step, const float *parent,
                         const float *scale, float *vectors) {
    const group *to = &at->stepper->groups.items[step.group];
    const int32_t *bounds = at->stepper->bounds.items + step.first_bound;
    for (int64_t read = 0, j = 0, slots = to->slots; read < at->reads; read++) {
        floats factor = splat(scale[read]);
        for (int64_t end = j + at->window; j < end; j += LANES) {
            const float *source = parent + j + at->shift[read];
            for (int64_t i = 0; i < slots; i++) {
                floats sum = {0};
                for (int64_t term = bounds[i], last = bounds[i + 1]; term < last; term++)
                    sum += AT(plan.gains, term * at->width + j) * load_floats(source + plan.offsets[term]);
                AT(vectors, i * at->width + j) = sum * factor;
            }
        }
    }
}

static wfst_status advance(const view *at, const plan_view *plan, group_step step, const float *parent,
                           const float *scale, float *vectors) {
    view seen = *at;
    const group *to = &seen.stepper->groups.items[step.group];
    if (!plan) {
        /* The first block reads the float before each slot, with no gain, before the last block writes it. */
        for (int64_t i = 1; i < to->slots; i++) vectors[i * seen.width - 1] = 0;
        FOR_BLOCKS(&seen, BLOCK, j, count, step_block(&seen, step, parent, j, count, scale, vectors, NULL));
        if (!to->cyclic) return WFST_OK;
    } else if (seen.width != MOST_LANES) {
        step_by_plan(&seen, *plan, step, parent, scale, vectors);
    } else {
        seen.reads = 1; /* a second copy, with the loops over one narrow window unrolled */
        seen.width = seen.window = MOST_LANES;
        step_by_plan(&seen, *plan, step, parent, scale, vectors);
    }
    return settle(at, to, vectors);
}

static float distance(const view *at, const group *in, const float *first, const float *second) {
    const slot *slots = at->stepper->slots.items + in->first_slot;
    floats sum = {0};
    for (int64_t i = 0, width = at->width; i < in->slots; i++)
        for (int64_t j = 0; j < width; j += LANES) {
            floats gap = AT(first, i * width + j) - AT(second, i * width + j);
            sum += larger(gap, -gap) * AT(at->guide, slots[i].guide_state * width + j);
        }
    return sum_lanes(sum);
}

static inline floats guided_sum(const view *at, const group *in, const float *vectors, int64_t j) {
    const slot *slots = at->stepper->slots.items + in->first_slot;
    floats sum = {0};
    for (int64_t i = 0; i < in->slots; i++)
        sum += AT(vectors, i * at->width + j) * AT(at->guide, (int64_t)slots[i].guide_state * at->width + j);
    return sum;
}

static void locate(const view *at, const group *in, const float *vectors, float weight) {
    const view seen = *at;
    for (int64_t j = 0; j < seen.width; j += LANES)
        AT(seen.mass, j) += weight * guided_sum(&seen, in, vectors, j);
}

static void centre(const view *at, const group *in, const float *vectors, float *centres) {
    for (int64_t read = 0; read < at->reads; read++) {
        floats total = {0}, moment = {0};
        for (int32_t j = 0; j < at->window; j += LANES) {
            floats mass = guided_sum(at, in, vectors, read * at->window + j);
            total += mass;
            moment += mass * (load_floats(FRAMES) + (float)j);
        }
        centres[read] = sum_lanes(moment) / (sum_lanes(total) + 1e-3f); /* a read that has strayed is at 0 */
    }
}

static void cut_scores(const view *at, int32_t read, const float *scores, int64_t stride, float factor) {
    const view seen = *at;
    float shift = (float)seen.shift[read], size = (float)seen.window;
    for (int64_t j = 0, place = (int64_t)read * seen.window; j < seen.window; j += LANES, place += LANES) {
        floats frames = load_floats(FRAMES) + (float)j, before = frames + shift, none = {0};
        floats taking = choose((before >= 1) & (before <= size), splat(factor), none);
        AT(seen.entering, place) = choose((before >= 0) & (before < size), splat(factor), none);
        for (int64_t column = 0, columns = seen.stepper->columns; column < columns; column++) {
            floats own = load_floats(scores + column * stride + j);
            AT(seen.entering, (column + 1) * seen.width + place) = own * taking;
            AT(seen.staying, (column + 1) * seen.width + place) = choose(frames > 0, own, none);
        }
    }
}

typedef double doubles __attribute__((vector_size(4 * LANES), may_alias, aligned(8)));
typedef float half_floats __attribute__((vector_size(2 * LANES), may_alias));

static double find_largest(const double *rest, int32_t window) {
#if LANES == 16
    __m512d most = _mm512_setzero_pd();
    for (int32_t j = 0; j < window; j += LANES / 2) most = _mm512_max_pd(_mm512_loadu_pd(rest + j), most);
    return _mm512_reduce_max_pd(most);
#else
    double most[4] = {0};
    for (int32_t j = 0; j < window; j += 4)
        for (int k = 0; k < 4; k++) most[k] = greater(most[k], rest[j + k]);
    return greater(greater(most[0], most[1]), greater(most[2], most[3]));
#endif
}

static void cut_guide(const double *rest, int32_t window, double factor, float *guide) {
    for (int32_t j = 0; j < window; j += LANES) {
        union {
            half_floats halves[2];
            floats whole;
        } value;
        for (int half = 0; half < 2; half++)
            value.halves[half] =
                __builtin_convertvector(((const doubles *)(rest + j))[half] * factor, half_floats);
        AT(guide, j) = choose(value.whole > 1, splat(1), larger(value.whole, splat(LEAST_GUIDE)));
    }
}

static void weigh_mass(const view *at, int32_t read, float *total, float *moment) {
    floats sum = {0}, moments = {0};
    for (int32_t j = 0; j < at->window; j += LANES) {
        floats mass = AT(at->mass, (int64_t)read * at->window + j);
        sum += mass;
        moments += mass * (load_floats(FRAMES) + (float)j);
    }
    *total = sum_lanes(sum);
    *moment = sum_lanes(moments);
}

const forward_kernels *SIMD_NAME(kernels_for_forward)(void) {
    static const forward_kernels kernels = {
        .step = step_vectors,
        .probe = probe_vectors,
        .close = close_vectors,
        .plan = plan_group,
        .fit = fit_vectors,
        .advance = advance,
        .distance = distance,
        .locate = locate,
        .centre = centre,
        .cut_scores = cut_scores,
        .largest = find_largest,
        .cut_guide = cut_guide,
        .weigh_mass = weigh_mass,
    };
    return &kernels;
}
