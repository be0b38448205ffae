/* The prefix engine on a code that is supplied a slice at a time. */
#include "prefix.h"

typedef struct {
    const wfst_prefix *options;
    const wfst_slicer *slicer;
    LIST(search) runs;
    scratch work;
    LIST(int32_t) states, branch_of;
} cohort;

static bool valid_slice(const cohort *all, const wfst_code *slice) {
    const wfst_code *whole = all->options->code;
    return valid_code(slice) && slice->length == whole->length &&
           slice->machine->inputs == whole->machine->inputs &&
           slice->machine->outputs == whole->machine->outputs &&
           all_within(all->states.items, (int64_t)all->states.count, 0, slice->machine->states);
}

/* Moves every unfinished search to the next slice. There are no `states` if all have finished. */
static wfst_status take_slice(cohort *all) {
    search *end = all->runs.items + all->runs.count;
    all->states.count = 0;
    for (search *run = all->runs.items; run < end; run++)
        for (size_t i = 0; !run->finished && i < run->hypotheses.count; i++)
            NEED(APPEND(all->states, run->hypotheses.items[i].ahead.code_state));
    if (!all->states.count) return WFST_OK;
    const wfst_code *slice = all->slicer->next(all->states.items, (int64_t)all->states.count);
    if (!valid_slice(all, slice)) return WFST_BAD_ARGUMENT;
    NEED(RESERVE(all->branch_of, slice->machine->states));
    memset(all->branch_of.items, 0, (size_t)slice->machine->states * sizeof(int32_t));
    bool losing = never_gains(slice->machine);
    const int32_t *state = all->states.items;
    for (search *run = all->runs.items; run < end; run++) {
        prefix_use_code(run, slice, losing, all->branch_of.items);
        for (size_t i = 0; !run->finished && i < run->hypotheses.count; i++)
            run->hypotheses.items[i].ahead.code_state = *state++;
    }
    return WFST_OK;
}

static wfst_status begin_all(cohort *all, const wfst_clusters *clusters, const wfst_answers *answers) {
    NEED(RESERVE(all->runs, clusters->count + 1));
    for (int64_t number = 0; number < clusters->count; number++) {
        all->runs.items[all->runs.count++] = prefix_new(all->options, answers, &all->work);
        TRY(prefix_begin(&all->runs.items[number], clusters, number));
    }
    return WFST_OK;
}

/* The limit on memory is for all the searches together. */
static wfst_status advance_all(cohort *all, wfst_answers *answers) {
    int64_t bytes = 0;
    for (size_t number = 0; number < all->runs.count; number++) {
        search *run = &all->runs.items[number];
        if ((bytes += lattice_bytes(&run->paths)) > all->options->memory) return WFST_TOO_LARGE;
        if (run->finished) continue;
        TRY(prefix_advance(run));
        if (run->finished) TRY(prefix_answer(run, answers, (int64_t)number));
    }
    return WFST_OK;
}

wfst_status wfst_prefix_search_slices(const wfst_prefix *prefix, const wfst_slicer *slicer,
                                      const wfst_clusters *clusters, wfst_answers *answers) {
    if (!valid_prefix_search(prefix, clusters, answers) || prefix->strands || !slicer || !slicer->next)
        return WFST_BAD_ARGUMENT;
    cohort all = {.options = prefix, .slicer = slicer};
    uint64_t mode = flush_denormals();
    wfst_status status = begin_all(&all, clusters, answers);
    restore_denormals(mode);
    /* The slicer is the caller's code, and runs with the caller's arithmetic. */
    while (status == WFST_OK && (status = take_slice(&all)) == WFST_OK && all.states.count) {
        mode = flush_denormals();
        status = advance_all(&all, answers);
        restore_denormals(mode);
    }
    for (size_t number = 0; number < all.runs.count; number++) prefix_free(&all.runs.items[number]);
    free_scratch(&all.work);
    release(all.runs.items);
    release(all.states.items);
    release(all.branch_of.items);
    return status;
}
