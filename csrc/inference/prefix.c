/* The prefix engine's entry point, and its loop over positions. See prefix.h. */
#include "prefix.h"

enum { SHORTER_BY = 2, TRIED_AT_OTHER_LENGTHS = 8 };
enum { WIDEST_ABSORBING = 1024 }; /* finding the nearest hypothesis takes time in the square of the beam */

/* The log of the product over reads of the factor for the strand ending here. */
static double weigh_ending(search *run, const hypothesis *ended) {
    const view *at = &run->cluster.at;
    const group *in = group_of(run, ended->ahead.group);
    const float *vectors = run->pool.items + ended->place,
                *out = vectors + vector_size(run, ended->ahead.group);
    double total = 0;
    for (int32_t read = 0; read < at->reads; read++) {
        const window *on = &run->cluster.windows.items[read];
        int64_t last = on->read.frames - on->origin;
        double sum = 0;
        for (int64_t i = 0; i < in->slots && last < at->window; i++)
            sum += (double)at->stepper->slots.items[in->first_slot + i].final *
                   vectors[i * at->width + read * at->window + last];
        if (!((sum = sum / on->unit + out[read]) > 0 && sum < INFINITY)) return -INFINITY;
        total += log(sum);
    }
    return total;
}

/* As `weigh_ending`, if the reads may go on after the strand has ended. */
static double weigh_open_ending(const search *run, const hypothesis *ended) {
    const view *at = &run->cluster.at;
    const float *vectors = run->pool.items + ended->place,
                *out = vectors + vector_size(run, ended->ahead.group);
    double total = 0;
    for (int32_t read = 0; read < at->reads; read++) {
        double sum = 0;
        for (int64_t i = 0; i < group_of(run, ended->ahead.group)->slots; i++)
            for (int32_t j = 0; j < at->window; j++) sum += vectors[i * at->width + read * at->window + j];
        total += log(sum / run->cluster.windows.items[read].unit + out[read]);
    }
    return total;
}

/* Notes how well the hypotheses would do with a strand of another length. See doubt.h. A hypothesis that is a
 * symbol behind its rivals also lacks what they gained from that symbol in each read. */
static void try_other_lengths(search *run) {
    int32_t left = run->options->strand_length - run->position, reads = run->cluster.at.reads;
    if (reads < 2 || run->options->per_read > 0 || left < 0 || left > SHORTER_BY) return;
    for (size_t i = 0; i < run->hypotheses.count && i < TRIED_AT_OTHER_LENGTHS; i++) {
        const hypothesis *ended = &run->hypotheses.items[i];
        double log_ending =
            left ? weigh_ending(run, ended) + reads * log(run->code->outputs) : weigh_open_ending(run, ended);
        run->best_misfit =
            greater(run->best_misfit, run->log_masses + ended->log_rank - ended->log_bonus + log_ending);
    }
}

wfst_status prefix_begin(search *run, const wfst_clusters *clusters, int64_t number) {
    const wfst_prefix *options = run->options;
    if (options->priors) run->priors = options->priors + number * options->code->length * run->code->inputs;
    TRY(open_windows(&run->cluster, options, clusters, number));
    int32_t reads = run->cluster.at.reads;
    /* An error that reads share puts the right hypothesis behind for a while: the more reads, the further. */
    run->threshold = options->threshold * (3 + (reads < 12 ? reads : 12)) / 4;
    if (reads > 1) run->threshold = fmax(run->threshold, options->per_read * reads);
    run->reach = run->threshold;
    run->tail = reads ? ((size_t)reads + MOST_LANES - 1) / MOST_LANES * MOST_LANES : MOST_LANES;
    NEED(RESERVE(run->scales, reads + 1));
    for (int32_t read = 0; options->strands && read < reads; read++) {
        if ((size_t)read == run->exact.count) NEED(APPEND(run->exact, (lookahead){0}));
        TRY(look_ahead_exactly(&run->exact.items[read], options, &run->cluster.windows.items[read].read,
                               options->memory / reads));
    }
    TRY(begin_doubts(&run->doubt, reads));
    run->best_ending = run->best_misfit = -INFINITY;
    run->position = 0;
    run->finished = run->crowded = false;
    return prefix_start(run);
}

