#include "plan.h"

enum { HYPOTHESES_PER_GROUP = 8, MOST_FLOATS = 1 << 18 };

static size_t pulled_rows(const wfst_stepper *stepper) {
    return stepper->slots.count * (size_t)stepper->symbols;
}

bool worth_planning(const view *at, size_t hypotheses) {
    const wfst_stepper *stepper = at->stepper;
    return hypotheses >= HYPOTHESES_PER_GROUP * stepper->groups.count &&
           (stepper->terms.count + pulled_rows(stepper)) * (size_t)at->width <= MOST_FLOATS;
}

wfst_status begin_plan(position_plan *plan, const view *at) {
    const wfst_stepper *stepper = at->stepper;
    size_t gains = stepper->terms.count * (size_t)at->width, margin = (size_t)at->window;
    size_t pulled = pulled_rows(stepper) * (size_t)at->width + 2 * margin;
    NEED(reserve_vectors(&plan->memory, gains + pulled) && RESERVE(plan->offsets, stepper->terms.count + 1) &&
         RESERVE(plan->ready, stepper->groups.count));
    memset(plan->ready.items, 0, stepper->groups.count * sizeof(bool));
    memset(plan->memory.items + gains, 0, pulled * sizeof(float));
    plan->at = (plan_view){plan->memory.items, plan->offsets.items, plan->memory.items + gains + margin};
    return WFST_OK;
}

void free_plan(position_plan *plan) {
    release(plan->offsets.items);
    release(plan->ready.items);
    release(plan->memory.items);
}
