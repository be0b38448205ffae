/* A position's steps, worked out once for all the hypotheses that share a group.
 *
 * A step is linear, so the guide can be pulled back through it. A hypothesis's fit to each symbol is then one
 * dot product, and only the steps that survive the beam are ever taken. */
#ifndef WFST_PLAN_H
#define WFST_PLAN_H

#include "windows.h"

typedef struct {
    plan_view at;
    LIST(int32_t) offsets;
    LIST(bool) ready; /* for each group */
    vector_pool memory;
} position_plan;

/* Whether so many hypotheses repay a plan. */
bool worth_planning(const view *at, size_t hypotheses);

/* Forgets every group, for a view that has moved. */
wfst_status begin_plan(position_plan *plan, const view *at);

void free_plan(position_plan *plan);

#endif
