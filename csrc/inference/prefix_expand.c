/* From a hypothesis to its candidates. */
#include "prefix.h"

/* Turns each read's fit into its factor, and lists the step unless their product is zero or not finite. */
INLINE wfst_status add_step(search *run, const hypothesis *parent, int32_t symbol, stepped made) {
    const wfst_stepper *stepper = run->options->stepper;
    int32_t *number = &run->work->step_of.items[(int64_t)parent->prefix * stepper->symbols + symbol];
    *number = IMPOSSIBLE;
    made.step = stepper->steps.items[(int64_t)parent->ahead.group * stepper->symbols + symbol];
    if (made.step.group < 0) return WFST_OK;
    made.kept = -1;
    made.parent = parent->place;
    made.parent_out = parent->place + vector_size(run, parent->ahead.group);
    float *factors = run->work->step_pool.items + made.factors;
    const float *out = run->pool.items + made.parent_out, leak = run->leak;
    double product = 1;
    for (int64_t read = 0, reads = run->cluster.at.reads, stride = factor_stride(run); read < reads; read++) {
        float factor = factors[read * stride] + leaked(leak, out[read]);
        if (!(factor >= 1e-30f)) return WFST_OK;
        product *= factors[read * stride] = factor;
        if (!(product > 1e-100 && product < 1e100)) made.log_scale += log(product), product = 1;
    }
    if (!isfinite(made.log_scale)) return WFST_OK;
    made.factor = product;
    made.log_factor = made.log_scale + rough_log(product);
    *number = (int32_t)run->work->steps.count;
    NEED(APPEND(run->work->steps, made));
    return WFST_OK;
}

static wfst_status probe_steps(search *run, const hypothesis *parent, int32_t quad) {
    const view *at = &run->cluster.at;
    size_t place;
    TRY(take_floats(run, &run->work->step_pool, QUAD * (size_t)at->reads, &place));
    run->cluster.kernels->probe(at, parent->ahead.group, quad, run->pool.items + parent->place,
                                run->work->step_pool.items + place);
    for (int32_t i = 0; i < QUAD && QUAD * quad + i < at->stepper->symbols; i++)
        TRY(add_step(run, parent, QUAD * quad + i, (stepped){.factors = place + (size_t)i}));
    return WFST_OK;
}

static wfst_status plan_step(search *run, const hypothesis *parent, int32_t symbol) {
    const view *at = &run->cluster.at;
    const group *from = group_of(run, parent->ahead.group);
    if (!run->work->plan.ready.items[parent->ahead.group])
        run->cluster.kernels->plan(at, &run->work->plan.at, parent->ahead.group);
    run->work->plan.ready.items[parent->ahead.group] = true;
    size_t place;
    TRY(take_floats(run, &run->work->step_pool, (size_t)at->reads, &place));
    run->cluster.kernels->fit(at, pulled_for(at, &run->work->plan.at, from, symbol), from->slots,
                              run->pool.items + parent->place, run->work->step_pool.items + place);
    return add_step(run, parent, symbol, (stepped){.factors = place});
}

static wfst_status take_step(search *run, const hypothesis *parent, int32_t symbol) {
    const view *at = &run->cluster.at;
    group_step step = at->stepper->steps.items[(int64_t)parent->ahead.group * at->stepper->symbols + symbol];
    stepped made = {0};
    if (step.group >= 0) {
        TRY(take_floats(run, &run->work->step_pool, vector_size(run, step.group) + run->tail, &made.place));
        made.factors = made.place + vector_size(run, step.group);
        run->cluster.kernels->step(at, step, run->pool.items + parent->place,
                                   run->work->step_pool.items + made.place,
                                   run->work->step_pool.items + made.factors);
    }
    return add_step(run, parent, symbol, made);
}

/* The step of a hypothesis through a symbol, made on first use. */
static inline wfst_status find_step(search *run, const hypothesis *parent, int32_t symbol, int32_t *number) {
    const int32_t *known = &run->work->step_of.items[(int64_t)parent->prefix * run->code->outputs + symbol];
    if (*known == UNSTEPPED)
        TRY(run->fitted == BY_PROBES ? probe_steps(run, parent, symbol / QUAD)
            : run->fitted == BY_PLAN ? plan_step(run, parent, symbol)
                                     : take_step(run, parent, symbol));
    *number = *known;
    return WFST_OK;
}

/* Each read's factor becomes its mean over the code's ways on, whose total weight counts once. */
static float find_bonus(const search *run, int32_t number, int32_t code_state) {
    const stepped *step = &run->work->steps.items[number];
    const wfst_strands *strands = run->options->strands;
    foreseen prefix = {run->position + 1, find_node(strands, run->position + 1, code_state),
                       group_of(run, step->step.group), run->work->step_pool.items + step->place};
    if (prefix.node < 0) return -INFINITY;
    double log_onward = strands->log_onward[prefix.node], total = log_onward - step->log_factor;
    for (int32_t read = 0; read < run->cluster.at.reads; read++) {
        double log_mean = foresee(&run->exact.items[read], &run->cluster, read, prefix) - log_onward;
        float out = leaked(run->leak, run->pool.items[step->parent_out + (size_t)read]);
        total += out > 0 ? log(exp(log_mean) + out) : log_mean;
    }
    return total < 1e30 ? (float)total : -INFINITY;
}

static double arc_weight(const search *run, int32_t arc, int32_t count) {
    int32_t label = run->code->input[arc];
    if (!run->priors || label == EPSILON) return run->code->weight[arc];
    return run->code->weight[arc] + log(run->priors[(int64_t)count * run->code->inputs + label]);
}

