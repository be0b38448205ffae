/* Beam search over strand prefixes, for all the reads of a cluster at once.
 *
 * A hypothesis is a strand prefix with a state of the code. For each read it holds a forward vector f and
 * the weight `out` of the read having strayed from the strand. It is ranked by
 *
 *   code weight x product over reads of (f . guide + out),
 *
 * and stored divided by each read's factor, so that a step's factors are the ratio of child to parent.
 * Hypotheses whose futures are the same, to within `merge`, become one. Every move that survives is a
 * link in a lattice, from which posteriors and lists are read.
 *
 * The guide leaves the rest of the strand free. With a lookahead, which knows the code, a hypothesis's rank
 * has a further factor, its `bonus`, that makes it the exact weight of all the messages that it begins. */
#include "lattice.h"
#include "lookahead.h"
#include <math.h>

enum { BUCKETS = 256, MOST_COMPARISONS = 12, LOCATED = 32, UNSTEPPED = -2, IMPOSSIBLE = -1 };

typedef struct {
    int32_t code_state, count, group;
    int32_t last; /* strand symbol: hypotheses that differ in it are seldom alike */
} future;

typedef struct {
    future ahead;
    int32_t node, next_alike;
    size_t place; /* in the pool: forward vectors, then each read's `out` */
    double mass;  /* relative to the position's best */
    double log_bonus;
} hypothesis;

/* A hypothesis taken through one strand symbol. The pool holds its vectors, `out` and each read's factor. */
typedef struct {
    size_t place;
    int32_t group;
    double log_factor;
} stepped;

/* A state that the code reaches from a hypothesis without writing. */
typedef struct {
    int32_t state, count, node;
    int32_t same_state; /* an earlier one with another count, or -1 */
    double log_mass;
} branch;

typedef struct {
    future ahead;
    int32_t from_node, label, step;
    float log_bonus;
    double log_weight, log_mass;
} candidate;

typedef struct {
    const wfst_prefix *options;
    const wfst_machine *code;
    const forward_kernels *kernels;
    cluster_windows cluster;
    lattice paths;
    lookahead exact;
    int32_t position; /* of the hypotheses */
    const float *priors;
    float leak;        /* the chance that a read strays at one position */
    double log_symbol; /* the log prior of a message symbol, which keeps codes of varying rate fair */
    double threshold;
    double log_links; /* what has been divided out of the lattice's links */
    double log_masses, best_ending, best_candidate;
    size_t tail; /* floats that hold a value for each read */
    LIST(hypothesis) hypotheses;
    vector_pool pool, step_pool;
    LIST(stepped) steps;
    LIST(branch) branches;
    LIST(candidate) candidates;
    LIST(int32_t) order, alike, step_of, branch_of;
    LIST(float) scales;
    LIST(double) endings;
} search;

static const group *group_of(const search *run, int32_t number) {
    return &run->options->stepper->groups.items[number];
}

static size_t vector_size(const search *run, int32_t number) {
    return (size_t)group_of(run, number)->slots * (size_t)run->cluster.at.width;
}

static wfst_status take_floats(search *run, vector_pool *pool, size_t count, size_t *place) {
    size_t margin = (size_t)run->options->window;
    if ((int64_t)(pool->count + count) > run->options->memory / 16) return WFST_TOO_LARGE;
    NEED(reserve_vectors(pool, pool->count + count + margin + 1));
    *place = pool->count;
    pool->count += count;
    return WFST_OK;
}

/* Zeros around the hypotheses, which a tap reads past the ends of. */
static wfst_status add_margin(search *run) {
    size_t place, margin = (size_t)run->options->window;
    TRY(take_floats(run, &run->pool, margin, &place));
    memset(run->pool.items + place, 0, margin * sizeof(float));
    return WFST_OK;
}

static double log_product(const float *factors, int32_t count) {
    double total = 0, product = 1;
    for (int32_t i = 0; i < count; i++) {
        product *= factors[i];
        if (product < 1e-200 || product > 1e200) total += log(product), product = 1;
    }
    return total + log(product);
}

