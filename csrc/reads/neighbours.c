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

typedef struct {
    aligner aligner;
    kmer *kmers;
    int32_t kmer_count;
    uint8_t *flipped;
    uint32_t *votes, *voted; /* by key; the keys that have any */
} searcher;

static bool is_index(const wfst_kmer_index *index) {
    return index && is_dna(index->targets) && index->starts && index->k >= 1 && index->k <= LONGEST_KMER &&
           index->sampled >= 1 && index->sampled <= 256 && index->bucket_bits >= 1 &&
           index->bucket_bits <= 30 && index->targets->count <= INT32_MAX && index->entry_count >= 0;
}

/* Counts the k-mers of each bucket, or with `placing` moves each bucket's end down to its start. */
static wfst_status visit_kmers(wfst_kmer_index *index, bool placing) {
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
            if (!placing)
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
    wfst_status status = visit_kmers(index, false);
    for (size_t i = 1; i <= buckets; i++) index->starts[i] += index->starts[i - 1];
    index->entry_count = index->starts[buckets];
    return status;
}

wfst_status wfst_place_kmers(wfst_kmer_index *index) {
    return is_index(index) && index->entries ? visit_kmers(index, true) : WFST_BAD_ARGUMENT;
}

/* The query's k-mers vote for targets before `before`; a rare one weighs more. Returns the keys voted for. */
static int64_t gather_votes(searcher *work, const wfst_kmer_index *index, int32_t count, int64_t before,
                            int32_t drift) {
    int64_t voted = 0;
    for (int32_t i = 0; i < count; i++)
        if (index->starts[work->kmers[i].bucket] < index->entry_count)
            __builtin_prefetch(index->entries + index->starts[work->kmers[i].bucket]);
    for (int32_t i = 0; i < count; i++) {
        uint32_t tag = work->kmers[i].tag;
        uint32_t start = index->starts[work->kmers[i].bucket],
                 stop = index->starts[work->kmers[i].bucket + 1];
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

/* Returns how many favourites the query has, and leaves its k-mers in `work`. */
static int32_t favourites_of(searcher *work, const wfst_kmer_index *index, const wfst_chosen *queries,
                             int64_t query, const wfst_neighbours *found, candidate *best) {
    int64_t before = index->targets->count;
    if (found->only_earlier && queries->numbers[query] < before) before = queries->numbers[query];
    work->kmer_count = SIMD_CHOOSE(sample_kmers)(index, queries->reads, queries->numbers[query], work->kmers);
    return pick_favourites(work, gather_votes(work, index, work->kmer_count, before, found->drift),
                           found->tries, best);
}

static wfst_status find_nearest(searcher *work, const wfst_kmer_index *index, const wfst_chosen *queries,
                                int64_t query, wfst_neighbours *found) {
    const wfst_dna *targets = index->targets;
    bases read = chosen_at(queries, query), flipped = {NULL, 0};
    candidate best[MOST_TRIES];
    int32_t count = favourites_of(work, index, queries, query, found, best);
    int32_t reach = least(found->reach[query], WFST_FAR - 1);
    uint32_t worth_trying = 0;
    found->target[query] = -1;
    found->distance[query] = WFST_FAR;
    found->flipped[query] = 0;
    for (int32_t i = 0; i < count && reach >= 0 && best[i].votes >= worth_trying; i++) {
        int64_t target = best[i].key >> 1;
        bool flip = best[i].key & 1;
        if (!is_span(targets->offsets, target, targets->size)) return WFST_BAD_ARGUMENT;
        prefetch_bases(read_at(targets, target));
        if (flip && !flipped.at) flipped = flip_bases(read, work->flipped);
        int32_t distance =
            banded_distance(&work->aligner, flip ? flipped : read, read_at(targets, target), reach);
        if (distance == WFST_FAR) continue;
        found->target[query] = target;
        found->distance[query] = distance;
        found->flipped[query] = flip;
        reach = distance - 1;
        worth_trying = best[i].votes / 3;
    }
    return WFST_OK;
}

/* Where a k-mer starts in a read, from its place in 256ths: exactly, if the read has at most 256. */
static inline int32_t start_of(uint32_t tag, int32_t length, int32_t k) {
    return (int32_t)(((int64_t)(tag >> 1 & 255) * most(length - k, 0) + 254) / 255);
}

/* The middle one of the diagonals of the first few k-mers that the query shares with a favourite. */
static int32_t seed_diagonal(const searcher *work, const wfst_kmer_index *index, uint32_t key,
                             int32_t query_length, int32_t target_length) {
    int32_t diagonals[3] = {0}, count = 0;
    for (const kmer *next = work->kmers; next < work->kmers + work->kmer_count && count < 3; next++) {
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
    candidate best[MOST_TRIES];
    int32_t count = favourites_of(work, index, queries, query, found, best);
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
        int32_t diagonal = seed_diagonal(work, index, best[i].key, read.length, target.length);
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
    searcher work = {.kmers = allocate(size, sizeof(kmer)),
                     .flipped = allocate(size, 1),
                     .votes = allocate_zeroed(keys, sizeof(uint32_t)),
                     .voted = allocate(keys, sizeof(uint32_t))};
    bool ready =
        open_aligner(&work.aligner, longest) && work.kmers && work.flipped && work.votes && work.voted;
    wfst_status status = ready ? WFST_OK : WFST_NO_MEMORY;
    for (int64_t i = 0; status == WFST_OK && i < queries->count; i++) {
        prefetch_chosen(queries, i + 2);
        status = overlaps ? find_overlap(&work, index, queries, i, found, overlaps)
                          : find_nearest(&work, index, queries, i, found);
    }
    close_aligner(&work.aligner);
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