/* Adds a link for an arc that writes nothing, and its target as a branch if that is new. */
static wfst_status follow(search *run, branch from, int32_t arc, int32_t count, double log_weight,
                          double log_mass) {
    int32_t state = run->code->target[arc], label = run->code->input[arc];
    int32_t latest = run->branch_of[state], number;
    if ((size_t)latest >= run->work->branches.count || run->work->branches.items[latest].state != state)
        latest = -1;
    for (number = latest; number >= 0 && run->work->branches.items[number].count != count;)
        number = run->work->branches.items[number].same_state;
    if (number < 0) {
        number = run->branch_of[state] = (int32_t)run->work->branches.count;
        NEED(APPEND(run->work->branches,
                    (branch){state, count, (int32_t)run->paths.nodes.count, latest, log_mass}) &&
             APPEND(run->paths.nodes, (lattice_node){count, 0, -INFINITY}));
    }
    branch *to = &run->work->branches.items[number];
    if (log_mass > to->log_mass) to->log_mass = log_mass;
    NEED(APPEND(run->paths.links,
                (lattice_link){from.node, to->node, label, OWN, log_weight == 0 ? 1 : exp(log_weight)}));
    return WFST_OK;
}

/* The most that the reads can add to a hypothesis's log rank with its next symbol. */
static wfst_status find_best_gain(search *run, const hypothesis *parent, double *gain) {
    *gain = -INFINITY;
    for (int32_t symbol = 0, step; symbol < run->code->outputs; symbol++) {
        TRY(find_step(run, parent, symbol, &step));
        if (step != IMPOSSIBLE) *gain = greater(*gain, run->work->steps.items[step].log_factor);
    }
    return WFST_OK;
}

static inline void drop(search *run, double log_mass) {
    run->best_dropped = log_mass > run->best_dropped ? log_mass : run->best_dropped;
}

/* Adds a candidate for an arc that writes a symbol, unless it is too far behind. */
static inline wfst_status propose(search *run, const hypothesis *parent, candidate made, int32_t symbol) {
    TRY(find_step(run, parent, symbol, &made.step));
    if (made.step == IMPOSSIBLE) return WFST_OK;
    const stepped *step = &run->work->steps.items[made.step];
    if (run->options->strands) made.log_bonus = find_bonus(run, made.step, made.ahead.code_state);
    made.log_mass += step->log_factor + made.log_bonus;
    made.ahead.group = step->step.group;
    if (made.log_mass < run->best_candidate - (run->crowded ? run->reach : run->threshold) ||
        made.log_mass == -INFINITY) {
        drop(run, made.log_mass);
        return WFST_OK;
    }
    if (made.log_mass > run->best_candidate) run->best_candidate = made.log_mass;
    NEED(APPEND(run->work->candidates, made));
    return WFST_OK;
}

wfst_status prefix_expand(search *run, const hypothesis *parent, double log_ending, bool may_grow) {
    const wfst_machine *code = run->code;
    bool is_best = parent == run->hypotheses.items && !run->options->strands;
    double gain = may_grow ? NAN : -INFINITY, code_mass = 0;
    run->work->branches.count = 0;
    run->branch_of[parent->ahead.code_state] = 0;
    NEED(APPEND(run->work->branches, (branch){parent->ahead.code_state, parent->ahead.count, parent->node, -1,
                                              parent->log_rank - parent->log_bonus}));
    for (size_t next = 0; next < run->work->branches.count; next++) {
        branch from = run->work->branches.items[next];
        if (log_ending > -INFINITY && message_complete(run->messages, from.count)) {
            double final = code->final[from.state] + log_ending;
            run->paths.nodes.items[from.node].final = final + run->log_links + run->cluster.log_background;
            run->best_ending = greater(run->best_ending, run->log_masses + from.log_mass + final);
        }
        for (int32_t arc = code->first_arc[from.state]; arc < code->first_arc[from.state + 1]; arc++) {
            int32_t count = count_after(run->messages, arc, from.count), symbol = code->output[arc];
            double log_weight = count < 0 ? -INFINITY : arc_weight(run, arc, from.count);
            if (!(log_weight > -INFINITY)) continue;
            double log_mass =
                from.log_mass + log_weight + (code->input[arc] == EPSILON ? 0 : run->log_symbol);
            if (symbol != EPSILON) {
                if (!may_grow) continue;
                if (is_best) code_mass += rough_exp(log_mass - parent->log_rank);
                future ahead = {code->target[arc], count, 0, symbol};
                TRY(propose(run, parent,
                            (candidate){ahead, from.node, code->input[arc], 0, 0, log_weight, log_mass},
                            symbol));
                continue;
            }
            /* A code that can delete reaches all its later states in silence, each at a higher cost. */
            if (run->losing && log_weight < 0) {
                if (isnan(gain)) TRY(find_best_gain(run, parent, &gain));
                if (log_mass + gain <= run->best_candidate - run->reach &&
                    log_mass + log_ending <= run->best_ending - run->log_masses - run->threshold) {
                    drop(run, log_mass + gain);
                    run->crowded = run->options->strand_length < 0 && !run->absorbing;
                    continue;
                }
            }
            TRY(follow(run, from, arc, count, log_weight, log_mass));
        }
    }
    if (is_best) run->log_code = code_mass > 0 ? rough_log(code_mass) : 0;
    return lattice_bytes(&run->paths) + LIST_BYTES(run->work->candidates) > run->options->memory
               ? WFST_TOO_LARGE
               : WFST_OK;
}