/* The step of the tapped hypothesis through a symbol, computed on first use. */
static wfst_status find_step(search *run, const hypothesis *parent, int32_t symbol, int32_t *number) {
    if ((*number = run->step_of.items[symbol]) != UNSTEPPED) return WFST_OK;
    const wfst_stepper *stepper = run->options->stepper;
    group_step step = stepper->steps.items[(int64_t)parent->ahead.group * stepper->symbols + symbol];
    *number = run->step_of.items[symbol] = IMPOSSIBLE;
    if (step.group < 0) return WFST_OK;
    stepped made = {.group = step.group};
    size_t size = vector_size(run, step.group);
    TRY(take_floats(run, &run->step_pool, size + 2 * run->tail, &made.place));
    float *vectors = run->step_pool.items + made.place, *out = vectors + size, *factors = out + run->tail;
    const float *was_out = run->pool.items + parent->place + vector_size(run, parent->ahead.group);
    run->kernels->step(&run->cluster.at, step, vectors, factors);
    for (int32_t read = 0; read < run->cluster.at.reads; read++) {
        out[read] = was_out[read] + run->leak * (1 - was_out[read]);
        factors[read] += out[read];
        if (factors[read] < 1e-30f) factors[read] = 0;
    }
    made.log_factor = log_product(factors, run->cluster.at.reads);
    if (!isfinite(made.log_factor)) return WFST_OK;
    *number = run->step_of.items[symbol] = (int32_t)run->steps.count;
    NEED(APPEND(run->steps, made));
    return WFST_OK;
}

static float find_bonus(const search *run, int32_t number, int32_t code_state) {
    stepped step = run->steps.items[number];
    foreseen prefix = {run->position + 1, code_state, group_of(run, step.group),
                       run->step_pool.items + step.place};
    return (float)(log(foresee(&run->exact, &run->cluster, prefix)) - step.log_factor);
}

static double arc_weight(const search *run, int32_t arc, int32_t count) {
    int32_t label = run->code->input[arc];
    if (!run->priors || label == EPSILON) return run->code->weight[arc];
    return run->code->weight[arc] + log(run->priors[(int64_t)count * run->code->inputs + label]);
}

/* Adds a link for an arc that writes nothing, and its target as a branch if that is new. */
static wfst_status follow(search *run, branch from, int32_t arc, int32_t count, double log_weight) {
    int32_t state = run->code->target[arc], label = run->code->input[arc];
    int32_t latest = run->branch_of.items[state], number;
    if ((size_t)latest >= run->branches.count || run->branches.items[latest].state != state) latest = -1;
    for (number = latest; number >= 0 && run->branches.items[number].count != count;)
        number = run->branches.items[number].same_state;
    double log_mass = from.log_mass + log_weight + (label == EPSILON ? 0 : run->log_symbol);
    if (number < 0) {
        number = run->branch_of.items[state] = (int32_t)run->branches.count;
        NEED(APPEND(run->branches,
                    (branch){state, count, (int32_t)run->paths.nodes.count, latest, log_mass}) &&
             APPEND(run->paths.nodes, (lattice_node){count, 0, -INFINITY}));
    }
    branch *to = &run->branches.items[number];
    to->log_mass = fmax(to->log_mass, log_mass);
    NEED(APPEND(run->paths.links, (lattice_link){from.node, to->node, label, 0, exp(log_weight)}));
    return WFST_OK;
}

