/* A channel as the prefix engine steps it.
 *
 * After a given strand prefix a channel can be in only some of its states: a channel with k-mer contexts
 * has thousands, but a prefix leaves one for each kind of last event. Such a set is a group, and its
 * states are its slots. A strand symbol leads from one group to the next. */
#ifndef WFST_STEPPER_H
#define WFST_STEPPER_H

#include "arguments.h"
#include "list.h"

/* An arc: a slot's forward vector, moved on by one frame and scored by a column, or as it is for EPSILON.
 * Neighbours that differ only in their columns and weights are a bundle. */
typedef struct {
    int32_t slot, column;
    float weight;
    bool ends_bundle;
} step_term;

/* How well a hypothesis fits each of four symbols can be found without taking the steps: the arcs from one
 * slot that write one column, and lead to one state of the guide, are summed beforehand into a probe. */
enum { QUAD = 4 };
typedef struct {
    int32_t column;
    float weights[QUAD];
} probe;

/* The probes up to `end` share their slot, their state of the guide, and whether they take a frame. */
typedef struct {
    int32_t slot, guide_state, end;
} probe_run;

typedef struct {
    int32_t state, guide_state;
    /* Arcs that read nothing: those from other slots, then emitting loops. */
    int32_t first_closure, first_loop, end_loop;
    float final;
} slot;

typedef struct {
    int32_t first_slot, slots;
    bool cyclic; /* the closure has to be repeated until it settles */
} group;

typedef struct {
    int32_t group;       /* -1 if the channel cannot read the symbol */
    int32_t first_bound; /* its slot s sums the terms from bounds[first_bound + s] up to the next bound */
} group_step;

/* Parallel arcs of the guide, for a strand symbol drawn uniformly. */
typedef struct {
    int32_t from, to;
    bool reads, emits;
} guide_bundle;

typedef struct {
    int32_t bundle, column, symbol;
    double weight;
} guide_term;

struct wfst_stepper {
    int32_t symbols, columns, start_slot, most_slots;
    LIST(group) groups; /* group 0 is the start */
    LIST(slot) slots;
    LIST(group_step) steps; /* [groups][symbols] */
    LIST(int32_t) bounds;
    LIST(step_term) terms, closures;

    bool probed;             /* there are probes, since they take less arithmetic than the steps would */
    LIST(int32_t) first_run; /* [groups x quads of symbols + 1] */
    LIST(probe_run) runs;    /* after one that ends at 0 */
    LIST(probe) probes;

    bool own_guide; /* the guide is the channel itself */
    int32_t guide_states, guide_start, guide_lag;
    LIST(double) guide_final;
    LIST(guide_bundle) guide_bundles; /* by source state */
    LIST(guide_term) guide_terms;
};

static inline int32_t quads_of(const wfst_stepper *stepper) { return (stepper->symbols + QUAD - 1) / QUAD; }

/* Fills a finished stepper's probes, or leaves it without. */
wfst_status add_probes(wfst_stepper *stepper);

#endif
