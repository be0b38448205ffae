#include "forward.h"
#include "scan.h"

static void tap_vectors(const view *at, const group *from, const float *vectors) {
    const view seen = *at;
    const tap *taps = seen.stepper->taps.items + from->first_tap;
    for (int64_t i = 0, count = from->taps; i < count; i++) {
        const float *source = vectors + (int64_t)taps[i].slot * seen.width - (taps[i].column != EPSILON);
        const float *scores = seen.entering + (int64_t)(taps[i].column + 1) * seen.width;
        float *tapped = seen.taps + i * seen.width;
        for (int32_t read = 0, j = 0; read < seen.reads; read++)
            for (int32_t end = j + seen.window, shift = seen.shift[read]; j < end; j += LANES)
                AT(tapped, j) = load_floats(source + j + shift) * AT(scores, j);
    }
}

/* Sums terms over `count` vectors at once, so that each term is decoded once for all of them. */
INLINE void sum_terms(const view *at, const step_term *term, const step_term *end, int32_t j, int count,
                      floats *sums) {
    for (int k = 0; k < count; k++) sums[k] = (floats){0};
    for (; term < end; term++) {
        const floats *tapped = &AT(at->taps, (int64_t)term->tap * at->width + j);
        for (int k = 0; k < count; k++) sums[k] += term->weight * tapped[k];
    }
}

INLINE void step_span(const view *at, group_step step, int32_t j, int count, float *vectors) {
    const wfst_stepper *stepper = at->stepper;
    const group *to = &stepper->groups.items[step.group];
    const slot *slots = stepper->slots.items + to->first_slot;
    const int32_t *bounds = stepper->bounds.items + step.first_bound;
    const step_term *terms = stepper->terms.items;
    floats sums[4], fits[4] = {{0}};
    for (int64_t i = 0, end = to->slots; i < end; i++) {
        sum_terms(at, terms + bounds[i], terms + bounds[i + 1], j, count, sums);
        const floats *guide = &AT(at->guide, (int64_t)slots[i].guide_state * at->width + j);
        for (int k = 0; k < count; k++) {
            (&AT(vectors, i * at->width + j))[k] = sums[k];
            fits[k] += sums[k] * guide[k];
        }
    }
    for (int k = 0; k < count; k++) (&AT(at->spare, j))[k] = fits[k];
}

static void step_vectors(const view *at, group_step step, float *vectors, float *fit) {
    const view seen = *at;
    int32_t j = 0;
    for (; j + 4 * LANES <= seen.width; j += 4 * LANES) step_span(&seen, step, j, 4, vectors);
    for (; j + 2 * LANES <= seen.width; j += 2 * LANES) step_span(&seen, step, j, 2, vectors);
    for (; j < seen.width; j += LANES) step_span(&seen, step, j, 1, vectors);
    j = 0;
    for (int32_t read = 0; read < seen.reads; read++) {
        floats sum = {0};
        for (int32_t end = j + seen.window; j < end; j += LANES) sum += AT(seen.spare, j);
        fit[read] = sum_lanes(sum);
    }
}

/* slot = start + arcs from other slots + its own emitting loop. Returns the lanes that rose. */
INLINE ints close_slot(const view *at, const slot *into, const float *start, float *own,
                       const float *vectors) {
    const closure_term *terms = at->stepper->closures.items;
    ints rose = {0};
    float carry = 0;
    for (int32_t j = 0; j < at->width; j += LANES) {
        floats sum = AT(start, j), gain = {0};
        for (int32_t i = into->first_closure; i < into->first_loop; i++) {
            const float *source = vectors + (int64_t)terms[i].slot * at->width + j;
            if (terms[i].column == EPSILON)
                sum += terms[i].weight * AT(source, 0);
            else
                sum += terms[i].weight * AT(at->staying, (int64_t)terms[i].column * at->width + j) *
                       load_floats(source - 1);
        }
        for (int32_t i = into->first_loop; i < into->end_loop; i++)
            gain += terms[i].weight * AT(at->staying, (int64_t)terms[i].column * at->width + j);
        if (into->first_loop < into->end_loop) {
            sum = scan(sum, gain, carry);
            carry = sum[LANES - 1];
        }
        rose |= ~(sum <= AT(own, j) * (1 + 2e-7f));
        AT(own, j) = sum;
    }
    return rose;
}

/* Follows the arcs that read nothing, in place. */
INLINE wfst_status settle(const view *at, const group *in, float *vectors) {
    const slot *slots = at->stepper->slots.items + in->first_slot;
    size_t size = (size_t)in->slots * (size_t)at->width;
    const float *start = in->cyclic ? memcpy(at->spare, vectors, size * sizeof(float)) : vectors;
    for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
        ints rose = {0};
        for (int64_t i = 0; i < in->slots; i++)
            if (slots[i].first_closure < slots[i].end_loop)
                rose |= close_slot(at, &slots[i], start + i * at->width, vectors + i * at->width, vectors);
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

static void plan_term(const view *at, const plan_view *plan, int64_t term, tap source, const float *guide,
                      float *pulled) {
    const float *scores = at->entering + (int64_t)(source.column + 1) * at->width;
    float *gains = plan->gains + term * at->width, weight = at->stepper->terms.items[term].weight;
    plan->offsets[term] = source.slot * at->width - (source.column != EPSILON);
    for (int32_t read = 0, j = 0; read < at->reads; read++)
        for (int32_t end = j + at->window; j < end; j += LANES) {
            float *before = pulled + plan->offsets[term] + j + at->shift[read];
            AT(gains, j) = weight * AT(scores, j);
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
                plan_term(at, plan, term,
                          stepper->taps.items[from->first_tap + stepper->terms.items[term].tap], guide,
                          pulled);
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

INLINE wfst_status advance_in(const view *at, plan_view plan, group_step step, const float *parent,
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
    return settle(at, to, vectors);
}

static wfst_status advance(const view *at, const plan_view *plan, group_step step, const float *parent,
                           const float *scale, float *vectors) {
    view seen = *at;
    if (seen.width != MOST_LANES) return advance_in(&seen, *plan, step, parent, scale, vectors);
    seen.reads = 1; /* a second copy, with the loops over one narrow window unrolled */
    seen.width = seen.window = MOST_LANES;
    return advance_in(&seen, *plan, step, parent, scale, vectors);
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
    static const float FRAMES[MOST_LANES] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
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

const forward_kernels *SIMD_NAME(kernels_for_forward)(void) {
    static const forward_kernels kernels = {
        .tap = tap_vectors,
        .step = step_vectors,
        .close = close_vectors,
        .plan = plan_group,
        .fit = fit_vectors,
        .advance = advance,
        .distance = distance,
        .locate = locate,
        .centre = centre,
    };
    return &kernels;
}