/* Finds where the code can go from a hypothesis: to the end, or through a strand symbol to a candidate. */
static wfst_status expand(search *run, const hypothesis *parent, double log_ending, bool may_grow) {
    const wfst_machine *code = run->code;
    bool tapped = false;
    run->branches.count = 0;
    run->branch_of.items[parent->ahead.code_state] = 0;
    NEED(APPEND(run->branches, (branch){parent->ahead.code_state, parent->ahead.count, parent->node, -1,
                                        log(parent->mass) - parent->log_bonus}));
    for (int32_t symbol = 0; symbol < code->outputs; symbol++) run->step_of.items[symbol] = UNSTEPPED;
    for (size_t next = 0; next < run->branches.count; next++) {
        branch from = run->branches.items[next];
        if (log_ending > -INFINITY && message_complete(run->options->code, from.count)) {
            double final = code->final[from.state] + log_ending;
            run->paths.nodes.items[from.node].final = final + run->log_links + run->cluster.log_background;
            run->best_ending = fmax(run->best_ending, run->log_masses + from.log_mass + final);
        }
        for (int32_t arc = code->first_arc[from.state]; arc < code->first_arc[from.state + 1]; arc++) {
            int32_t count = count_after(run->options->code, arc, from.count), symbol = code->output[arc],
                    step;
            double log_weight = count < 0 ? -INFINITY : arc_weight(run, arc, from.count);
            if (!(log_weight > -INFINITY)) continue;
            if (symbol == EPSILON) TRY(follow(run, from, arc, count, log_weight));
            if (symbol == EPSILON || !may_grow) continue;
            if (!tapped)
                run->kernels->tap(&run->cluster.at, group_of(run, parent->ahead.group),
                                  run->pool.items + parent->place);
            tapped = true;
            TRY(find_step(run, parent, symbol, &step));
            if (step == IMPOSSIBLE) continue;
            log_weight += run->steps.items[step].log_factor;
            double log_mass =
                from.log_mass + log_weight + (code->input[arc] == EPSILON ? 0 : run->log_symbol);
            float log_bonus = run->options->strands ? find_bonus(run, step, code->target[arc]) : 0;
            log_mass += log_bonus;
            if (log_mass < run->best_candidate - run->threshold || log_mass == -INFINITY) continue;
            run->best_candidate = fmax(run->best_candidate, log_mass);
            future ahead = {code->target[arc], count, run->steps.items[step].group, symbol};
            NEED(APPEND(run->candidates, (candidate){ahead, from.node, code->input[arc], step, log_bonus,
                                                     log_weight, log_mass}));
        }
    }
    return lattice_bytes(&run->paths) + LIST_BYTES(run->candidates) > run->options->memory ? WFST_TOO_LARGE
                                                                                           : WFST_OK;
}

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

/* Orders the candidates within the threshold from best to worst, to the resolution of a bucket. */
static wfst_status rank_candidates(search *run) {
    const candidate *all = run->candidates.items;
    double best = run->best_candidate, worst = best;
    for (size_t i = 0; i < run->candidates.count; i++)
        worst = all[i].log_mass < worst ? all[i].log_mass : worst;
    double range = fmin(best - worst, fmin(run->threshold, 600)), scale = (BUCKETS - 1) / (range + 1e-9);
    int32_t first[BUCKETS + 1] = {0};
    NEED(RESERVE(run->order, run->candidates.count));
    for (size_t i = 0; i < run->candidates.count; i++)
        if (best - all[i].log_mass <= range) first[(int)((best - all[i].log_mass) * scale) + 1]++;
    for (int bucket = 0; bucket < BUCKETS; bucket++) first[bucket + 1] += first[bucket];
    run->order.count = (size_t)first[BUCKETS];
    for (size_t i = 0; i < run->candidates.count; i++)
        if (best - all[i].log_mass <= range)
            run->order.items[first[(int)((best - all[i].log_mass) * scale)]++] = (int32_t)i;
    return WFST_OK;
}

/* Makes a hypothesis from a step, at the end of the pool. */
static wfst_status complete(search *run, stepped step, hypothesis *made) {
    size_t size = vector_size(run, step.group);
    TRY(take_floats(run, &run->pool, size + run->tail, &made->place));
    const float *vectors = run->step_pool.items + step.place, *out = vectors + size,
                *factors = out + run->tail;
    float *copy = run->pool.items + made->place;
    memset(copy + size, 0, run->tail * sizeof(float));
    for (int32_t read = 0; read < run->cluster.at.reads; read++) {
        run->scales.items[read] = 1 / factors[read];
        copy[size + (size_t)read] = out[read] * run->scales.items[read];
    }
    return run->kernels->close(&run->cluster.at, group_of(run, step.group), vectors, run->scales.items, copy);
}

