/* The nearest of many targets to a read, or the one that it overlaps best: shared k-mers vote, and the
 * favourites are aligned. */
#include "reads/align.h"
#include "reads/kmers.h"
#include "reads/overlaps.h"

/* A k-mer in more than CROWDED targets (a primer, say) says little; only a few of them hear of it. */
enum { CROWDED = 256, HEARD_IN_CROWD = 4, MOST_TRIES = 256 };

typedef struct {
    uint32_t key, votes; /* key = 2 x target + flipped */
} candidate;

/* Queries go through each stage a block at a time, so that memory is fetched ahead and lanes are full. */
enum { BLOCK = 32, KMER_LISTS = 3 };

typedef struct {
    kmer *at;
    int32_t count;
} kmer_list;

/* A query's favourites, of which those from `next` on are still to be aligned. */
typedef struct {
    candidate *best;
    int32_t count, next, reach;
    uint32_t worth_trying;
} shortlist;

typedef struct {
    kmer *kmers;             /* KMER_LISTS x stride */
    uint8_t *flipped;        /* PAIRS_AT_ONCE x stride */
    size_t stride;           /* more than the longest query */
    candidate *favourites;   /* BLOCK x tries */
    uint32_t *votes, *voted; /* by key; the keys that have any */
} searcher;

static bool is_index(const wfst_kmer_index *index) {
    return index && is_dna(index->targets) && index->starts && index->k >= 1 && index->k <= LONGEST_KMER &&
           index->sampled >= 1 && index->sampled <= 256 && index->bucket_bits >= 1 &&
           index->bucket_bits <= 30 && index->targets->count <= INT32_MAX && index->entry_count >= 0;
}

typedef enum { COUNTING, PLACING } index_pass;

/* A counting sort: COUNTING sizes each bucket, and PLACING fills it from its end down to its start. Targets
 * are visited last to first, so they rise within a bucket. */
static wfst_status visit_kmers(wfst_kmer_index *index, index_pass pass) {
    const wfst_dna *targets = index->targets;
    int32_t longest = longest_span(targets->offsets, targets->count, targets->size);
    if (longest < 0) return WFST_BAD_ARGUMENT;
    kmer *kmers = allocate((size_t)longest + 1, sizeof *kmers);
    if (!kmers) return WFST_NO_MEMORY;
    wfst_status status = WFST_OK;
    int64_t total = 0;
    for (int64_t target = targets->count - 1; target >= 0 && status == WFST_OK; target--) {
        if (target >= 4) prefetch_bases(read_at(targets, target - 4));
        int32_t count = SIMD_CHOOSE(sample_kmers)(index, targets, target, kmers);
        if ((total += count) > UINT32_MAX) status = WFST_TOO_LARGE;
        for (int32_t i = 0; i < count; i++) {
            uint32_t *start = index->starts + kmers[i].bucket;
            if (pass == COUNTING)
                ++*start;
            else if (--*start < index->entry_count)
                index->entries[*start] = (uint64_t)target << 32 | kmers[i].tag;
            else
                status = WFST_BAD_ARGUMENT;
        }
    }
    release(kmers);
    return status;
}

wfst_status wfst_count_kmers(wfst_kmer_index *index) {
    if (!is_index(index)) return WFST_BAD_ARGUMENT;
    size_t buckets = (size_t)1 << index->bucket_bits;
    memset(index->starts, 0, (buckets + 1) * sizeof *index->starts);
    wfst_status status = visit_kmers(index, COUNTING);
    for (size_t i = 1; i <= buckets; i++) index->starts[i] += index->starts[i - 1];
    index->entry_count = index->starts[buckets];
    return status;
}

wfst_status wfst_place_kmers(wfst_kmer_index *index) {
    return is_index(index) && index->entries ? visit_kmers(index, PLACING) : WFST_BAD_ARGUMENT;
}

