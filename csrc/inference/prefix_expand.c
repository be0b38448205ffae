/* From a hypothesis to its candidates. */
#include "prefix.h"

enum { UNSTEPPED = -2, IMPOSSIBLE = -1 };

/* Returns false if the product is zero or not finite. */
static bool multiply_factors(const float *factors, int32_t count, stepped *made) {
    double total = 0, product = 1;
    for (int32_t i = 0; i < count; i++) {
        product *= factors[i];
        if (!(product > 1e-100 && product < 1e100)) total += log(product), product = 1;
    }
    made->factor = product;
    made->log_scale = total;
    made->log_factor = total + rough_log(product);
    return isfinite(total);
}

/* Readies a hypothesis for `find_step`. */
static void prepare_steps(search *run, const hypothesis *parent) {
    int32_t number = parent->ahead.group;
    if (!run->planned) {
        run->kernels->tap(&run->cluster.at, group_of(run, number), run->pool.items + parent->place);
    } else if (!run->plan.ready.items[number]) {
        run->kernels->plan(&run->cluster.at, &run->plan.at, number);
        run->plan.ready.items[number] = true;
    }
}

/* The step of the prepared hypothesis through a symbol, computed on first use. */
static wfst_status find_step(search *run, const hypothesis *parent, int32_t symbol, int32_t *number) {
    if ((*number = run->step_of.items[symbol]) != UNSTEPPED) return WFST_OK;
    const view *at = &run->cluster.at;
    const group *from = group_of(run, parent->ahead.group);
    stepped made = {
        .parent = parent->place,
        .step = at->stepper->steps.items[(int64_t)parent->ahead.group * at->stepper->symbols + symbol]};
    *number = run->step_of.items[symbol] = IMPOSSIBLE;
    if (made.step.group < 0) return WFST_OK;
    size_t size = run->planned ? 0 : vector_size(run, made.step.group);
    TRY(take_floats(run, &run->step_pool, size + 2 * (run->planned ? (size_t)at->reads : run->tail),
                    &made.place));
    float *vectors = run->step_pool.items + made.place, *out = vectors + size, *factors = out + at->reads;
    const float *before = run->pool.items + parent->place,
                *was_out = before + vector_size(run, parent->ahead.group);
    if (run->planned)
        run->kernels->fit(at, pulled_for(at, &run->plan.at, from, symbol), from->slots, before, factors);
    else
        run->kernels->step(at, made.step, vectors, factors);
    for (int32_t read = 0; read < at->reads; read++) {
        out[read] = was_out[read] + run->leak * (1 - was_out[read]);
        factors[read] += out[read];
        if (factors[read] < 1e-30f) factors[read] = 0;
    }
    if (!multiply_factors(factors, at->reads, &made)) return WFST_OK;
    *number = run->step_of.items[symbol] = (int32_t)run->steps.count;
    NEED(APPEND(run->steps, made));
    return WFST_OK;
}

static float find_bonus(const search *run, int32_t number, int32_t code_state) {
    const stepped *step = &run->steps.items[number];
    foreseen prefix = {run->position + 1, code_state, group_of(run, step->step.group),
                       run->step_pool.items + step->place};
    return (float)(log(foresee(&run->exact, &run->cluster, prefix)) - step->log_factor);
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
    if (log_mass > to->log_mass) to->log_mass = log_mass;
    NEED(APPEND(run->paths.links,
                (lattice_link){from.node, to->node, label, 0, log_weight == 0 ? 1 : exp(log_weight)}));
    return WFST_OK;
}

wfst_status prefix_expand(search *run, const hypothesis *parent, double log_ending, bool may_grow) {
    const wfst_machine *code = run->code;
    bool prepared = false;
    run->branches.count = 0;
    run->branch_of.items[parent->ahead.code_state] = 0;
    NEED(APPEND(run->branches, (branch){parent->ahead.code_state, parent->ahead.count, parent->node, -1,
                                        parent->log_rank - parent->log_bonus}));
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
            if (!prepared) prepare_steps(run, parent);
            prepared = true;
            TRY(find_step(run, parent, symbol, &step));
            if (step == IMPOSSIBLE) continue;
            double log_mass = from.log_mass + log_weight + run->steps.items[step].log_factor +
                              (code->input[arc] == EPSILON ? 0 : run->log_symbol);
            float log_bonus = run->options->strands ? find_bonus(run, step, code->target[arc]) : 0;
            log_mass += log_bonus;
            if (log_mass < run->best_candidate - run->threshold || log_mass == -INFINITY) continue;
            if (log_mass > run->best_candidate) run->best_candidate = log_mass;
            future ahead = {code->target[arc], count, run->steps.items[step].step.group, symbol};
            NEED(APPEND(run->candidates, (candidate){ahead, from.node, code->input[arc], step, log_bonus,
                                                     log_weight, log_mass}));
        }
    }
    return lattice_bytes(&run->paths) + LIST_BYTES(run->candidates) > run->options->memory ? WFST_TOO_LARGE
                                                                                           : WFST_OK;
}
