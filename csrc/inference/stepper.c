/* Builds a stepper: the subset construction on the channel's input, weights left as they are. */
#include "stepper.h"
#include <math.h>

enum { MOST_TERMS = 1 << 23, TABLE_SIZE = 1 << 18, SORTED_BY_INSERTION = 64 };

typedef struct {
    int32_t to, from, column;
    float weight;
} edge;

typedef struct {
    const wfst_machine *channel;
    const wfst_guide *guide;
    wfst_stepper *stepper;
    bool whole; /* every group is all the states, for a channel with too many subsets */
    LIST(int32_t) members;
    LIST(edge) edges;
    int32_t *table;  /* groups by the hash of their states, or -1 */
    int32_t *marked; /* for each state: 0, or its slot + 1 in `members` */
} builder;

static int ascending(const void *a, const void *b) { return *(const int32_t *)a - *(const int32_t *)b; }

static int by_target_with_loops_last(const void *first, const void *second) {
    const edge *a = first, *b = second;
    if (a->to != b->to) return a->to - b->to;
    int a_loops = a->from == a->to && a->column != EPSILON,
        b_loops = b->from == b->to && b->column != EPSILON;
    if (a_loops != b_loops) return a_loops - b_loops;
    if (a->from != b->from) return a->from - b->from;
    return a->column != b->column ? a->column - b->column : (a->weight > b->weight) - (a->weight < b->weight);
}

/* Most lists are short, and qsort would take most of the time of building a stepper. */
static void sort_edges(edge *edges, size_t count) {
    if (count > SORTED_BY_INSERTION) qsort(edges, count, sizeof *edges, by_target_with_loops_last);
    for (size_t i = 1, place; i < count; i++) {
        edge next = edges[i];
        for (place = i; place && by_target_with_loops_last(&edges[place - 1], &next) > 0; place--)
            edges[place] = edges[place - 1];
        edges[place] = next;
    }
}

static bool add_member(builder *build, int32_t state) {
    if (build->marked[state]) return true;
    build->marked[state] = 1;
    return APPEND(build->members, state);
}

static void clear_members(builder *build) {
    while (build->members.count) build->marked[build->members.items[--build->members.count]] = 0;
}

/* Collects in `edges`, sorted, the arcs on `label` from a group's slots to the members. */
static wfst_status collect_edges(builder *build, group from, int32_t label) {
    const wfst_machine *channel = build->channel;
    build->edges.count = 0;
    for (int32_t i = 0; i < from.slots; i++) {
        const int32_t *arcs =
            channel_arcs(channel, build->stepper->slots.items[from.first_slot + i].state, label);
        for (int32_t arc = arcs[0]; arc < arcs[1]; arc++)
            NEED(APPEND(build->edges, (edge){build->marked[channel->target[arc]] - 1, i, channel->output[arc],
                                             (float)exp(channel->weight[arc])}));
    }
    sort_edges(build->edges.items, build->edges.count);
    return WFST_OK;
}

static step_term term_of(const builder *build, size_t number) {
    const edge *arc = &build->edges.items[number];
    bool goes_on = number + 1 < build->edges.count && arc[1].to == arc->to && arc[1].from == arc->from &&
                   (arc[1].column == EPSILON) == (arc->column == EPSILON);
    return (step_term){arc->from, arc->column, arc->weight, !goes_on};
}