/* The query's k-mers vote for targets before `before`; a rare one weighs more. Returns the keys voted for. */
static int64_t gather_votes(searcher *work, const wfst_kmer_index *index, kmer_list kmers, int64_t before,
                            int32_t drift) {
    int64_t voted = 0;
    for (int32_t i = 0; i < kmers.count; i++) {
        uint32_t tag = kmers.at[i].tag;
        uint32_t start = index->starts[kmers.at[i].bucket], stop = index->starts[kmers.at[i].bucket + 1];
        if (start >= stop || stop > index->entry_count) continue;
        uint32_t weight = 1024 / (8 + stop - start);
        if (stop - start > CROWDED) weight = 1, stop = start + HEARD_IN_CROWD;
        for (uint32_t e = start; e < stop; e++) {
            uint64_t entry = index->entries[e];
            if ((int64_t)(entry >> 32) >= before) break;
            uint32_t difference = (uint32_t)entry ^ tag, flipped = difference & 1;
            int32_t place = (int32_t)(((uint32_t)entry >> 1 ^ -flipped) & 255);
            if ((difference >> CHECK_SHIFT != 0) | (abs(place - (int32_t)(tag >> 1 & 255)) > drift)) continue;
            uint32_t key = (uint32_t)(entry >> 32) << 1 | flipped, held = work->votes[key];
            work->voted[voted] = key;
            voted += !held;
            if (held < INT32_MAX) work->votes[key] = held + weight;
        }
    }
    return voted;
}

/* The `tries` keys with most votes, best first. Clears the votes. */
static int32_t pick_favourites(searcher *work, int64_t voted, int32_t tries, candidate *best) {
    int32_t count = 0;
    for (int64_t i = 0; i < voted; i++) {
        candidate next = {work->voted[i], work->votes[work->voted[i]]};
        work->votes[next.key] = 0;
        if (count == tries && next.votes <= best[count - 1].votes) continue;
        int32_t place = count < tries ? count++ : count - 1;
        for (; place > 0 && best[place - 1].votes < next.votes; place--) best[place] = best[place - 1];
        best[place] = next;
    }
    return count;
}

/* They stay in `work` while KMER_LISTS - 1 further queries are sampled. */
static kmer_list kmers_of(searcher *work, const wfst_kmer_index *index, const wfst_chosen *queries,
                          int64_t query) {
    prefetch_chosen(queries, query + 2);
    kmer *room = work->kmers + work->stride * (size_t)(query % KMER_LISTS);
    return (kmer_list){room, SIMD_CHOOSE(sample_kmers)(index, queries->reads, queries->numbers[query], room)};
}

static void prefetch_entries(const wfst_kmer_index *index, kmer_list kmers) {
    for (int32_t i = 0; i < kmers.count; i++)
        if (index->starts[kmers.at[i].bucket] < index->entry_count)
            __builtin_prefetch(index->entries + index->starts[kmers.at[i].bucket]);
}

/* Returns how many favourites the query has. */
static int32_t favourites_of(searcher *work, const wfst_kmer_index *index, kmer_list kmers, int64_t number,
                             const wfst_neighbours *found, candidate *best) {
    int64_t before = found->only_earlier && number < index->targets->count ? number : index->targets->count;
    return pick_favourites(work, gather_votes(work, index, kmers, before, found->drift), found->tries, best);
}

/* Returns the read's reverse complement, kept in the room of this lane, if the key is of a flipped match. */
static inline bases turned_for(searcher *work, bases read, uint32_t key, int32_t lane) {
    return key & 1 ? flip_bases(read, work->flipped + work->stride * (size_t)lane) : read;
}

