/* The product of two machines, breadth first. wfst/core/composition.py explains the order of lone moves. */
#include "kernel.h"
#include "list.h"

enum { STILL = -1, SHORT_RUN = 16, FIRST_SLOT_BITS = 6 };

typedef struct {
    int32_t source, target, left, right;
} paired_arc;

struct wfst_product {
    LIST(uint64_t) keys; /* of each state: see state_key */
    LIST(paired_arc) arcs;
};

typedef struct {
    uint64_t key;
    int32_t number;
    bool used;
} slot;

typedef struct {
    const wfst_operand *left, *right;
    size_t most_states, most_arcs;
    wfst_product *product;
    int32_t *left_first, *right_first; /* the arcs out of state s are [s] up to [s + 1] */
    uint64_t *by_label;                /* the right arcs, as label_key, sorted within a state ... */
    uint8_t *sorted;                   /* ... once that state has been reached */
    slot *slots;                       /* the states by key: a hash table at most half full */
    int slot_bits;
    LIST(uint64_t) spare;
} search;

/* Keys sort by left state, then right state, then whether the right machine is held: barred from moving
 * alone. */
static inline uint64_t state_key(int32_t left, int32_t right, bool held) {
    return (uint64_t)left << 32 | (uint64_t)right << 1 | held;
}
static inline int32_t left_of(uint64_t key) { return (int32_t)(key >> 32); }
static inline int32_t right_of(uint64_t key) { return (int32_t)((uint32_t)key >> 1); }
static inline bool is_held(uint64_t key) { return key & 1; }

static inline uint64_t label_key(int32_t label, int32_t arc) {
    return (uint64_t)(label + 1) << 32 | (uint64_t)arc;
}
static inline int32_t label_of(uint64_t key) { return (int32_t)(key >> 32) - 1; }
static inline int32_t arc_of(uint64_t key) { return (int32_t)(uint32_t)key; }

/* Merge sort, with room for count / 2 words at `spare`. Keys mostly arrive nearly in order. */
static void sort_words(uint64_t *words, size_t count, uint64_t *spare) {
    if (count <= SHORT_RUN) {
        for (size_t i = 1; i < count; i++)
            for (size_t j = i; j && words[j - 1] > words[j]; j--) SWAP(uint64_t, words[j - 1], words[j]);
        return;
    }
    size_t half = count / 2;
    sort_words(words, half, spare);
    sort_words(words + half, count - half, spare);
    if (words[half - 1] <= words[half]) return;
    memcpy(spare, words, half * sizeof *words);
    for (size_t low = 0, high = half; low < half;) {
        size_t place = low + high - half;
        words[place] = high < count && words[high] < spare[low] ? words[high++] : spare[low++];
    }
}

/* The slot that holds a key, or the empty one where it belongs. */
static inline slot *find(slot *slots, int bits, uint64_t key) {
    size_t mask = ((size_t)1 << bits) - 1;
    uint64_t mixed = key * 0x9E3779B97F4A7C15u;
    size_t place = (size_t)((mixed ^ mixed >> 32) * 0xBF58476D1CE4E5B9u >> (64 - bits));
    while (slots[place].used && slots[place].key != key) place = (place + 1) & mask;
    return slots + place;
}

static wfst_status double_slots(search *s) {
    slot *slots = allocate_zeroed((size_t)2 << s->slot_bits, sizeof *slots);
    NEED(slots);
    for (size_t i = 0; i < (size_t)1 << s->slot_bits; i++)
        if (s->slots[i].used) *find(slots, s->slot_bits + 1, s->slots[i].key) = s->slots[i];
    release(s->slots);
    s->slots = slots;
    s->slot_bits++;
    return WFST_OK;
}

static wfst_status add_state(search *s, slot *empty, uint64_t key) {
    if (s->product->keys.count >= s->most_states) return WFST_TOO_LARGE;
    *empty = (slot){key, (int32_t)s->product->keys.count, true};
    NEED(APPEND(s->product->keys, key));
    return s->product->keys.count > (size_t)1 << (s->slot_bits - 1) ? double_slots(s) : WFST_OK;
}

