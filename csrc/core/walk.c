/* Many inputs taken through a machine in step: in each round, every walker takes one arc.
 *
 * Each step takes the next random number, so a seed's samples depend on that order. While no walker can
 * stop, the numbers of several rounds are drawn ahead, and a walker takes those steps in one go. Only the
 * choices that are met are checked. */
#include "kernel.h"
#include "list.h"
#include <math.h>

enum { MOST_ROUNDS = 12, MOST_CACHED = 1 << 13, PREFETCHED = 4, STOP = -1 };

typedef struct {
    int64_t place, end;        /* its next input symbol, and the end of its input */
    int64_t first, next, last; /* it has written labels `first` up to `next`, and has room up to `last` */
    int32_t state, number;
} walker;

/* The choice last made at a key. Most draws repeat it. */
typedef struct {
    double above, up_to; /* the draws that choose it */
    int32_t key, target, output, reads;
} step;

struct wfst_walk {
    int32_t count, width;
    int64_t *first, *length; /* [count]: where each output lies in `labels` */
    uint8_t *labels;
    int64_t used, room; /* in labels */
};

/* Sets room aside for a walker at the end of the labels, and moves there what it has written. */
static wfst_status give_room(wfst_walk *walk, walker *w, int64_t room) {
    if (walk->used + room > walk->room) {
        int64_t larger = walk->used + room + walk->used / 2;
        uint8_t *labels = reallocate(walk->labels, (size_t)larger, (size_t)walk->width);
        NEED(labels);
        walk->labels = labels;
        walk->room = larger;
    }
    int64_t length = w->next - w->first;
    memcpy(walk->labels + walk->used * walk->width, walk->labels + w->first * walk->width,
           (size_t)(length * walk->width));
    w->first = walk->used;
    w->next = w->first + length;
    w->last = walk->used += room;
    return WFST_OK;
}

typedef struct {
    const wfst_choices *choices;
    wfst_walk_inputs *inputs;
    const wfst_random *random;
    wfst_walk *walk;
    walker *walkers;
    step *cache; /* [mask + 1], by the low bits of the key */
    int32_t mask, live;
    double *draws; /* [rounds][live] */
    int64_t idle;
} run;

/* Takes the first choice whose bound is at least `drawn`, or else the last. `made->key` is -1 for none. */
static wfst_status choose(const run *r, int32_t key, bool ended, double drawn, step *made) {
    const wfst_choices *choices = r->choices;
    int32_t first = choices->first[key], last = choices->first[key + 1], chosen = first;
    if (first < 0 || first > last || last > choices->count) return WFST_BAD_ARGUMENT;
    *made = (step){-INFINITY, INFINITY, first < last ? key : -1, STOP, EPSILON, 0};
    if (first == last) return WFST_OK;
    if (r->random) {
        for (int32_t count = last - first; count > 1; count -= count / 2)
            chosen += (choices->bound[chosen + count / 2 - 1] < drawn) * (count / 2);
        if (chosen > first) made->above = choices->bound[chosen - 1];
        if (chosen < last - 1) made->up_to = choices->bound[chosen];
    }
    made->target = choices->target[chosen];
    made->output = choices->output[chosen];
    made->reads = choices->reads[chosen] != 0;
    bool known = made->target >= STOP && made->target < choices->states && made->output >= EPSILON &&
                 made->output < choices->outputs;
    return known && (ended ? !made->reads : made->target != STOP) ? WFST_OK : WFST_BAD_ARGUMENT;
}

/* Takes `rounds` steps: one, or no more than there are symbols left. The widths are in bytes a label. */
INLINE wfst_status advance(run *r, walker *w, const double *draws, int32_t rounds, int in_width,
                           int out_width) {
    const uint8_t *input = r->inputs->labels;
    uint8_t *output = r->walk->labels;
    step *cache = r->cache;
    int32_t symbols = r->choices->symbols, mask = r->mask, state = w->state, stride = r->random ? r->live : 0;
    int64_t place = w->place, next = w->next;
    bool ended = place == w->end;
    for (int32_t round = 0; round < rounds; round++, draws += stride) {
        int32_t symbol = symbols;
        if (!ended) {
            if (in_width == 1)
                symbol = input[place];
            else
                memcpy(&symbol, input + 4 * place, 4);
            if ((uint32_t)symbol >= (uint32_t)symbols) return WFST_BAD_ARGUMENT;
        }
        int32_t key = state * (symbols + 1) + symbol;
        double drawn = key + *draws;
        step *taken = &cache[key & mask];
        if (__builtin_expect(taken->key != key || drawn <= taken->above || drawn > taken->up_to, 0)) {
            TRY(choose(r, key, ended, drawn, taken));
            if (taken->key < 0) {
                r->inputs->stuck = w->number;
                return WFST_OK;
            }
        }
        int32_t label = taken->output;
        state = taken->target;
        place += taken->reads;
        if (out_width == 1)
            output[next] = (uint8_t)label;
        else
            memcpy(output + 4 * next, &label, 4);
        next += label != EPSILON;
    }
    r->idle += rounds - (place - w->place);
    w->place = place;
    w->next = next;
    w->state = state;
    return WFST_OK;
}