static wfst_status add_group(builder *build) {
    wfst_stepper *stepper = build->stepper;
    group added = {.first_slot = (int32_t)stepper->slots.count, .slots = (int32_t)build->members.count};
    for (int32_t i = 0; i < added.slots; i++) {
        int32_t state = build->members.items[i];
        NEED(APPEND(stepper->slots, (slot){.state = state,
                                           .guide_state = build->guide->state_of[state],
                                           .final = (float)exp(build->channel->final[state])}));
    }
    TRY(collect_edges(build, added, EPSILON));
    size_t next = 0;
    for (int32_t i = 0; i < added.slots; i++) {
        slot *into = &stepper->slots.items[added.first_slot + i];
        into->first_closure = into->first_loop = (int32_t)stepper->closures.count;
        for (; next < build->edges.count && build->edges.items[next].to == i; next++) {
            edge arc = build->edges.items[next];
            NEED(APPEND(stepper->closures, term_of(build, next)));
            if (arc.from == i && arc.column != EPSILON) continue;
            into->first_loop++;
            added.cyclic |= arc.from >= i;
        }
        into->end_loop = (int32_t)stepper->closures.count;
    }
    if (added.slots > stepper->most_slots) stepper->most_slots = added.slots;
    NEED(APPEND(stepper->groups, added));
    return WFST_OK;
}

static bool is_members(const builder *build, group known) {
    if ((size_t)known.slots != build->members.count) return false;
    for (int32_t i = 0; i < known.slots; i++)
        if (build->stepper->slots.items[known.first_slot + i].state != build->members.items[i]) return false;
    return true;
}

/* Closes the members under arcs that read nothing, numbers them, and finds or adds their group. */
static wfst_status find_group(builder *build, int32_t *number) {
    const wfst_machine *channel = build->channel;
    wfst_stepper *stepper = build->stepper;
    for (int32_t state = 0; build->whole && state < channel->states; state++) NEED(add_member(build, state));
    for (size_t i = 0; i < build->members.count; i++) {
        const int32_t *arcs = channel_arcs(channel, build->members.items[i], EPSILON);
        for (int32_t arc = arcs[0]; arc < arcs[1]; arc++) NEED(add_member(build, channel->target[arc]));
    }
    qsort(build->members.items, build->members.count, sizeof(int32_t), ascending);
    uint64_t hash = 0;
    for (size_t i = 0; i < build->members.count; i++) {
        build->marked[build->members.items[i]] = (int32_t)i + 1;
        hash = (hash + (uint64_t)build->members.items[i] + 1) * 0x9E3779B97F4A7C15u;
    }
    size_t place = (size_t)(hash >> 40) % TABLE_SIZE;
    for (; (*number = build->table[place]) >= 0; place = (place + 1) % TABLE_SIZE)
        if (is_members(build, stepper->groups.items[*number])) return WFST_OK;
    size_t size =
        stepper->terms.count + stepper->closures.count + stepper->bounds.count + stepper->steps.count;
    if (stepper->groups.count > TABLE_SIZE / 2 || size > MOST_TERMS) return WFST_TOO_LARGE;
    *number = build->table[place] = (int32_t)stepper->groups.count;
    return add_group(build);
}

static wfst_status add_step(builder *build, group from, int32_t symbol) {
    wfst_stepper *stepper = build->stepper;
    clear_members(build);
    for (int32_t i = 0; i < from.slots; i++) {
        const int32_t *arcs =
            channel_arcs(build->channel, stepper->slots.items[from.first_slot + i].state, symbol);
        for (int32_t arc = arcs[0]; arc < arcs[1]; arc++)
            NEED(add_member(build, build->channel->target[arc]));
    }
    group_step step = {-1, (int32_t)stepper->bounds.count};
    if (build->members.count) {
        TRY(find_group(build, &step.group));
        TRY(collect_edges(build, from, symbol));
        size_t next = 0;
        for (int32_t to = 0; to <= (int32_t)build->members.count; to++) {
            NEED(APPEND(stepper->bounds, (int32_t)stepper->terms.count));
            for (; next < build->edges.count && build->edges.items[next].to == to; next++)
                NEED(APPEND(stepper->terms, term_of(build, next)));
        }
    }
    NEED(APPEND(stepper->steps, step));
    return WFST_OK;
}

