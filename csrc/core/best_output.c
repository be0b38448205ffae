/* The output of a machine's best path for one message: Viterbi, with a token for each state reached.
 *
 * Strands depend on which of equal paths wins, so tokens and arcs are always visited in the order in which
 * they came, and a later path must be better by more than ROUNDING. Only the arcs visited are checked. */
#include "kernel.h"
#include "list.h"
#include <math.h>

enum { NONE = -1, FEWEST_SWEPT = 1 << 12 };
static const double ROUNDING = 1e-12;

typedef struct {
    int32_t state;
    int32_t trail; /* the link of the last label that its path wrote, or NONE */
    double weight;
} token;

typedef struct {
    int32_t label, before; /* a label written, and the link of the one before it */
} link;

typedef struct {
    int32_t token, steps; /* the arcs that read nothing on the way to it */
} visit;

typedef LIST(token) tokens;

typedef struct {
    const wfst_transducer *machine;
    wfst_best *best;
    int32_t *token_of; /* [states]: a place in `now`, valid only if the token there is of that state */
    tokens now, before;
    LIST(link) links;
    LIST(visit) queue;
} search;

/* Follows the arcs that read `label`, and queues the tokens that improve unless `steps` is 0. */
static wfst_status relax(search *s, token from, int32_t label, int32_t steps) {
    const wfst_transducer *machine = s->machine;
    int64_t first = machine->first_arc[from.state], last = machine->first_arc[from.state + 1];
    if (first < 0 || first > last || last > machine->arcs) return WFST_BAD_ARGUMENT;
    for (int64_t arc = first; arc < last; arc++) {
        int32_t input = machine->input[arc];
        if (input < EPSILON || input >= machine->inputs) return WFST_BAD_ARGUMENT;
        if (input != label) continue;
        int32_t target = machine->target[arc], output = machine->output[arc];
        if (target < 0 || target >= machine->states || output < EPSILON || output >= machine->outputs)
            return WFST_BAD_ARGUMENT;
        size_t place = (size_t)s->token_of[target];
        bool known = place < s->now.count && s->now.items[place].state == target;
        token next = {target, from.trail, from.weight + machine->weight[arc]};
        if (!(next.weight > (known ? s->now.items[place].weight + ROUNDING : -INFINITY))) continue;
        if (output != EPSILON) {
            next.trail = (int32_t)s->links.count;
            NEED(APPEND(s->links, (link){output, from.trail}));
        }
        if (known)
            s->now.items[place] = next;
        else {
            s->token_of[target] = (int32_t)s->now.count;
            NEED(APPEND(s->now, next));
        }
        if (steps) NEED(APPEND(s->queue, (visit){s->token_of[target], steps}));
    }
    return WFST_OK;
}

/* Follows the arcs that read nothing. A best path with more of them than there are tokens has a cycle. */
static wfst_status close_tokens(search *s) {
    s->queue.count = 0;
    for (size_t i = 0; i < s->now.count; i++) NEED(APPEND(s->queue, (visit){(int32_t)i, 0}));
    for (size_t done = 0; done < s->queue.count;) {
        visit next = s->queue.items[done++];
        s->best->state = s->now.items[next.token].state;
        if ((size_t)next.steps > s->now.count) return WFST_DIVERGENT;
        TRY(relax(s, s->now.items[next.token], EPSILON, next.steps + 1));
        if (done >= FEWEST_SWEPT && 2 * done >= s->queue.count) {
            s->queue.count -= done;
            memmove(s->queue.items, s->queue.items + done, s->queue.count * sizeof(visit));
            done = 0;
        }
    }
    return WFST_OK;
}

/* Drops the links that no token's trail passes through. `moved` first marks the links to keep, and then holds
 * their new places. A link comes after the one before it, which has therefore moved already. */
static wfst_status sweep_links(search *s) {
    link *links = s->links.items;
    int32_t *moved = allocate_zeroed(s->links.count, sizeof *moved), kept = 0;
    NEED(moved);
    for (size_t i = 0; i < s->now.count; i++)
        for (int32_t at = s->now.items[i].trail; at != NONE && !moved[at]; at = links[at].before)
            moved[at] = 1;
    for (size_t at = 0; at < s->links.count; at++) {
        if (!moved[at]) continue;
        links[kept] = (link){links[at].label, links[at].before == NONE ? NONE : moved[links[at].before]};
        moved[at] = kept++;
    }
    for (size_t i = 0; i < s->now.count; i++)
        if (s->now.items[i].trail != NONE) s->now.items[i].trail = moved[s->now.items[i].trail];
    s->links.count = (size_t)kept;
    release(moved);
    return WFST_OK;
}

static void write_best(const search *s) {
    wfst_best *best = s->best;
    double most = -INFINITY;
    int32_t trail = NONE;
    for (size_t i = 0; i < s->now.count; i++) {
        double weight = s->now.items[i].weight + s->machine->final[s->now.items[i].state];
        if (weight > most) most = weight, trail = s->now.items[i].trail;
    }
    if (most == -INFINITY) return;
    best->length = 0;
    for (int32_t at = trail; at != NONE; at = s->links.items[at].before) best->length++;
    if (best->length > best->room) return;
    for (int32_t at = trail, place = best->length; at != NONE; at = s->links.items[at].before)
        best->labels[--place] = s->links.items[at].label;
}

static wfst_status read_message(search *s, const int32_t *message, int32_t length) {
    NEED(s->token_of = allocate_zeroed((size_t)s->machine->states, sizeof *s->token_of));
    NEED(APPEND(s->now, (token){s->machine->start, NONE, 0}));
    TRY(close_tokens(s));
    for (size_t swept = 0; s->best->read < length; s->best->read++) {
        SWAP(tokens, s->now, s->before);
        s->now.count = 0;
        for (size_t i = 0; i < s->before.count; i++)
            TRY(relax(s, s->before.items[i], message[s->best->read], 0));
        if (!s->now.count) return WFST_OK;
        TRY(close_tokens(s));
        if (s->links.count < 2 * swept + FEWEST_SWEPT) continue;
        TRY(sweep_links(s));
        swept = s->links.count;
    }
    write_best(s);
    return WFST_OK;
}

static bool valid_transducer(const wfst_transducer *machine) {
    return machine && machine->start >= 0 && machine->start < machine->states && machine->arcs >= 0 &&
           machine->inputs >= 0 && machine->outputs >= 0 && machine->first_arc && machine->target &&
           machine->input && machine->output && machine->weight && machine->final;
}

wfst_status wfst_best_output(const wfst_transducer *machine, const int32_t *message, int32_t length,
                             wfst_best *best) {
    if (!valid_transducer(machine) || !all_within(message, length, 0, machine->inputs) || !best ||
        best->room < 0 || !best->labels)
        return WFST_BAD_ARGUMENT;
    best->read = 0;
    best->length = -1;
    search s = {.machine = machine, .best = best};
    wfst_status status = read_message(&s, message, length);
    void *blocks[] = {s.token_of, s.now.items, s.before.items, s.links.items, s.queue.items};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) release(blocks[i]);
    return status;
}
