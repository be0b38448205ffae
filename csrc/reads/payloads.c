/* The payloads of a raw read.
 *
 * Every fair match to a primer is an anchor, ranked together with the best match to its partner a
 * payload away. Best first, anchors are then weighed by likelihood, which also places the boundaries. */
#include "reads/primers.h"
#include <math.h>

static const double ENOUGH_BITS = 9;   /* for a payload, against a random read */
static const double UNREADABLE = 0.01; /* the odds of a primer that looks like random bases */
enum { SURE = 25 };                    /* the strength of a match that chance would hardly ever give */

typedef struct {
    int32_t form, place, edits; /* the place is where the primer meets the payload */
    window partners;            /* where the other end may be */
    int32_t rank;
} anchor;

typedef struct {
    int32_t start, stop;
    bool flipped;
    double bits[2];
} payload;

typedef struct {
    primer_set primers;
    int32_t shortest, longest, shortest_alone;
    const double *length_odds;
    bases read;
    uint8_t *edits, *taken;
    anchor *anchors;
    payload *payloads;
    double *room, *partner_odds;
} finder;

static inline int32_t strength(const primer *form, int32_t edits) { return 2 * form->known - 5 * edits; }

static inline bool is_sure(const primer *form, int32_t edits) { return strength(form, edits) >= SURE; }

static inline int32_t edits_at(const finder *work, int32_t number, int32_t place) {
    const primer *form = &work->primers.forms[number];
    int32_t end = form->closes ? place + form->length : place, missing = most(0, end - work->read.length);
    return work->edits[PRIMER_FORMS * (end - missing) + number] + missing;
}

static inline double length_odds(const finder *work, int32_t length) {
    return length < work->shortest || length > work->longest ? 0 : work->length_odds[length - work->shortest];
}

static window around(const finder *work, int32_t place, int32_t edits) {
    int32_t margin = least(edits + 1, 8);
    return (window){most(0, place - margin), least(work->read.length, place + margin)};
}

/* Walks away from the anchor, and stops where another strand has surely begun. False if there is no room. */
static bool seek_partner(const finder *work, anchor *from) {
    const primer *form = &work->primers.forms[from->form], *partner = &work->primers.forms[from->form ^ 1];
    int32_t way = form->closes ? -1 : 1, room = form->closes ? from->place : work->read.length - from->place;
    int32_t nearest = work->shortest, furthest = least(room, work->longest);
    if (nearest > furthest) return false;
    int32_t fewest = INT32_MAX, best = 0;
    for (int32_t length = nearest; length <= furthest; length++) {
        int32_t place = from->place + way * length, edits = edits_at(work, from->form ^ 1, place);
        if (edits < fewest) fewest = edits, best = length;
        bool passed = is_sure(partner, fewest) && length > best + partner->length;
        bool next_strand = length >= form->length && is_sure(form, edits_at(work, from->form, place));
        if (passed || next_strand) furthest = length;
    }
    int32_t one = from->place + way * nearest, other = from->place + way * furthest;
    from->partners = is_sure(partner, fewest) ? around(work, from->place + way * best, fewest)
                                              : (window){least(one, other), most(one, other)};
    from->rank = strength(form, from->edits) + most(0, strength(partner, fewest));
    return true;
}

static int by_rank(const void *left, const void *right) {
    const anchor *one = left, *other = right;
    if (one->rank != other->rank) return other->rank - one->rank;
    if (one->edits != other->edits) return one->edits - other->edits;
    return one->place != other->place ? one->place - other->place : one->form - other->form;
}

/* Anchors are the local minima of the edits, so each form has one in two places at most. Unless `all` are
 * wanted, they are the sure ones that outrank any pair of unsure matches. */