static wfst_status add_groups(builder *build) {
    wfst_stepper *stepper = build->stepper;
    stepper->groups.count = stepper->slots.count = stepper->steps.count = 0;
    stepper->bounds.count = stepper->terms.count = stepper->closures.count = 0;
    memset(build->table, -1, TABLE_SIZE * sizeof *build->table);
    clear_members(build);
    int32_t start;
    NEED(add_member(build, build->channel->start));
    TRY(find_group(build, &start));
    stepper->start_slot = build->marked[build->channel->start] - 1;
    for (size_t number = 0; number < stepper->groups.count; number++)
        for (int32_t symbol = 0; symbol < stepper->symbols; symbol++)
            TRY(add_step(build, stepper->groups.items[number], symbol));
    return WFST_OK;
}

static wfst_status add_guide(wfst_stepper *stepper, const wfst_guide *guide) {
    const wfst_machine *machine = guide->machine;
    stepper->guide_states = machine->states;
    stepper->guide_start = machine->start;
    stepper->guide_lag = guide->lag;
    for (int32_t state = 0; state < machine->states; state++) {
        NEED(APPEND(stepper->guide_final, exp(machine->final[state])));
        size_t first = stepper->guide_bundles.count;
        for (int32_t arc = *channel_arcs(machine, state, EPSILON);
             arc < *channel_arcs(machine, state + 1, EPSILON); arc++) {
            guide_bundle wanted = {state, machine->target[arc], machine->input[arc] != EPSILON,
                                   machine->output[arc] != EPSILON};
            size_t number = first;
            for (; number < stepper->guide_bundles.count; number++) {
                guide_bundle known = stepper->guide_bundles.items[number];
                if (known.to == wanted.to && known.reads == wanted.reads && known.emits == wanted.emits)
                    break;
            }
            if (number == stepper->guide_bundles.count) NEED(APPEND(stepper->guide_bundles, wanted));
            double weight = exp(machine->weight[arc]) / (wanted.reads ? machine->inputs : 1);
            NEED(APPEND(stepper->guide_terms,
                        (guide_term){(int32_t)number, machine->output[arc], machine->input[arc], weight}));
        }
    }
    return WFST_OK;
}

static wfst_status build_stepper(builder *build) {
    NEED(build->stepper && build->table && build->marked);
    build->stepper->symbols = build->channel->inputs;
    build->stepper->columns = build->channel->outputs;
    build->stepper->own_guide = build->guide->machine->states == build->channel->states;
    TRY(add_guide(build->stepper, build->guide));
    wfst_status status = add_groups(build);
    build->whole = true;
    TRY(status == WFST_TOO_LARGE ? add_groups(build) : status);
    return add_probes(build->stepper);
}

wfst_status wfst_stepper_new(const wfst_machine *channel, const wfst_guide *guide, wfst_stepper **stepper) {
    if (!stepper || !valid_channel(channel) || !guide || !valid_channel(guide->machine) || guide->lag < 0 ||
        guide->machine->inputs != channel->inputs || guide->machine->outputs != channel->outputs ||
        !all_within(guide->state_of, channel->states, 0, guide->machine->states))
        return WFST_BAD_ARGUMENT;
    builder build = {.channel = channel,
                     .guide = guide,
                     .stepper = allocate_zeroed(1, sizeof(wfst_stepper)),
                     .table = allocate(TABLE_SIZE, sizeof(int32_t)),
                     .marked = allocate_zeroed((size_t)channel->states, sizeof(int32_t))};
    wfst_status status = build_stepper(&build);
    release(build.members.items);
    release(build.edges.items);
    release(build.table);
    release(build.marked);
    if (status != WFST_OK) wfst_stepper_free(build.stepper);
    *stepper = status == WFST_OK ? build.stepper : NULL;
    return status;
}

void wfst_stepper_free(wfst_stepper *stepper) {
    if (!stepper) return;
    void *owned[] = {stepper->groups.items,      stepper->slots.items,         stepper->first_run.items,
                     stepper->runs.items,        stepper->probes.items,        stepper->steps.items,
                     stepper->bounds.items,      stepper->terms.items,         stepper->closures.items,
                     stepper->guide_final.items, stepper->guide_bundles.items, stepper->guide_terms.items};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) release(owned[i]);
    release(stepper);
}