/* The kept hypothesis that `made` has converged on, or NULL; then `made` joins its chain of look-alikes. */
static hypothesis *find_twin(search *run, hypothesis *made) {
    future ahead = made->ahead;
    uint64_t key = ((uint64_t)ahead.code_state << 32 | (uint32_t)ahead.group) * 0xC2B2AE3D27D4EB4Fu;
    uint64_t hash = (key + ((uint64_t)ahead.count << 16 ^ (uint32_t)ahead.last)) * 0x9E3779B97F4A7C15u;
    int32_t *next = &run->alike.items[(hash >> 33) & (run->alike.count - 1)];
    for (int compared = 0; *next >= 0; next = &run->hypotheses.items[*next].next_alike) {
        hypothesis *kept = &run->hypotheses.items[*next];
        if (memcmp(&kept->ahead, &ahead, sizeof ahead)) continue;
        const float *vectors = run->pool.items;
        if (run->kernels->distance(&run->cluster.at, group_of(run, ahead.group), vectors + kept->place,
                                   vectors + made->place) < run->options->merge)
            return kept;
        if (++compared == MOST_COMPARISONS) return NULL;
    }
    *next = (int32_t)run->hypotheses.count;
    return NULL;
}

static wfst_status keep(search *run, hypothesis *made) {
    made->node = (int32_t)run->paths.nodes.count;
    if (run->hypotheses.count < LOCATED)
        run->kernels->locate(&run->cluster.at, group_of(run, made->ahead.group),
                             run->pool.items + made->place, (float)made->mass);
    NEED(APPEND(run->paths.nodes, (lattice_node){made->ahead.count, 0, -INFINITY}) &&
         APPEND(run->hypotheses, *made));
    return WFST_OK;
}

static wfst_status begin_position(search *run) {
    run->hypotheses.count = run->pool.count = 0;
    NEED(lattice_begin_stage(&run->paths));
    return add_margin(run);
}

static wfst_status select_hypotheses(search *run) {
    TRY(rank_candidates(run));
    TRY(begin_position(run));
    size_t beam = (size_t)run->options->beam, most = run->order.count < beam ? run->order.count : beam;
    for (run->alike.count = 16; run->alike.count < 2 * most;) run->alike.count *= 2;
    NEED(RESERVE(run->alike, run->alike.count));
    memset(run->alike.items, -1, run->alike.count * sizeof(int32_t));
    double log_link = run->candidates.items[run->order.items[0]].log_weight;
    for (size_t rank = 0; rank < run->order.count && run->hypotheses.count < beam; rank++) {
        const candidate *chosen = &run->candidates.items[run->order.items[rank]];
        hypothesis made = {.ahead = chosen->ahead,
                           .next_alike = -1,
                           .mass = exp(chosen->log_mass - run->best_candidate),
                           .log_bonus = chosen->log_bonus};
        TRY(complete(run, run->steps.items[chosen->step], &made));
        hypothesis *twin = run->options->merge > 0 ? find_twin(run, &made) : NULL;
        if (twin) {
            twin->mass += made.mass;
            run->pool.count = made.place;
        } else {
            TRY(keep(run, &made));
        }
        lattice_link link = {chosen->from_node, twin ? twin->node : made.node, chosen->label, 0,
                             exp(chosen->log_weight - log_link)};
        NEED(APPEND(run->paths.links, link));
    }
    run->log_links += log_link;
    run->log_masses += run->best_candidate;
    return add_margin(run);
}

/* The empty prefix. The first `out` is the chance that the whole read is of another strand. */
static wfst_status start_search(search *run) {
    const view *at = &run->cluster.at;
    const wfst_stepper *stepper = at->stepper;
    stepped step = {.group = 0};
    size_t size = vector_size(run, 0);
    run->step_pool.count = 0;
    TRY(take_floats(run, &run->step_pool, size + 2 * run->tail, &step.place));
    float *vectors = memset(run->step_pool.items, 0, size * sizeof(float)), *out = vectors + size,
          *factors = out + run->tail;
    int64_t guide_state = stepper->slots.items[stepper->start_slot].guide_state;
    run->log_links = run->log_masses = 0;
    for (int64_t read = 0; read < at->reads; read++) {
        vectors[(int64_t)stepper->start_slot * at->width + read * at->window] = 1 - run->options->stray;
        factors[read] = at->guide[guide_state * at->width + read * at->window];
        out[read] = run->options->stray * factors[read];
        run->log_links += log(factors[read] * run->cluster.windows.items[read].unit);
    }
    hypothesis empty = {.ahead = {run->code->start, 0, 0, 0}, .mass = 1};
    lattice_clear(&run->paths);
    TRY(begin_position(run));
    TRY(complete(run, step, &empty));
    TRY(keep(run, &empty));
    return add_margin(run);
}