wfst_status prefix_advance(search *run) {
    const wfst_prefix *options = run->options;
    bool may_end = options->strand_length < 0 || run->position == options->strand_length;
    bool may_grow = run->position < options->longest;
    may_end = may_end && (options->stray > 0 || ends_are_in_view(&run->cluster));
    NEED(RESERVE(run->work->endings, run->hypotheses.count));
    for (size_t i = 0; i < run->hypotheses.count; i++)
        run->work->endings.items[i] = may_end ? weigh_ending(run, &run->hypotheses.items[i]) : -INFINITY;
    try_other_lengths(run);
    if (may_grow) move_windows(&run->cluster, run->position + 1, 1 - run->leak);
    run->fitted = options->strands || !may_grow                             ? BY_STEPPING
                  : worth_planning(&run->cluster.at, (size_t)run->prefixes) ? BY_PLAN
                  : options->stepper->probed                                ? BY_PROBES
                                                                            : BY_STEPPING;
    if (run->fitted == BY_PLAN) TRY(begin_plan(&run->work->plan, &run->cluster.at));
    run->work->candidates.count = run->work->steps.count = run->work->step_pool.count = 0;
    run->best_candidate = run->best_dropped = -INFINITY;
    size_t steps = (size_t)run->prefixes * (size_t)run->code->outputs;
    NEED(RESERVE(run->work->step_of, steps + 1));
    memset(run->work->step_of.items, UNSTEPPED, steps * sizeof(int32_t));
    for (size_t i = 0; i < run->hypotheses.count; i++)
        TRY(prefix_expand(run, &run->hypotheses.items[i], run->work->endings.items[i], may_grow));
    double lead =
        run->work->candidates.count ? run->log_masses + run->best_candidate - run->best_ending : -INFINITY;
    if (!run->work->candidates.count || lead < -run->threshold) { /* longer strands are given up */
        run->doubt.largest[WFST_PRUNED] = fmax(run->doubt.largest[WFST_PRUNED], lead);
        run->finished = true;
        return WFST_OK;
    }
    TRY(prefix_select(run));
    run->position++;
    return WFST_OK;
}

static double free_weight(const search *run) {
    double total = run->cluster.log_background;
    for (int32_t i = 0; i < run->cluster.at.reads; i++) {
        const guided_read *read = &run->cluster.windows.items[i].read;
        if (read->positions)
            total += log(read->rest[(int64_t)run->options->stepper->guide_start * read->band]);
    }
    return total;
}

/* Whether the backward pass summed just what the search does. */
static bool total_is_known(const search *run) {
    const wfst_prefix *options = run->options;
    return options->strands && options->stepper->own_guide && run->cluster.at.reads == 1 &&
           !options->priors && options->stray == 0;
}

bool never_gains(const wfst_machine *code) {
    int gains = 0;
    for (int32_t arc = 0; arc < code->arcs; arc++) gains |= code->weight[arc] > 0;
    for (int32_t state = 0; state < code->states; state++) gains |= code->final[state] > 0;
    return !gains;
}

static float heaviest_merge(const lattice *paths) {
    double heaviest = 0;
    for (size_t i = 0; i < paths->links.count; i++) {
        lattice_link link = paths->links.items[i];
        if (link.tag == MERGED) heaviest = greater(heaviest, paths->visits.items[link.from] * link.weight);
    }
    return (float)heaviest;
}

wfst_status prefix_answer(search *run, wfst_answers *answers, int64_t number) {
    TRY(lattice_sum(&run->paths));
    if (run->best_ending > -INFINITY) note_strain(&run->doubt, run->best_misfit - run->best_ending);
    weigh_doubts(&run->doubt, &run->cluster, &run->paths);
    TRY(lattice_answer(&run->paths, run->options->code, answers, number));
    if (answers->merged) answers->merged[number] = heaviest_merge(&run->paths);
    if (run->options->free_weights) run->options->free_weights[number] = free_weight(run);
    if (total_is_known(run) && run->paths.log_weight > -INFINITY) /* what the beam let go counts too */
        answers->log_weight[number] = fmax(run->paths.log_weight, run->exact.items->log_weight);
    return WFST_OK;
}