INLINE wfst_status add_arc(search *s, int32_t source, uint64_t key, int32_t left, int32_t right) {
    if (s->product->arcs.count >= s->most_arcs) return WFST_TOO_LARGE;
    slot *found = find(s->slots, s->slot_bits, key);
    int32_t target = found->used ? found->number : (int32_t)s->product->keys.count;
    if (!found->used) TRY(add_state(s, found, key));
    NEED(APPEND(s->product->arcs, (paired_arc){source, target, left, right}));
    return WFST_OK;
}

static wfst_status sort_by_label(search *s, int32_t state) {
    int32_t first = s->right_first[state], last = s->right_first[state + 1];
    NEED(RESERVE(s->spare, last - first));
    for (int32_t arc = first; arc < last; arc++) s->by_label[arc] = label_key(s->right->label[arc], arc);
    sort_words(s->by_label + first, (size_t)(last - first), s->spare.items);
    s->sorted[state] = true;
    return WFST_OK;
}

/* Binary search for the first arc with this label or a higher one; it is among arcs[0] to arcs[count]. */
static inline const uint64_t *first_with_label(const uint64_t *arcs, const uint64_t *end, int32_t label) {
    uint64_t wanted = label_key(label, 0);
    ptrdiff_t count = end - arcs;
    for (; count > 1; count -= count / 2) arcs += arcs[count / 2 - 1] < wanted ? count / 2 : 0;
    return arcs + (count && *arcs < wanted);
}

static wfst_status expand(search *s, int32_t state) {
    const wfst_operand *left = s->left, *right = s->right;
    uint64_t key = s->product->keys.items[state];
    int32_t here = left_of(key), there = right_of(key);
    if (!s->sorted[there]) TRY(sort_by_label(s, there));
    const uint64_t *begin = s->by_label + s->right_first[there];
    const uint64_t *end = s->by_label + s->right_first[there + 1];
    int32_t first = s->left_first[here], last = s->left_first[here + 1];
    for (int32_t arc = first; arc < last; arc++) {
        int32_t label = left->label[arc];
        if (label == EPSILON) continue;
        const uint64_t *met = first_with_label(begin, end, label);
        for (; met < end && label_of(*met) == label; met++) {
            uint64_t target = state_key(left->target[arc], right->target[arc_of(*met)], false);
            TRY(add_arc(s, state, target, arc, arc_of(*met)));
        }
    }
    bool can_move_alone = begin < end && label_of(*begin) == EPSILON;
    for (int32_t arc = first; arc < last; arc++)
        if (left->label[arc] == EPSILON)
            TRY(add_arc(s, state, state_key(left->target[arc], there, can_move_alone), arc, STILL));
    if (is_held(key)) return WFST_OK;
    for (const uint64_t *lone = begin; lone < end && label_of(*lone) == EPSILON; lone++)
        TRY(add_arc(s, state, state_key(here, right->target[arc_of(*lone)], false), STILL, arc_of(*lone)));
    return WFST_OK;
}

/* Numbers the states from `known` on in order of key. Only the arcs from `first_arc` on can lead to them. */
static wfst_status renumber(search *s, size_t known, size_t first_arc) {
    wfst_product *product = s->product;
    size_t count = product->keys.count - known;
    if (count < 2) return WFST_OK;
    NEED(RESERVE(s->spare, count));
    sort_words(product->keys.items + known, count, s->spare.items);
    uint64_t *number = s->spare.items;
    for (size_t state = known; state < product->keys.count; state++) {
        slot *found = find(s->slots, s->slot_bits, product->keys.items[state]);
        number[(size_t)found->number - known] = state;
        found->number = (int32_t)state;
    }
    for (size_t arc = first_arc; arc < product->arcs.count; arc++) {
        int32_t *target = &product->arcs.items[arc].target;
        if ((size_t)*target >= known) *target = (int32_t)number[(size_t)*target - known];
    }
    return WFST_OK;
}

static int32_t *first_arcs(const wfst_operand *side) {
    int32_t *first = allocate_zeroed((size_t)side->states + 1, sizeof *first);
    if (!first) return NULL;
    for (int32_t arc = 0; arc < side->arcs; arc++) first[side->source[arc] + 1] = arc + 1;
    for (int32_t state = 0; state < side->states; state++)
        if (first[state + 1] < first[state]) first[state + 1] = first[state];
    return first;
}