/* Some rounds for every walker. `nearest` becomes the fewest symbols that any then has left. */
static wfst_status take_rounds(run *r, int32_t rounds, int64_t *nearest) {
    wfst_walk *walk = r->walk;
    int in_width = r->inputs->width, out_width = walk->width;
    int32_t going = 0;
    for (int32_t i = 0; i < r->live; i++) {
        walker *w = r->walkers + i;
        const walker *soon = r->live - i > PREFETCHED ? w + PREFETCHED : w;
        __builtin_prefetch(r->inputs->labels + soon->place * in_width);
        __builtin_prefetch(walk->labels + soon->next * out_width, 1);
        if (w->last - w->next < rounds) TRY(give_room(walk, w, 2 * (w->last - w->first)));
        const double *draws = r->draws + (r->random ? i : 0);
        TRY(in_width == 1 && out_width == 1 ? advance(r, w, draws, rounds, 1, 1)
                                            : advance(r, w, draws, rounds, in_width, out_width));
        if (r->inputs->stuck >= 0) return WFST_OK;
        if (w->state == STOP) {
            walk->first[w->number] = w->first;
            walk->length[w->number] = w->next - w->first;
            continue;
        }
        if (w->end - w->place < *nearest) *nearest = w->end - w->place;
        if (going++ != i) r->walkers[going - 1] = *w;
    }
    r->live = going;
    return r->idle > r->inputs->most_idle ? WFST_TOO_LARGE : WFST_OK;
}

static wfst_status start_walkers(run *r) {
    const wfst_walk_inputs *inputs = r->inputs;
    wfst_walk *walk = r->walk = allocate_zeroed(1, sizeof *walk);
    NEED(walk);
    walk->count = r->live = inputs->count;
    walk->width = r->choices->width;
    NEED(r->walkers = allocate((size_t)walk->count, sizeof *r->walkers));
    NEED(walk->first = allocate_zeroed(2 * (size_t)walk->count, sizeof *walk->first));
    walk->length = walk->first + walk->count;
    int64_t size = inputs->size / inputs->width;
    for (int32_t i = 0; i < walk->count; i++) {
        int64_t place = inputs->offsets[i], end = inputs->offsets[i + 1], first = walk->used;
        if (place < 0 || place > end || end > size) return WFST_BAD_ARGUMENT;
        walk->room = walk->used += end - place + MOST_ROUNDS;
        r->walkers[i] = (walker){place, end, first, first, walk->used, r->choices->start, i};
    }
    NEED(walk->labels = allocate((size_t)walk->room, (size_t)walk->width));
    return WFST_OK;
}

static wfst_status walk_all(run *r) {
    TRY(start_walkers(r));
    int32_t keys = r->choices->states * (r->choices->symbols + 1);
    while (r->mask + 1 < keys && r->mask + 1 < MOST_CACHED) r->mask = 2 * r->mask + 1;
    NEED(r->cache = allocate((size_t)r->mask + 1, sizeof *r->cache));
    for (int32_t i = 0; i <= r->mask; i++) r->cache[i].key = -1;
    /* In a large table each step waits for memory, and only the waits of different walkers overlap. */
    int32_t most = keys <= MOST_CACHED ? MOST_ROUNDS : 1;
    NEED(r->draws = allocate(r->random ? (size_t)most * (size_t)r->live : 1, sizeof *r->draws));
    if (!r->random) r->draws[0] = 0;
    for (int64_t nearest = 0; r->live && r->inputs->stuck < 0;) {
        int32_t rounds = nearest ? (int32_t)nearest : 1;
        if (r->random) {
            wfst_random random = *r->random;
            for (double *draw = r->draws, *end = draw + (int64_t)rounds * r->live; draw < end; draw++)
                *draw = random.next(random.state);
        }
        nearest = most;
        TRY(take_rounds(r, rounds, &nearest));
    }
    return WFST_OK;
}

static bool valid_choices(const wfst_choices *choices) {
    return choices && choices->start >= 0 && choices->start < choices->states && choices->symbols >= 0 &&
           choices->states * ((int64_t)choices->symbols + 1) < INT32_MAX && choices->outputs >= 0 &&
           choices->count >= 0 && (choices->width == 4 || (choices->width == 1 && choices->outputs <= 256)) &&
           choices->first && choices->target && choices->output && choices->reads;
}

static bool valid_inputs(const wfst_walk_inputs *inputs) {
    return inputs && inputs->count >= 0 && inputs->size >= 0 && inputs->most_idle >= 0 &&
           (inputs->width == 1 || inputs->width == 4) && inputs->offsets && inputs->labels;
}

wfst_status wfst_walk_new(const wfst_choices *choices, wfst_walk_inputs *inputs, const wfst_random *random,
                          int64_t *lengths, wfst_walk **made) {
    if (!valid_choices(choices) || !valid_inputs(inputs) || (random && !(random->next && choices->bound)) ||
        !lengths || !made)
        return WFST_BAD_ARGUMENT;
    inputs->stuck = -1;
    run r = {.choices = choices, .inputs = inputs, .random = random};
    wfst_status status = walk_all(&r);
    release(r.walkers);
    release(r.cache);
    release(r.draws);
    if (status == WFST_OK)
        memcpy(lengths, r.walk->length, (size_t)inputs->count * sizeof *lengths);
    else
        wfst_walk_free(r.walk);
    *made = status == WFST_OK ? r.walk : NULL;
    return status;
}

void wfst_walk_free(wfst_walk *walk) {
    if (!walk) return;
    release(walk->first);
    release(walk->labels);
    release(walk);
}

wfst_status wfst_walk_copy(const wfst_walk *walk, uint8_t *labels, int64_t size) {
    if (!walk || !labels) return WFST_BAD_ARGUMENT;
    for (int32_t i = 0; i < walk->count; i++) {
        int64_t bytes = walk->length[i] * walk->width;
        if (bytes > size) return WFST_BAD_ARGUMENT;
        memcpy(labels, walk->labels + walk->first[i] * walk->width, (size_t)bytes);
        labels += bytes;
        size -= bytes;
    }
    return size ? WFST_BAD_ARGUMENT : WFST_OK;
}
