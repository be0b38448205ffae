/* A quick consensus: reads are aligned to a guess and vote on each of its bases and gaps.
 * It only has to be nearer to the strand than a read is; the decoder makes the real one. */
#include "reads/align.h"

enum { MOST_VOTERS = 255, MOST_ROUNDS = 255 };

/* The votes on one base of the guess, and on the gap before it. */
typedef struct {
    uint8_t changed[BASE_N + 1], inserted[BASE_N + 1], deleted;
} base_votes;

typedef struct {
    aligner aligner;
    base_votes *votes_at;
    uint8_t *flipped, *revised; /* room for PAIRS_AT_ONCE reads, and for one */
    size_t stride;
} drafter;

/* How many of the next eight steps are STEP_SAME, which is 0, before any other. */
static inline int32_t same_steps(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, 8);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return word ? __builtin_ctzll(word) / 8 : 8;
}

static void cast_votes(drafter *work, bases guess, bases read) {
    int32_t i = guess.length, j = read.length;
    const uint8_t *steps = work->aligner.steps;
    for (int32_t s = 0; s < work->aligner.step_count; s++) {
        if (steps[s] == STEP_SAME) {
            int32_t same = s + 8 <= work->aligner.step_count ? same_steps(steps + s) : 1;
            i -= same, j -= same, s += same - 1;
        } else if (steps[s] == STEP_CHANGED) {
            work->votes_at[--i].changed[base_or_n(read.at[--j])]++;
        } else if (steps[s] == STEP_ONLY_FIRST) {
            work->votes_at[--i].deleted++;
        } else { /* a longer insertion is taken up one base a round */
            j--;
            if (s == 0 || steps[s - 1] != STEP_ONLY_SECOND)
                work->votes_at[i].inserted[base_or_n(read.at[j])]++;
        }
    }
}

static uint8_t favourite(const uint8_t *votes, int32_t *total) {
    uint8_t best = 0;
    *total = votes[BASE_N];
    for (uint8_t base = 0; base < BASE_N; base++) {
        *total += votes[base];
        if (votes[base] > votes[best]) best = base;
    }
    return best;
}

/* Noise scatters the votes for a missing base over nearby gaps, so two in five are enough to try it. */
static int32_t count_votes(drafter *work, bases guess, int32_t voters, int32_t room) {
    static const base_votes blank;
    int32_t length = 0, total;
    for (int32_t i = 0; i <= guess.length; i++) {
        const base_votes *votes = &work->votes_at[i];
        if (!memcmp(votes, &blank, sizeof blank)) {
            if (i < guess.length) work->revised[length++] = guess.at[i];
            continue;
        }
        uint8_t base = favourite(votes->inserted, &total);
        if (total >= 2 && 5 * total > 2 * voters && length + guess.length - i < room)
            work->revised[length++] = base;
        if (i == guess.length || 2 * votes->deleted > voters) continue;
        base = favourite(votes->changed, &total);
        work->revised[length++] = votes->changed[base] > voters - votes->deleted - total ? base : guess.at[i];
    }
    return length;
}

static int32_t draft_cluster(drafter *work, const wfst_draft_job *job, int64_t cluster, uint8_t *draft,
                             int32_t room) {
    bases guess = oriented_at(job->seeds, cluster, work->flipped);
    if (!guess.length) return 0;
    guess.at = memcpy(draft, guess.at, (size_t)guess.length);
    int64_t first = job->bounds[cluster], size = job->bounds[cluster + 1] - first;
    int64_t asked = size < job->voters ? size : job->voters;
    for (int32_t round = 0; round < job->rounds; round++) {
        int32_t voters = 0, differing = 0;
        memset(work->votes_at, 0, (size_t)(guess.length + 1) * sizeof(base_votes));
        for (int64_t done = 0; done < asked; done += PAIRS_AT_ONCE) {
            read_pair pairs[PAIRS_AT_ONCE];
            bases reads[PAIRS_AT_ONCE];
            int32_t count = 0;
            for (int64_t i = done; count < PAIRS_AT_ONCE && i < asked; i++, count++) {
                uint8_t *own = work->flipped + work->stride * (size_t)count;
                reads[count] = oriented_at(job->members, first + i * size / asked, own);
                pairs[count] = (read_pair){.first = guess, .second = reads[count], .reach = WFST_FAR};
            }
            measure_pairs(&work->aligner, pairs, count);
            for (int32_t i = 0; i < count; i++) {
                voters += pairs[i].distance != WFST_FAR;
                if (!pairs[i].distance || pairs[i].distance == WFST_FAR) continue;
                differing++;
                trace_pair(&work->aligner, pairs, i);
                cast_votes(work, guess, reads[i]);
            }
        }
        if (5 * differing <= 2 * voters) break;
        int32_t length = count_votes(work, guess, voters, room);
        if (length == guess.length && !memcmp(draft, work->revised, (size_t)length)) break;
        guess = (bases){memcpy(draft, work->revised, (size_t)length), length};
    }
    return guess.length;
}

/* The most bases in a member or in a draft's room, or -1 if the job does not fit together. */
static int32_t longest_in(const wfst_draft_job *job, const wfst_new_dna *drafts) {
    if (!job || !job->bounds || job->voters < 1 || job->voters > MOST_VOTERS || job->rounds < 0 ||
        job->rounds > MOST_ROUNDS)
        return -1;
    int32_t member = longest_chosen(job->members), room = longest_room(drafts);
    if (member < 0 || room < 0 || longest_chosen(job->seeds) < 0 || drafts->count != job->seeds->count)
        return -1;
    for (int64_t i = 0; i < drafts->count; i++)
        if (job->bounds[i] < 0 || job->bounds[i] > job->bounds[i + 1] ||
            job->bounds[i + 1] > job->members->count ||
            chosen_at(job->seeds, i).length > drafts->offsets[i + 1] - drafts->offsets[i])
            return -1;
    return most(member, room);
}

wfst_status wfst_draft_clusters(const wfst_draft_job *job, wfst_new_dna *drafts, int64_t *lengths) {
    int32_t longest = longest_in(job, drafts);
    if (longest < 0 || !lengths) return WFST_BAD_ARGUMENT;
    size_t size = (size_t)longest + 1;
    drafter work = {.votes_at = allocate(size, sizeof(base_votes)),
                    .stride = size,
                    .flipped = allocate(size, PAIRS_AT_ONCE),
                    .revised = allocate(size, 1)};
    bool ready = open_aligner(&work.aligner, longest) && work.votes_at && work.flipped && work.revised;
    for (int64_t i = 0; ready && i < drafts->count; i++) {
        prefetch_chosen(job->seeds, i + 2);
        for (int64_t soon = job->bounds[i + 1]; soon < job->bounds[i + 1] + job->voters; soon++)
            prefetch_chosen(job->members, soon);
        int64_t start = drafts->offsets[i];
        lengths[i] =
            draft_cluster(&work, job, i, drafts->labels + start, (int32_t)(drafts->offsets[i + 1] - start));
    }
    close_aligner(&work.aligner);
    release(work.votes_at);
    release(work.flipped);
    release(work.revised);
    return ready ? WFST_OK : WFST_NO_MEMORY;
}