static int32_t find_anchors(finder *work, bool all) {
    int32_t count = 0, length = work->read.length;
    uint8_t allowed[PRIMER_FORMS];
    for (int32_t number = 0; number < PRIMER_FORMS; number++) {
        const primer *form = &work->primers.forms[number];
        int32_t fair = (form->known + 1) / 3;
        allowed[number] = (uint8_t)(all ? fair : least(fair, most(0, (strength(form, 0) - SURE) / 5)));
    }
    uint32_t limits, four;
    memcpy(&limits, allowed, sizeof limits);
    for (int32_t end = 1; end <= length; end++) {
        const uint8_t *edits = work->edits + PRIMER_FORMS * end;
        memcpy(&four, edits, sizeof four);
        if (!(((limits | 0x80808080u) - four) & 0x80808080u)) continue; /* no form has few enough edits */
        for (int32_t number = 0; number < PRIMER_FORMS; number++) {
            const primer *form = &work->primers.forms[number];
            int32_t here = edits[number];
            if (here > allowed[number] || here >= edits[number - PRIMER_FORMS] ||
                (end < length && here > edits[number + PRIMER_FORMS]))
                continue;
            anchor next = {.form = number, .place = form->closes ? end - form->length : end, .edits = here};
            if (next.place >= 0 && seek_partner(work, &next) && (all || next.rank >= 2 * SURE - 5))
                work->anchors[count++] = next;
        }
    }
    qsort(work->anchors, (size_t)count, sizeof(anchor), by_rank);
    return count;
}

/* The likeliest boundary, given the payload's other end; `total` gets the odds summed over the window. */
static int32_t place_boundary(const finder *work, const double *odds, window places, int32_t other_end,
                              double *total) {
    int32_t best = places.low;
    double best_odds = -1;
    *total = 0;
    for (int32_t place = places.low; place <= places.high; place++) {
        double prior = length_odds(work, abs(place - other_end));
        double here = (odds[place - places.low] + UNREADABLE) * prior;
        *total += here;
        if (here > best_odds || (here == best_odds && place > other_end)) best_odds = here, best = place;
    }
    return best;
}

static bool holds_primer(const finder *work, const payload *found) {
    for (int32_t number = 0; number < PRIMER_FORMS; number++) {
        const primer *form = &work->primers.forms[number];
        for (int32_t end = found->start + form->length; end <= found->stop; end++)
            if (is_sure(form, work->edits[PRIMER_FORMS * end + number])) return true;
    }
    return false;
}

static bool weigh_anchor(finder *work, const anchor *from, payload *found) {
    const primer *form = &work->primers.forms[from->form], *partner = &work->primers.forms[from->form ^ 1];
    window places = around(work, from->place, from->edits);
    double odds[2 * 8 + 1], total = 0, partner_total, unused;
    SIMD_CHOOSE(boundary_odds)(form, work->read, places, odds, work->room);
    int32_t near = places.low;
    for (int32_t place = places.low; place <= places.high; place++) {
        total += odds[place - places.low];
        if (odds[place - places.low] > odds[near - places.low]) near = place;
    }
    SIMD_CHOOSE(boundary_odds)(partner, work->read, from->partners, work->partner_odds, work->room);
    int32_t far = place_boundary(work, work->partner_odds, from->partners, near, &partner_total);
    near = place_boundary(work, odds, places, far, &unused);
    *found = (payload){.start = form->closes ? far : near, .stop = form->closes ? near : far};
    found->flipped = from->form >= 2;
    found->bits[form->closes] = log2(total);
    found->bits[partner->closes] = log2(partner_total);
    int32_t length = found->stop - found->start;
    /* Short primers cannot give the usual evidence even when they are perfect. */
    double enough = fmin(ENOUGH_BITS, form->known + partner->known);
    if (length_odds(work, length) == 0 || found->bits[0] + found->bits[1] < enough) return false;
    /* On one primer alone, a truncated strand or a short one followed by another must not pass. */
    return partner_total > 1 || (length >= work->shortest_alone && !holds_primer(work, found));
}

static int by_start(const void *left, const void *right) {
    return ((const payload *)left)->start - ((const payload *)right)->start;
}

/* A read that is one strand of the right length with perfect primers, as most accurate reads are. */
static bool is_perfect(const finder *work, payload *found) {
    bases read = work->read;
    for (int32_t number = 0; number < PRIMER_FORMS; number += 2) {
        const primer *opening = &work->primers.forms[number], *closing = opening + 1;
        int32_t start = opening->length, stop = read.length - closing->length, length = stop - start;
        if (length < work->shortest || length > least(work->longest, 2 * work->shortest_alone)) return false;
        if (memcmp(read.at, opening->at, (size_t)start) ||
            memcmp(read.at + stop, closing->at, (size_t)closing->length))
            continue;
        *found = (payload){start, stop, number > 0, {2 * opening->known, 2 * closing->known}};
        return true;
    }
    return false;
}