static wfst_status explore(search *s, size_t batch) {
    NEED(s->product = allocate_zeroed(1, sizeof *s->product));
    NEED(s->left_first = first_arcs(s->left));
    NEED(s->right_first = first_arcs(s->right));
    NEED(s->by_label = allocate((size_t)s->right->arcs, sizeof *s->by_label));
    NEED(s->sorted = allocate_zeroed((size_t)s->right->states, sizeof *s->sorted));
    NEED(s->slots = allocate_zeroed((size_t)1 << s->slot_bits, sizeof *s->slots));
    NEED(RESERVE(s->spare, SHORT_RUN));
    uint64_t start = state_key(s->left->start, s->right->start, false);
    TRY(add_state(s, find(s->slots, s->slot_bits, start), start));
    for (size_t done = 0; done < s->product->keys.count;) {
        size_t known = s->product->keys.count, first_arc = s->product->arcs.count;
        for (size_t end = known - done < batch ? known : done + batch; done < end; done++)
            TRY(expand(s, (int32_t)done));
        TRY(renumber(s, known, first_arc));
    }
    return WFST_OK;
}

static bool valid_operand(const wfst_operand *side) {
    if (!side || side->start < 0 || side->start >= side->states || side->labels < 0 ||
        !all_within(side->source, side->arcs, 0, side->states) ||
        !all_within(side->target, side->arcs, 0, side->states) ||
        !all_within(side->label, side->arcs, EPSILON, side->labels))
        return false;
    int falls = 0;
    for (int32_t arc = 1; arc < side->arcs; arc++) falls |= side->source[arc - 1] > side->source[arc];
    return !falls;
}

wfst_status wfst_product_new(const wfst_operand *left, const wfst_operand *right, int32_t batch,
                             int32_t most_states, int32_t most_arcs, wfst_product **made) {
    if (!valid_operand(left) || !valid_operand(right) || batch < 1 || most_states < 0 || most_arcs < 0 ||
        !made)
        return WFST_BAD_ARGUMENT;
    search s = {.left = left,
                .right = right,
                .most_states = (size_t)most_states,
                .most_arcs = (size_t)most_arcs,
                .slot_bits = FIRST_SLOT_BITS};
    wfst_status status = explore(&s, (size_t)batch);
    void *blocks[] = {s.left_first, s.right_first, s.by_label, s.sorted, s.slots, s.spare.items};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) release(blocks[i]);
    if (status != WFST_OK) wfst_product_free(s.product);
    *made = status == WFST_OK ? s.product : NULL;
    return status;
}

void wfst_product_free(wfst_product *product) {
    if (!product) return;
    release(product->keys.items);
    release(product->arcs.items);
    release(product);
}

wfst_status wfst_product_size(const wfst_product *product, int32_t *states, int32_t *arcs) {
    if (!product || !states || !arcs) return WFST_BAD_ARGUMENT;
    *states = (int32_t)product->keys.count;
    *arcs = (int32_t)product->arcs.count;
    return WFST_OK;
}

wfst_status wfst_product_copy(const wfst_product *product, const wfst_pairs *pairs) {
    if (!product || !pairs || pairs->states != (int32_t)product->keys.count ||
        pairs->arcs != (int32_t)product->arcs.count || !pairs->left_state || !pairs->right_state ||
        !pairs->source || !pairs->target || !pairs->left_arc || !pairs->right_arc)
        return WFST_BAD_ARGUMENT;
    for (size_t state = 0; state < product->keys.count; state++) {
        pairs->left_state[state] = left_of(product->keys.items[state]);
        pairs->right_state[state] = right_of(product->keys.items[state]);
    }
    for (size_t number = 0; number < product->arcs.count; number++) {
        paired_arc arc = product->arcs.items[number];
        pairs->source[number] = arc.source;
        pairs->target[number] = arc.target;
        pairs->left_arc[number] = arc.left;
        pairs->right_arc[number] = arc.right;
    }
    return WFST_OK;
}
