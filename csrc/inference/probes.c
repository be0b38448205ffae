/* Sums a stepper's arcs into probes. See stepper.h. */
#include "stepper.h"

enum { TERMS_A_PROBE = 3 };      /* a probe takes about as long as so many terms of a step */
enum { MOST_CELLS_A_TERM = 16 }; /* arcs that are spread more thinly have too little in common */

/* The probes of one group and quad, for every slot, state of the guide and column. */
typedef struct {
    float (*weights)[QUAD];
    int32_t guide_states, columns; /* the first column is EPSILON */
} probe_table;

static void add_step(const wfst_stepper *stepper, group_step step, int32_t symbol, probe_table table) {
    const group *to = &stepper->groups.items[step.group];
    const int32_t *bounds = stepper->bounds.items + step.first_bound;
    for (int32_t i = 0; i < to->slots; i++)
        for (int32_t number = bounds[i]; number < bounds[i + 1]; number++) {
            step_term term = stepper->terms.items[number];
            int64_t row = (int64_t)term.slot * table.guide_states +
                          stepper->slots.items[to->first_slot + i].guide_state;
            table.weights[row * table.columns + term.column + 1][symbol] += term.weight;
        }
}

/* Moves some columns of a row to the stepper, as a run, and leaves zeros. */
static wfst_status take_run(wfst_stepper *stepper, probe_table table, int32_t row, int32_t first,
                            int32_t end) {
    for (int32_t column = first; column < end; column++) {
        float *weights = table.weights[(int64_t)row * table.columns + column];
        if (weights[0] + weights[1] + weights[2] + weights[3] > 0)
            NEED(APPEND(stepper->probes,
                        (probe){column - 1, {weights[0], weights[1], weights[2], weights[3]}}));
        memset(weights, 0, QUAD * sizeof *weights);
    }
    probe_run run = {row / table.guide_states, row % table.guide_states, (int32_t)stepper->probes.count};
    if (run.end > stepper->runs.items[stepper->runs.count - 1].end) NEED(APPEND(stepper->runs, run));
    return WFST_OK;
}

static wfst_status list_probes(wfst_stepper *stepper, probe_table table) {
    NEED(table.weights && APPEND(stepper->runs, (probe_run){0}) && APPEND(stepper->first_run, 1) &&
         RESERVE(stepper->probes, 1));
    for (size_t number = 0; number < stepper->groups.count; number++)
        for (int32_t first = 0; first < stepper->symbols; first += QUAD) {
            const group_step *steps = stepper->steps.items + (int64_t)number * stepper->symbols + first;
            for (int32_t i = 0; i < QUAD && first + i < stepper->symbols; i++)
                if (steps[i].group >= 0) add_step(stepper, steps[i], i, table);
            for (int32_t row = 0; row < stepper->groups.items[number].slots * table.guide_states; row++) {
                TRY(take_run(stepper, table, row, 0, 1));
                TRY(take_run(stepper, table, row, 1, table.columns));
            }
            if (TERMS_A_PROBE * stepper->probes.count > stepper->terms.count) return WFST_OK;
            NEED(APPEND(stepper->first_run, (int32_t)stepper->runs.count));
        }
    stepper->probed = true;
    return WFST_OK;
}

wfst_status add_probes(wfst_stepper *stepper) {
    double row_cells = (double)stepper->guide_states * (stepper->columns + 1.0);
    if (row_cells * (double)stepper->slots.count * quads_of(stepper) >
        MOST_CELLS_A_TERM * (double)stepper->terms.count)
        return WFST_OK;
    probe_table table = {allocate_zeroed((size_t)(row_cells * stepper->most_slots), sizeof *table.weights),
                         stepper->guide_states, stepper->columns + 1};
    wfst_status status = list_probes(stepper, table);
    release(table.weights);
    return status;
}