static bool valid_search(const wfst_prefix *prefix, const wfst_clusters *clusters) {
    if (!prefix || !valid_code(prefix->code) || !prefix->stepper || !clusters ||
        !valid_reads(clusters->reads))
        return false;
    if (clusters->count < 0 || !clusters->offsets || clusters->offsets[0] < 0) return false;
    for (int64_t i = 0; i < clusters->count; i++)
        if (clusters->offsets[i + 1] < clusters->offsets[i]) return false;
    return clusters->offsets[clusters->count] <= clusters->reads->count &&
           prefix->code->machine->outputs == prefix->stepper->symbols &&
           clusters->reads->columns == prefix->stepper->columns && prefix->beam > 0 &&
           prefix->threshold > 0 && prefix->per_read >= 0 && prefix->window > 0 &&
           prefix->window <= MOST_FRAMES && prefix->window % WFST_WINDOW_STEP == 0 && prefix->stray >= 0 &&
           prefix->stray < 1 && prefix->strand_length >= -1 && prefix->merge >= 0 && prefix->memory >= 0 &&
           prefix->longest >= 0 && prefix->longest <= MOST_FRAMES &&
           valid_priors(prefix->priors, prefix->code, clusters->count) &&
           (!prefix->strands || valid_lookahead(prefix));
}

bool valid_prefix_search(const wfst_prefix *prefix, const wfst_clusters *clusters,
                         const wfst_answers *answers) {
    return valid_search(prefix, clusters) && valid_answers(answers, prefix->code);
}

search prefix_new(const wfst_prefix *prefix, const wfst_answers *answers, scratch *work) {
    const wfst_machine *code = prefix->code->machine;
    return (search){.options = prefix,
                    .messages = prefix->code,
                    .code = code,
                    .work = work,
                    .absorbing = prefix->absorb && !prefix->strands && prefix->beam <= WIDEST_ABSORBING,
                    .doubt.of_list = answers->list_size && !answers->posteriors,
                    .leak = prefix->stray / (float)(prefix->longest + 1),
                    .log_symbol = code->inputs && !prefix->strands ? -log(code->inputs) : 0};
}

void prefix_use_code(search *run, const wfst_code *code, bool losing, int32_t *branch_of) {
    run->messages = code;
    run->code = code->machine;
    run->losing = losing && !run->options->strands && run->options->threshold < INFINITY;
    run->branch_of = branch_of;
}

void prefix_free(search *run) {
    free_windows(&run->cluster);
    lattice_free(&run->paths);
    for (size_t i = 0; i < run->exact.count; i++) free_lookahead(&run->exact.items[i]);
    free_doubts(&run->doubt);
    void *owned[] = {run->hypotheses.items, run->pool.items, run->scales.items, run->exact.items};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) release(owned[i]);
}

void free_scratch(scratch *work) {
    free_plan(&work->plan);
    void *owned[] = {work->step_pool.items,  work->parents.items, work->steps.items, work->branches.items,
                     work->candidates.items, work->order.items,   work->alike.items, work->step_of.items,
                     work->centres.items,    work->endings.items};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) release(owned[i]);
}

static wfst_status search_clusters(search *run, const wfst_clusters *clusters, wfst_answers *answers) {
    NEED(run->branch_of);
    for (int64_t number = 0; number < clusters->count; number++) {
        TRY(prefix_begin(run, clusters, number));
        while (!run->finished) TRY(prefix_advance(run));
        TRY(prefix_answer(run, answers, number));
    }
    return WFST_OK;
}

wfst_status wfst_prefix_search(const wfst_prefix *prefix, const wfst_clusters *clusters,
                               wfst_answers *answers) {
    if (!valid_prefix_search(prefix, clusters, answers)) return WFST_BAD_ARGUMENT;
    scratch work = {0};
    search run = prefix_new(prefix, answers, &work);
    prefix_use_code(&run, prefix->code, never_gains(run.code),
                    allocate_zeroed((size_t)run.code->states, sizeof(int32_t)));
    uint64_t mode = flush_denormals();
    wfst_status status = search_clusters(&run, clusters, answers);
    restore_denormals(mode);
    release(run.branch_of);
    prefix_free(&run);
    free_scratch(&work);
    return status;
}