static wfst_status search_cluster(search *run, const wfst_clusters *clusters, int64_t number) {
    const wfst_prefix *options = run->options;
    TRY(open_windows(&run->cluster, options, clusters, number));
    int32_t reads = run->cluster.at.reads, longest = options->longest;
    /* Where reads share an error, the right hypothesis falls behind for a while, by more the more there are.
     */
    run->threshold = options->threshold * (3 + (reads < 12 ? reads : 12)) / 4;
    run->tail = ((size_t)reads + MOST_LANES - 1) / MOST_LANES * MOST_LANES;
    NEED(RESERVE(run->scales, reads + 1));
    if (options->strands) TRY(look_ahead_exactly(&run->exact, options, &run->cluster.windows.items->read));
    TRY(start_search(run));
    run->best_ending = -INFINITY;
    for (int32_t position = 0;; position++) {
        bool may_end = options->strand_length < 0 || position == options->strand_length;
        bool may_grow = position < longest;
        run->position = position;
        NEED(RESERVE(run->endings, run->hypotheses.count));
        for (size_t i = 0; i < run->hypotheses.count; i++)
            run->endings.items[i] = may_end ? weigh_ending(run, &run->hypotheses.items[i]) : -INFINITY;
        if (may_grow) move_windows(&run->cluster, position + 1, 1 - run->leak);
        run->candidates.count = run->steps.count = run->step_pool.count = 0;
        run->best_candidate = -INFINITY;
        for (size_t i = 0; i < run->hypotheses.count; i++)
            TRY(expand(run, &run->hypotheses.items[i], run->endings.items[i], may_grow));
        if (!run->candidates.count ||
            run->log_masses + run->best_candidate < run->best_ending - run->threshold)
            return lattice_sum(&run->paths);
        TRY(select_hypotheses(run));
    }
}

static wfst_status search_clusters(search *run, const wfst_clusters *clusters, wfst_answers *answers) {
    const wfst_prefix *options = run->options;
    NEED(RESERVE(run->step_of, run->code->outputs + 1));
    NEED(run->branch_of.items = calloc((size_t)run->code->states, sizeof(int32_t)));
    for (int64_t number = 0; number < clusters->count; number++) {
        if (options->priors)
            run->priors = options->priors + number * options->code->length * run->code->inputs;
        TRY(search_cluster(run, clusters, number));
        TRY(lattice_answer(&run->paths, options->code, answers, number));
        if (options->strands && run->paths.log_weight > -INFINITY) /* what the beam let go counts too */
            answers->log_weight[number] = fmax(run->paths.log_weight, run->exact.log_weight);
    }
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
           prefix->threshold > 0 && prefix->window > 0 && prefix->window <= LONGEST_READ &&
           prefix->window % MOST_LANES == 0 && prefix->stray >= 0 && prefix->stray < 1 &&
           prefix->longest >= 0 && prefix->longest <= LONGEST_READ &&
           (!prefix->priors || prefix->code->length >= 0) &&
           (!prefix->strands || valid_lookahead(prefix, clusters));
}

wfst_status wfst_prefix_search(const wfst_prefix *prefix, const wfst_clusters *clusters,
                               wfst_answers *answers) {
    if (!valid_search(prefix, clusters) || !valid_answers(answers, prefix->code)) return WFST_BAD_ARGUMENT;
    const wfst_machine *code = prefix->code->machine;
    search run = {.options = prefix,
                  .code = code,
                  .kernels = SIMD_CHOOSE(kernels_for_forward)(),
                  .leak = prefix->stray / (float)(prefix->longest + 1),
                  .log_symbol = code->inputs && !prefix->strands ? -log(code->inputs) : 0};
    uint64_t mode = flush_denormals();
    wfst_status status = search_clusters(&run, clusters, answers);
    restore_denormals(mode);
    free_windows(&run.cluster);
    lattice_free(&run.paths);
    free_lookahead(&run.exact);
    void *owned[] = {run.hypotheses.items, run.pool.items,       run.step_pool.items, run.steps.items,
                     run.branches.items,   run.candidates.items, run.order.items,     run.alike.items,
                     run.step_of.items,    run.branch_of.items,  run.scales.items,    run.endings.items};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
    return status;
}