/* Aligns the next favourite of each query from `first` on that has one worth trying. False if none has. */
static bool try_favourites(searcher *work, const wfst_dna *targets, const wfst_chosen *queries, int64_t first,
                           shortlist *lists, wfst_neighbours *found) {
    int32_t waiting[BLOCK], count = 0;
    for (int32_t i = 0; i < BLOCK; i++) {
        const shortlist *list = &lists[i];
        if (list->next == list->count || list->reach < 0 || list->best[list->next].votes < list->worth_trying)
            continue;
        waiting[count++] = i;
        prefetch_bases(read_at(targets, list->best[list->next].key >> 1));
    }
    for (int32_t done = 0; done < count; done += PAIRS_AT_ONCE) {
        read_pair pairs[PAIRS_AT_ONCE];
        int32_t lanes = least(PAIRS_AT_ONCE, count - done);
        for (int32_t lane = 0; lane < lanes; lane++) {
            const shortlist *list = &lists[waiting[done + lane]];
            uint32_t key = list->best[list->next].key;
            bases read = turned_for(work, chosen_at(queries, first + waiting[done + lane]), key, lane);
            pairs[lane] =
                (read_pair){.first = read, .second = read_at(targets, key >> 1), .reach = list->reach};
        }
        measure_pairs(NULL, pairs, lanes);
        for (int32_t lane = 0; lane < lanes; lane++) {
            shortlist *list = &lists[waiting[done + lane]];
            candidate tried = list->best[list->next++];
            if (pairs[lane].distance == WFST_FAR) continue;
            int64_t query = first + waiting[done + lane];
            found->target[query] = tried.key >> 1;
            found->distance[query] = pairs[lane].distance;
            found->flipped[query] = tried.key & 1;
            list->reach = pairs[lane].distance - 1;
            list->worth_trying = tried.votes / 3;
        }
    }
    return count > 0;
}

/* For the block of queries from `first` on. */
static wfst_status find_nearest(searcher *work, const wfst_kmer_index *index, const wfst_chosen *queries,
                                int64_t first, wfst_neighbours *found) {
    const wfst_dna *targets = index->targets;
    int32_t count = queries->count - first < BLOCK ? (int32_t)(queries->count - first) : BLOCK;
    shortlist lists[BLOCK] = {0};
    kmer_list kmers[BLOCK];
    for (int32_t i = -2; i < count; i++) { /* one query votes while the memory of the next two is fetched */
        if (i + 2 < count) kmers[i + 2] = kmers_of(work, index, queries, first + i + 2);
        if (i >= -1 && i + 1 < count) prefetch_entries(index, kmers[i + 1]);
        if (i < 0) continue;
        int64_t query = first + i;
        shortlist *list = &lists[i];
        list->best = work->favourites + i * found->tries;
        list->count = favourites_of(work, index, kmers[i], queries->numbers[query], found, list->best);
        list->reach = least(found->reach[query], WFST_FAR - 1);
        found->target[query] = -1, found->distance[query] = WFST_FAR, found->flipped[query] = 0;
        for (int32_t place = 0; place < list->count; place++)
            if (!is_span(targets->offsets, list->best[place].key >> 1, targets->size))
                return WFST_BAD_ARGUMENT;
    }
    while (try_favourites(work, targets, queries, first, lists, found)) continue;
    return WFST_OK;
}

/* Where a k-mer starts in a read, from its place in 256ths: exactly, if the read has at most 256. */
static inline int32_t start_of(uint32_t tag, int32_t length, int32_t k) {
    return (int32_t)(((int64_t)(tag >> 1 & 255) * most(length - k, 0) + 254) / 255);
}

/* The middle one of the diagonals of the first few k-mers that the query shares with a favourite. */
static int32_t seed_diagonal(kmer_list kmers, const wfst_kmer_index *index, uint32_t key,
                             int32_t query_length, int32_t target_length) {
    int32_t diagonals[3] = {0}, count = 0;
    for (const kmer *next = kmers.at; next < kmers.at + kmers.count && count < 3; next++) {
        uint32_t start = index->starts[next->bucket], stop = index->starts[next->bucket + 1];
        if (start >= stop || stop > index->entry_count || stop - start > CROWDED) continue;
        for (uint32_t e = start; e < stop; e++) {
            uint32_t tag = (uint32_t)index->entries[e], difference = tag ^ next->tag;
            if (((uint32_t)(index->entries[e] >> 32) << 1 | (difference & 1)) != key ||
                difference >> CHECK_SHIFT)
                continue;
            int32_t own = start_of(next->tag, query_length, index->k);
            diagonals[count++] =
                start_of(tag, target_length, index->k) - (key & 1 ? query_length - index->k - own : own);
            break;
        }
    }
    int32_t low = least(diagonals[0], diagonals[1]), high = most(diagonals[0], diagonals[1]);
    return count < 3 ? diagonals[0] : most(low, least(high, diagonals[2]));
}

