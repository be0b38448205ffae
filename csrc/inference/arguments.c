#include "arguments.h"
#include <math.h>

bool partitions(const int32_t *offsets, int64_t count, int64_t total) {
    if (!offsets || count < 0 || offsets[0] != 0 || offsets[count] != total) return false;
    int falls = 0;
    for (int64_t i = 0; i < count; i++) falls |= offsets[i] > offsets[i + 1];
    return !falls;
}

bool all_finite_factors(const float *values, int64_t rows, int64_t columns) {
    int64_t count;
    if (!values || rows < 0 || columns < 0 || __builtin_mul_overflow(rows, columns, &count)) return false;
    int bad = 0;
    for (int64_t i = 0; i < count; i++) bad |= !((values[i] >= 0) & (values[i] < INFINITY));
    return !bad;
}

bool valid_reads(const wfst_reads *reads) {
    if (!reads || reads->count < 0 || reads->count > INT32_MAX || !reads->offsets) return false;
    if (!all_finite_factors(reads->table, reads->table_rows, reads->columns)) return false;
    int64_t first = reads->offsets[0], last = reads->offsets[reads->count];
    if (first < 0 || last > reads->frames) return false;
    for (int64_t i = 0; i < reads->count; i++)
        if (reads->offsets[i + 1] < reads->offsets[i] ||
            reads->offsets[i + 1] - reads->offsets[i] > MOST_FRAMES)
            return false;
    return reads->rows ? all_within(reads->rows + first, last - first, 0, reads->table_rows)
                       : last <= reads->table_rows;
}

static bool valid_weights(const double *weights, int32_t count) {
    if (count && !weights) return false;
    int bad = 0;
    for (int32_t i = 0; i < count; i++) bad |= !(weights[i] <= WFST_LARGEST_LOG_WEIGHT);
    return !bad;
}

static bool valid_machine(const wfst_machine *machine, int64_t entries_per_state) {
    return machine->inputs >= 0 && machine->inputs < INT32_MAX && machine->outputs >= 0 &&
           machine->outputs < INT32_MAX && machine->start >= 0 && machine->start < machine->states &&
           partitions(machine->first_arc, machine->states * entries_per_state, machine->arcs) &&
           all_within(machine->target, machine->arcs, 0, machine->states) &&
           all_within(machine->input, machine->arcs, EPSILON, machine->inputs) &&
           all_within(machine->output, machine->arcs, EPSILON, machine->outputs) &&
           valid_weights(machine->weight, machine->arcs) && valid_weights(machine->final, machine->states);
}

bool valid_code(const wfst_code *code) {
    return code && code->machine && valid_machine(code->machine, 1) && code->length >= -1 &&
           code->length <= MOST_FRAMES &&
           (code->length < 0 ||
            (code->most && all_within(code->fewest, code->machine->states, 0, INT64_MAX)));
}

bool valid_channel(const wfst_machine *channel) {
    return channel && valid_machine(channel, (int64_t)channel->inputs + 1);
}

bool valid_priors(const float *priors, const wfst_code *code, int64_t items) {
    return !priors || (code->length >= 0 &&
                       all_finite_factors(priors, items, (int64_t)code->length * code->machine->inputs));
}

bool valid_answers(const wfst_answers *answers, const wfst_code *code) {
    if (!answers || !answers->log_weight || (answers->posteriors && code->length < 0)) return false;
    if (answers->list_size < 0 || answers->list_spares < 0 || answers->list_spares > answers->list_size ||
        !(answers->list_margin >= 0) || answers->list_beam < 0 || answers->list_widest < 0 ||
        answers->list_depth < -1 || answers->list_room < 0)
        return false;
    return !answers->list_size || (answers->list_lengths && answers->list_weights && answers->list_labels);
}