/* Adds to the `count` payloads that have been found, and returns their new number. */
static int32_t weigh_anchors(finder *work, int32_t anchors, int32_t count) {
    for (int32_t i = 0; i < anchors; i++) {
        const anchor *from = &work->anchors[i];
        int32_t middle = (from->place + (from->form & 1 ? from->partners.high : from->partners.low)) / 2;
        payload found;
        if (work->taken[middle] || !weigh_anchor(work, from, &found)) continue;
        size_t length = (size_t)(found.stop - found.start);
        if (memchr(work->taken + found.start, 1, length)) continue;
        memset(work->taken + found.start, 1, length);
        work->payloads[count++] = found;
    }
    qsort(work->payloads, (size_t)count, sizeof(payload), by_start);
    return count;
}

/* Beside the payloads that have been found, and at least half of each one's primer. */
static bool another_would_fit(const finder *work, int32_t count) {
    const primer *forms = work->primers.forms;
    int32_t start = 0, needed = work->shortest + (count ? least(forms[0].length, forms[1].length) / 2 : 0);
    for (int32_t i = 0; i < count; start = work->payloads[i++].stop)
        if (work->payloads[i].start - start >= needed) return true;
    return work->read.length - start >= needed;
}

/* Most fair matches are chance, and are looked at only if the sure ones leave room for a payload. */
static int32_t search_read(finder *work) {
    if (is_perfect(work, work->payloads)) return 1;
    SIMD_CHOOSE(scan_primers)(&work->primers, work->read, work->edits);
    memset(work->taken, 0, (size_t)work->read.length + 1);
    int32_t count = weigh_anchors(work, find_anchors(work, false), 0);
    return another_would_fit(work, count) ? weigh_anchors(work, find_anchors(work, true), count) : count;
}

static bool has_room(const wfst_payloads *found) {
    return found && found->capacity >= 0 && found->source && found->start && found->stop && found->flipped &&
           found->bits;
}

static wfst_status search_reads(finder *work, const wfst_chosen *chosen, wfst_payloads *found) {
    for (int64_t i = 0; i < chosen->count; i++) {
        work->read = chosen_at(chosen, i);
        int32_t count = search_read(work);
        if (count > found->capacity - found->count) return WFST_TOO_LARGE;
        for (const payload *next = work->payloads; next < work->payloads + count; next++) {
            int64_t row = found->count++;
            found->source[row] = chosen->numbers[i];
            found->start[row] = next->start;
            found->stop[row] = next->stop;
            found->flipped[row] = next->flipped;
            found->bits[2 * row] = (float)next->bits[0];
            found->bits[2 * row + 1] = (float)next->bits[1];
        }
    }
    return WFST_OK;
}

wfst_status wfst_find_payloads(const wfst_chosen *chosen, const wfst_primer_pair *primers,
                               wfst_payloads *found) {
    int32_t longest = longest_chosen(chosen);
    if (longest < 0 || chosen->flipped || !is_primer_pair(primers) || !has_room(found))
        return WFST_BAD_ARGUMENT;
    size_t places = (size_t)longest + ODDS_MARGIN;
    finder work = {.shortest = primers->shortest,
                   .longest = primers->longest,
                   .shortest_alone = least(primers->shortest_alone, LONGEST_READ),
                   .length_odds = primers->length_odds};
    work.edits = allocate(places * PRIMER_FORMS, 1);
    work.taken = allocate(places, 1);
    work.anchors = allocate(places * (PRIMER_FORMS / 2), sizeof(anchor));
    work.payloads = allocate(places / (size_t)work.shortest + 1, sizeof(payload));
    work.room = allocate(places * ODDS_ROWS, sizeof(double));
    work.partner_odds = allocate(places, sizeof(double));
    void *blocks[] = {work.edits, work.taken, work.anchors, work.payloads, work.room, work.partner_odds};
    wfst_status status = WFST_OK;
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
        if (!blocks[i]) status = WFST_NO_MEMORY;
    found->count = 0;
    if (status == WFST_OK) {
        prepare_primers(&work.primers, primers);
        status = search_reads(&work, chosen, found);
    }
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) release(blocks[i]);
    return status;
}
