/* The most probable distinct messages of a summed lattice, each with all its paths added up.
 *
 * Message prefixes grow a symbol at a time. A prefix holds the probability with which it reaches each
 * node. Its total bounds every message that starts with it, so a prefix that falls below the last
 * message on the list can be dropped without loss. */
#include "lattice.h"
#include <math.h>

enum { FIRST_PASS_BEAM = 64, MOST_ENTRIES = 1 << 24 };
static const double NEGLIGIBLE = 1e-14;
static const double CUT_MARGIN = 2.5; /* nats: ranks here are exact, so they overtake one another less */
static const double WIDENING_MARGIN = 4.5;

typedef struct {
    int32_t node, label;
    double mass;
} entry;

typedef struct {
    int32_t parent, label; /* in `letters`: the prefix without its last symbol, and that symbol */
    float log_cut; /* the heaviest prefix of the same length that the beam had no room for, over this one */
} letter;

typedef struct {
    double log_mass;
    letter last;
    int32_t first, count; /* its entries, which sum to 1 */
} prefix;

typedef struct {
    double log_mass;
    int32_t letter, length;
} message;

typedef LIST(entry) entry_list;
typedef LIST(prefix) prefix_list;

typedef struct {
    lattice *paths;
    size_t size;
    int32_t depth;
    double floor, heaviest_cut;
    LIST(letter) letters;
    LIST(message) found; /* best first */
    LIST(int32_t) heap;
    prefix_list prefixes, longer;
    entry_list entries, next_entries, exits;
} list_decoder;

static bool heap_push(list_decoder *list, int32_t node) {
    if (!APPEND(list->heap, node)) return false;
    int32_t *heap = list->heap.items;
    for (size_t i = list->heap.count - 1; i && heap[(i - 1) / 2] > heap[i]; i = (i - 1) / 2)
        SWAP(int32_t, heap[i], heap[(i - 1) / 2]);
    return true;
}

static int32_t heap_pop(list_decoder *list) {
    int32_t *heap = list->heap.items, least = heap[0];
    heap[0] = heap[--list->heap.count];
    for (size_t i = 0, child; (child = 2 * i + 1) < list->heap.count; i = child) {
        child += child + 1 < list->heap.count && heap[child + 1] < heap[child];
        if (heap[i] <= heap[child]) break;
        SWAP(int32_t, heap[i], heap[child]);
    }
    return least;
}

static bool arrive(list_decoder *list, int32_t node, double mass) {
    double *pending = &list->paths->pending.items[node];
    if (*pending == 0 && !heap_push(list, node)) return false;
    *pending += mass;
    return true;
}

/* Follows the links that read nothing, lowest node first. Fills `exits` with the links that read a symbol. */
static wfst_status spread(list_decoder *list, const prefix *from, double *stopped) {
    const lattice *paths = list->paths;
    list->exits.count = 0;
    for (int32_t i = from->first; i < from->first + from->count; i++)
        NEED(arrive(list, list->entries.items[i].node, list->entries.items[i].mass));
    while (list->heap.count) {
        int32_t node = heap_pop(list);
        double mass = paths->pending.items[node];
        paths->pending.items[node] = 0;
        *stopped += mass * paths->nodes.items[node].final;
        for (int32_t i = paths->first_link.items[node]; i < paths->first_link.items[node + 1]; i++) {
            const lattice_link *link = &paths->links.items[i];
            double moved = mass * link->weight;
            if (moved <= (link->to <= node ? NEGLIGIBLE : 1e-200)) continue;
            NEED(link->label == EPSILON ? arrive(list, link->to, moved)
                                        : APPEND(list->exits, (entry){link->to, link->label, moved}));
        }
    }
    return WFST_OK;
}

/* Moves the exits with one label into a longer prefix, and keeps the others. */
static wfst_status extend(list_decoder *list, letter last, double log_mass) {
    double *pending = list->paths->pending.items, total = 0;
    size_t first = list->next_entries.count, kept = 0;
    NEED(RESERVE(list->next_entries, first + list->exits.count));
    for (size_t i = 0; i < list->exits.count; i++) {
        entry leaving = list->exits.items[i];
        if (leaving.label != last.label) {
            list->exits.items[kept++] = leaving;
            continue;
        }
        if (pending[leaving.node] == 0) list->next_entries.items[list->next_entries.count++] = leaving;
        pending[leaving.node] += leaving.mass;
        total += leaving.mass;
    }
    list->exits.count = kept;
    for (size_t i = first; i < list->next_entries.count; i++) {
        entry *reached = &list->next_entries.items[i];
        reached->mass = pending[reached->node] / total;
        pending[reached->node] = 0;
    }
    prefix longer = {log_mass + log(total), last, (int32_t)first,
                     (int32_t)(list->next_entries.count - first)};
    if (longer.log_mass < list->floor)
        list->next_entries.count = first;
    else
        NEED(APPEND(list->longer, longer));
    return list->next_entries.count + list->letters.count > MOST_ENTRIES ? WFST_TOO_LARGE : WFST_OK;
}

static wfst_status record(list_decoder *list, message found) {
    if (found.log_mass == -INFINITY || found.log_mass < list->floor) return WFST_OK;
    NEED(APPEND(list->found, found));
    message *best = list->found.items;
    for (size_t i = list->found.count - 1; i && best[i].log_mass > best[i - 1].log_mass; i--)
        SWAP(message, best[i], best[i - 1]);
    if (list->found.count >= list->size) {
        list->found.count = list->size;
        list->floor = best[list->size - 1].log_mass;
    }
    return WFST_OK;
}

