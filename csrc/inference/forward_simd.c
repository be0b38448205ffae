#include "forward.h"
#include "scan.h"

enum { MOST_SWEEPS = 100000 };

#define AT(array, offset) (*(floats *)((array) + (offset)))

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
static inline __attribute__((always_inline)) void
sum_terms(const view *at, const step_term *term, const step_term *end, int32_t j, int count, floats *sums) {
    for (int k = 0; k < count; k++) sums[k] = (floats){0};
    for (; term < end; term++) {
        const floats *tapped = &AT(at->taps, (int64_t)term->tap * at->width + j);
        for (int k = 0; k < count; k++) sums[k] += term->weight * tapped[k];
    }
}

static inline __attribute__((always_inline)) void step_span(const view *at, group_step step, int32_t j,
                                                            int count, float *vectors) {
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
static inline ints close_slot(const view *at, const slot *into, const float *start, float *own,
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

static wfst_status close_vectors(const view *at, const group *in, const float *stepped, const float *scale,
                                 float *vectors) {
    const view seen = *at;
    const slot *slots = seen.stepper->slots.items + in->first_slot;
    int64_t size = (int64_t)in->slots * seen.width;
    for (int64_t j = 0; j < size;)
        for (int32_t read = 0; read < seen.reads; read++) {
            floats factor = splat(scale[read]);
            for (int64_t end = j + seen.window; j < end; j += LANES) AT(vectors, j) = AT(stepped, j) * factor;
        }
    const float *start = in->cyclic ? memcpy(seen.spare, vectors, (size_t)size * sizeof(float)) : vectors;
    for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
        ints rose = {0};
        for (int64_t i = 0; i < in->slots; i++)
            if (slots[i].first_closure < slots[i].end_loop)
                rose |=
                    close_slot(&seen, &slots[i], start + i * seen.width, vectors + i * seen.width, vectors);
        if (!in->cyclic || !any_lane(rose)) return WFST_OK;
    }
    return WFST_DIVERGENT;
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

static void locate(const view *at, const group *in, const float *vectors, float weight) {
    const view seen = *at;
    const slot *slots = seen.stepper->slots.items + in->first_slot;
    for (int64_t j = 0, count = in->slots; j < seen.width; j += LANES) {
        floats sum = {0};
        for (int64_t i = 0; i < count; i++)
            sum += AT(vectors, i * seen.width + j) *
                   AT(seen.guide, (int64_t)slots[i].guide_state * seen.width + j);
        AT(seen.mass, j) += weight * sum;
    }
}

const forward_kernels *SIMD_NAME(kernels_for_forward)(void) {
    static const forward_kernels kernels = {tap_vectors, step_vectors, close_vectors, distance, locate};
    return &kernels;
}