static wfst_status find_overlap(searcher *work, const wfst_kmer_index *index, const wfst_chosen *queries,
                                int64_t query, wfst_neighbours *found, wfst_overlaps *overlaps) {
    const wfst_dna *targets = index->targets;
    bases read = chosen_at(queries, query), flipped = {NULL, 0};
    candidate *best = work->favourites;
    kmer_list kmers = kmers_of(work, index, queries, query);
    prefetch_entries(index, kmers);
    int32_t count = favourites_of(work, index, kmers, queries->numbers[query], found, best);
    overlap kept = {0, 0, 0};
    uint32_t worth_trying = 0;
    found->target[query] = -1;
    found->flipped[query] = 0;
    for (int32_t i = 0; i < count && best[i].votes >= worth_trying; i++) {
        int64_t number = best[i].key >> 1;
        bool flip = best[i].key & 1;
        if (!is_span(targets->offsets, number, targets->size)) return WFST_BAD_ARGUMENT;
        bases target = read_at(targets, number);
        if (flip && !flipped.at) flipped = flip_bases(read, work->flipped);
        int32_t diagonal = seed_diagonal(kmers, index, best[i].key, read.length, target.length);
        if (most(target.length, diagonal + read.length) - least(0, diagonal) > found->reach[query]) continue;
        overlap next = align_overlap(flip ? flipped : read, target, diagonal);
        if (next.bits <= kept.bits) continue;
        kept = next;
        found->target[query] = number;
        found->flipped[query] = flip;
        if (kept.bits >= 2 * index->k) worth_trying = best[i].votes + 1;
    }
    overlaps->bits[query] = kept.bits, overlaps->first[query] = kept.first, overlaps->last[query] = kept.last;
    return WFST_OK;
}

static bool is_request(const wfst_neighbours *found) {
    return found && found->tries >= 1 && found->tries <= MOST_TRIES && found->drift >= 0 && found->reach &&
           found->target && found->distance && found->flipped;
}

/* For the nearest targets, or with `overlaps` for the best overlaps. */
static wfst_status search(const wfst_kmer_index *index, const wfst_chosen *queries, wfst_neighbours *found,
                          wfst_overlaps *overlaps) {
    int32_t longest = longest_chosen(queries);
    if (longest < 0 || queries->flipped || !is_index(index) || !index->entries || !is_request(found))
        return WFST_BAD_ARGUMENT;
    size_t keys = 2 * (size_t)index->targets->count + 1, size = (size_t)longest + 1;
    searcher work = {.kmers = allocate(size, KMER_LISTS * sizeof(kmer)),
                     .flipped = allocate(size, PAIRS_AT_ONCE),
                     .stride = size,
                     .favourites = allocate((size_t)found->tries, BLOCK * sizeof(candidate)),
                     .votes = allocate_zeroed(keys, sizeof(uint32_t)),
                     .voted = allocate(keys, sizeof(uint32_t))};
    bool ready = work.favourites && work.kmers && work.flipped && work.votes && work.voted;
    wfst_status status = ready ? WFST_OK : WFST_NO_MEMORY;
    for (int64_t i = 0; status == WFST_OK && i < queries->count; i += overlaps ? 1 : BLOCK) {
        status = overlaps ? find_overlap(&work, index, queries, i, found, overlaps)
                          : find_nearest(&work, index, queries, i, found);
    }
    release(work.favourites);
    release(work.kmers);
    release(work.flipped);
    release(work.votes);
    release(work.voted);
    return status;
}

wfst_status wfst_find_neighbours(const wfst_kmer_index *index, const wfst_chosen *queries,
                                 wfst_neighbours *found) {
    return search(index, queries, found, NULL);
}

wfst_status wfst_find_overlaps(const wfst_kmer_index *index, const wfst_chosen *queries,
                               wfst_neighbours *found, wfst_overlaps *overlaps) {
    if (!overlaps || !overlaps->bits || !overlaps->first || !overlaps->last) return WFST_BAD_ARGUMENT;
    return search(index, queries, found, overlaps);
}