static int heavier_first(const void *first, const void *second) {
    const prefix *a = first, *b = second;
    return a->log_mass != b->log_mass ? (a->log_mass < b->log_mass ? 1 : -1) : a->first - b->first;
}

static wfst_status search(list_decoder *list, size_t beam) {
    list->letters.count = list->found.count = list->prefixes.count = list->entries.count = 0;
    list->heaviest_cut = -INFINITY;
    NEED(APPEND(list->entries, (entry){0, EPSILON, 1}) &&
         APPEND(list->prefixes, (prefix){0, {-1, EPSILON, 0}, 0, 1}));
    for (int32_t length = 0; list->prefixes.count; length++) {
        double cut = list->prefixes.count > beam ? list->prefixes.items[beam].log_mass : -INFINITY;
        list->heaviest_cut = fmax(list->heaviest_cut, cut);
        list->longer.count = list->next_entries.count = 0;
        for (size_t i = 0; i < list->prefixes.count && i < beam; i++) {
            const prefix *from = &list->prefixes.items[i];
            if (from->log_mass < list->floor) break;
            int32_t spelled = (int32_t)list->letters.count;
            NEED(APPEND(list->letters,
                        (letter){from->last.parent, from->last.label, (float)(cut - from->log_mass)}));
            double stopped = length == list->depth;
            if (length != list->depth) TRY(spread(list, from, &stopped));
            while (list->exits.count)
                TRY(extend(list, (letter){spelled, list->exits.items[0].label, 0}, from->log_mass));
            TRY(record(list, (message){from->log_mass + log(stopped), spelled, length}));
        }
        if (list->longer.count) qsort(list->longer.items, list->longer.count, sizeof(prefix), heavier_first);
        SWAP(prefix_list, list->prefixes, list->longer);
        SWAP(entry_list, list->entries, list->next_entries);
    }
    return WFST_OK;
}

/* The beam did no harm if all that it cut is lighter than the list's last message. Otherwise, the nearer the
 * first message came to being cut, the likelier it is that a better one was. */
static double doubt_beam(const list_decoder *list) {
    if (list->heaviest_cut <= list->floor || !list->found.count) return -INFINITY;
    double nearest = -700;
    for (int32_t at = list->found.items[0].letter; at >= 0; at = list->letters.items[at].parent)
        nearest = fmax(nearest, list->letters.items[at].log_cut);
    return nearest - CUT_MARGIN;
}

/* A greedy pass finds a floor, above which a wider one has few prefixes to follow. */
static wfst_status find_floor(list_decoder *list, const wfst_answers *answers) {
    size_t size = list->size, needed = size - (size_t)answers->list_spares;
    list->size = needed ? needed : 1;
    wfst_status status = search(list, list->size + (answers->list_beam ? 0 : FIRST_PASS_BEAM));
    list->size = size;
    list->floor -= 1e-9 + (answers->list_spares ? answers->list_margin : 0);
    return status;
}

static wfst_status find_messages(list_decoder *list, const wfst_answers *answers) {
    if (list->paths->log_weight == -INFINITY) return WFST_OK;
    TRY(find_floor(list, answers));
    size_t beam = (size_t)answers->list_beam;
    if (!beam) return search(list, SIZE_MAX);
    for (beam = beam < list->size ? list->size : beam;; beam *= 4) {
        double floor = list->floor;
        TRY(search(list, beam));
        if (floor > -INFINITY && list->found.count + (size_t)answers->list_spares <
                                     list->size) { /* the beam lost what the greedy pass found */
            list->floor = floor = -INFINITY;
            TRY(search(list, beam));
        }
        if (4 * beam > (size_t)answers->list_widest || doubt_beam(list) < -WIDENING_MARGIN) return WFST_OK;
        list->floor = floor;
    }
}

wfst_status lattice_list(lattice *paths, wfst_answers *answers, int64_t item) {
    list_decoder list = {
        .paths = paths, .size = (size_t)answers->list_size, .depth = answers->list_depth, .floor = -INFINITY};
    wfst_status status = find_messages(&list, answers);
    if (status == WFST_OK) paths->doubts[WFST_PRUNED] = fmax(paths->doubts[WFST_PRUNED], doubt_beam(&list));
    for (int32_t rank = 0; rank < answers->list_size && status == WFST_OK; rank++) {
        int64_t place = item * answers->list_size + rank;
        message found =
            (size_t)rank < list.found.count ? list.found.items[rank] : (message){-INFINITY, 0, -1};
        answers->list_lengths[place] = found.length;
        answers->list_weights[place] = found.log_mass + paths->log_weight;
        if (found.length > answers->list_room) continue;
        for (int32_t i = found.length - 1, at = found.letter; i >= 0; i--, at = list.letters.items[at].parent)
            answers->list_labels[place * answers->list_room + i] = list.letters.items[at].label;
    }
    void *owned[] = {list.letters.items, list.found.items,   list.heap.items,         list.prefixes.items,
                     list.longer.items,  list.entries.items, list.next_entries.items, list.exits.items};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) release(owned[i]);
    return status;
}
