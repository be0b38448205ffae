/* From candidates to the hypotheses that the beam keeps. */
#include "prefix.h"

enum { FEW_CANDIDATES = 20, BUCKETS = 256, MOST_COMPARISONS = 12, LOCATED = 32 };
enum { ABSORBED = -1 }; /* as a candidate's step */
enum { FITS_IN_CACHE = 512, LINKS_BEFORE_PRUNING = 1 << 11 };
static const float FURTHEST_FRAMES = 1.5f, OTHER_SYMBOL_FRAMES = 0.3f;
static const double LIGHTEST_ABSORBED = 10; /* nats below the best */
static const double EXTRA_REACH = 2;        /* nats beyond the beam's last hypothesis */

/* Zeros around the hypotheses, which a step reads past the ends of. */
static wfst_status add_margin(search *run) {
    size_t place, margin = (size_t)run->options->window;
    TRY(take_floats(run, &run->pool, margin, &place));
    memset(run->pool.items + place, 0, margin * sizeof(float));
    return WFST_OK;
}

/* Orders a few candidates by insertion. */
static void rank_few(search *run, double range) {
    const candidate *all = run->work->candidates.items;
    int32_t *order = run->work->order.items, count = 0;
    for (int32_t i = 0, place; i < (int32_t)run->work->candidates.count; i++) {
        if (run->best_candidate - all[i].log_mass <= range) {
            for (place = count++; place && all[order[place - 1]].log_mass < all[i].log_mass; place--)
                order[place] = order[place - 1];
            order[place] = i;
        } else if (all[i].log_mass > run->best_dropped) {
            run->best_dropped = all[i].log_mass;
        }
    }
    run->work->order.count = (size_t)count;
}

/* Orders the candidates within the threshold from best to worst; if many, to the resolution of a bucket. */
static wfst_status rank_candidates(search *run) {
    const candidate *all = run->work->candidates.items;
    double best = run->best_candidate, worst = best, widest = run->threshold < 600 ? run->threshold : 600;
    NEED(RESERVE(run->work->order, run->work->candidates.count));
    if (run->work->candidates.count <= FEW_CANDIDATES) {
        rank_few(run, widest);
        return WFST_OK;
    }
    for (size_t i = 0; i < run->work->candidates.count; i++)
        worst = all[i].log_mass < worst ? all[i].log_mass : worst;
    double range = fmin(best - worst, widest), scale = (BUCKETS - 1) / (range + 1e-9);
    int32_t first[BUCKETS + 1] = {0};
    for (size_t i = 0; i < run->work->candidates.count; i++) {
        if (best - all[i].log_mass <= range)
            first[(int)((best - all[i].log_mass) * scale) + 1]++;
        else if (all[i].log_mass > run->best_dropped)
            run->best_dropped = all[i].log_mass;
    }
    for (int bucket = 0; bucket < BUCKETS; bucket++) first[bucket + 1] += first[bucket];
    run->work->order.count = (size_t)first[BUCKETS];
    for (size_t i = 0; i < run->work->candidates.count; i++)
        if (best - all[i].log_mass <= range)
            run->work->order.items[first[(int)((best - all[i].log_mass) * scale)]++] = (int32_t)i;
    return WFST_OK;
}

/* Makes a hypothesis from a step, at the end of the pool. */
static wfst_status complete(search *run, const stepped *step, hypothesis *made) {
    const view *at = &run->cluster.at;
    size_t size = vector_size(run, step->step.group);
    TRY(take_floats(run, &run->pool, size + run->tail, &made->place));
    const float *factors = run->work->step_pool.items + step->factors,
                *out = run->work->parents.items + step->parent_out;
    float *copy = run->pool.items + made->place, *scales = run->scales.items, leak = run->leak;
    memset(copy + size + run->tail - MOST_LANES, 0, MOST_LANES * sizeof(float));
    for (int64_t read = 0, stride = factor_stride(run); read < at->reads; read++) {
        scales[read] = 1 / factors[read * stride];
        copy[(int64_t)size + read] = leaked(leak, out[read]) * scales[read];
    }
    if (run->fitted == BY_STEPPING)
        return run->cluster.kernels->close(at, group_of(run, step->step.group),
                                           run->work->step_pool.items + step->place, scales, copy);
    return run->cluster.kernels->advance(at, run->fitted == BY_PLAN ? &run->work->plan.at : NULL, step->step,
                                         run->work->parents.items + step->parent, scales, copy);
}

/* Candidates are taken in order of weight, which is no order in memory. */
static void prefetch(const search *run, size_t rank) {
    enum { STRIDE = 3, LINE = 16, MOST_LINES = 12 };
    if (rank + 3 * STRIDE >= run->work->order.count) return;
    const int32_t *order = run->work->order.items + rank;
    __builtin_prefetch(&run->work->candidates.items[order[3 * STRIDE]]);
    __builtin_prefetch(&run->work->steps.items[run->work->candidates.items[order[2 * STRIDE]].step]);
    const stepped *step = &run->work->steps.items[run->work->candidates.items[order[STRIDE]].step];
    __builtin_prefetch(run->work->step_pool.items + step->factors);
    size_t size = vector_size(run, step->step.group);
    for (size_t i = 0; i < size && i < LINE * MOST_LINES && step->parent + i < run->work->parents.count;
         i += LINE)
        __builtin_prefetch(run->work->parents.items + step->parent + i);
}

/* The kept hypothesis that `made` has converged on, or NULL; then `made` joins its chain of look-alikes. */
static hypothesis *find_twin(search *run, hypothesis *made) {
    future ahead = made->ahead;
    uint64_t key = ((uint64_t)ahead.code_state << 32 | (uint32_t)ahead.group) * 0xC2B2AE3D27D4EB4Fu;
    uint64_t hash = (key + ((uint64_t)ahead.count << 16 ^ (uint32_t)ahead.last)) * 0x9E3779B97F4A7C15u;
    int32_t *next = &run->work->alike.items[(hash >> 33) & (run->work->alike.count - 1)];
    for (int compared = 0; *next >= 0; next = &run->hypotheses.items[*next].next_alike) {
        hypothesis *kept = &run->hypotheses.items[*next];
        if (memcmp(&kept->ahead, &ahead, sizeof ahead)) continue;
        const float *vectors = run->pool.items;
        if (kept->place == made->place ||
            run->cluster.kernels->distance(&run->cluster.at, group_of(run, ahead.group),
                                           vectors + kept->place,
                                           vectors + made->place) < run->options->merge)
            return kept;
        if (++compared == MOST_COMPARISONS) return NULL;
    }
    *next = (int32_t)run->hypotheses.count;
    return NULL;
}

static wfst_status keep(search *run, hypothesis *made) {
    made->node = (int32_t)run->paths.nodes.count;
    if (run->hypotheses.count < LOCATED)
        run->cluster.kernels->locate(&run->cluster.at, group_of(run, made->ahead.group),
                                     run->pool.items + made->place, expf((float)made->log_rank));
    NEED(APPEND(run->paths.nodes, (lattice_node){made->ahead.count, 1, -INFINITY}) &&
         APPEND(run->hypotheses, *made));
    return WFST_OK;
}

static wfst_status begin_position(search *run) {
    run->hypotheses.count = run->pool.count = 0;
    run->prefixes = 0;
    NEED(lattice_begin_stage(&run->paths));
    return add_margin(run);
}

/* Most of a wide search's lattice is dead ends, which would take far more memory than its hypotheses. */
static wfst_status prune(search *run) {
    if (run->paths.links.count < run->next_prune) return WFST_OK;
    TRY(lattice_prune(&run->paths));
    for (size_t i = 0; i < run->hypotheses.count; i++)
        run->hypotheses.items[i].node = (int32_t)(run->paths.nodes.count - run->hypotheses.count + i);
    run->next_prune = 3 * run->paths.links.count + LINKS_BEFORE_PRUNING;
    return WFST_OK;
}

static wfst_status add_link(search *run, const candidate *chosen, int32_t node, double log_link,
                            link_tag tag) {
    const stepped *step = &run->work->steps.items[chosen->step];
    double log_rest = chosen->log_weight + step->log_scale - log_link;
    double weight = log_rest == 0 ? step->factor : step->factor * exp(log_rest);
    NEED(APPEND(run->paths.links,
                (lattice_link){chosen->from_node, node, chosen->label, (int32_t)tag, weight}));
    return WFST_OK;
}

static void add_rank(hypothesis *kept, double log_rank) {
    kept->log_rank += rough_log(1 + exp(log_rank - kept->log_rank));
}

/* The hypothesis in the same place in the code that puts the reads nearest to where a candidate does, or
 * NULL if none is near. Its state of the channel may differ. */
static wfst_status find_nearest(search *run, const candidate *chosen, hypothesis **nearest) {
    size_t reads = (size_t)run->cluster.at.reads;
    float *own = run->work->centres.items + run->hypotheses.count * reads, least = FURTHEST_FRAMES;
    bool measured = false;
    *nearest = NULL;
    for (size_t i = 0; i < run->hypotheses.count; i++) {
        hypothesis *kept = &run->hypotheses.items[i];
        if (kept->ahead.code_state != chosen->ahead.code_state || kept->ahead.count != chosen->ahead.count)
            continue;
        if (!measured) {
            hypothesis made;
            TRY(complete(run, &run->work->steps.items[chosen->step], &made));
            run->cluster.kernels->centre(&run->cluster.at, group_of(run, chosen->ahead.group),
                                         run->pool.items + made.place, own);
            run->pool.count = made.place;
            measured = true;
        }
        float apart = kept->ahead.last == chosen->ahead.last ? 0 : OTHER_SYMBOL_FRAMES;
        for (size_t read = 0; read < reads; read++)
            apart += fabsf(own[read] - run->work->centres.items[i * reads + read]);
        if (apart < least) least = apart, *nearest = kept;
    }
    return WFST_OK;
}

/* A channel with long contexts keeps hypotheses apart that differ in little else, and the beam overflows.
 * Dropping the rest would make posteriors overconfident; a rough merge keeps their weight. */
static wfst_status absorb(search *run, size_t rank, double log_link) {
    size_t reads = (size_t)run->cluster.at.reads;
    NEED(RESERVE(run->work->centres, (run->hypotheses.count + 1) * reads + 1));
    for (size_t i = 0; i < run->hypotheses.count; i++)
        run->cluster.kernels->centre(&run->cluster.at, group_of(run, run->hypotheses.items[i].ahead.group),
                                     run->pool.items + run->hypotheses.items[i].place,
                                     run->work->centres.items + i * reads);
    for (; rank < run->work->order.count; rank++) {
        candidate *chosen = &run->work->candidates.items[run->work->order.items[rank]];
        if (chosen->log_mass < run->best_candidate - LIGHTEST_ABSORBED) break;
        hypothesis *nearest;
        TRY(find_nearest(run, chosen, &nearest));
        if (!nearest) continue;
        add_rank(nearest, chosen->log_mass - run->best_candidate);
        TRY(add_link(run, chosen, nearest->node, log_link, MERGED));
        chosen->step = ABSORBED;
    }
    return WFST_OK;
}

/* Makes a candidate a hypothesis, or adds it to its twin. */
static wfst_status admit(search *run, const candidate *chosen, double log_link) {
    stepped *step = &run->work->steps.items[chosen->step];
    hypothesis made = {.ahead = chosen->ahead,
                       .next_alike = -1,
                       .prefix = run->prefixes,
                       .log_rank = chosen->log_mass - run->best_candidate,
                       .log_bonus = chosen->log_bonus};
    bool fresh = step->kept < 0;
    if (fresh) {
        TRY(complete(run, step, &made));
    } else {
        made.place = run->hypotheses.items[step->kept].place;
        made.prefix = run->hypotheses.items[step->kept].prefix;
    }
    hypothesis *twin = run->options->merge > 0 ? find_twin(run, &made) : NULL;
    if (twin) {
        add_rank(twin, made.log_rank);
        if (fresh) run->pool.count = made.place;
        return add_link(run, chosen, twin->node, log_link, MERGED);
    }
    step->kept = (int32_t)run->hypotheses.count;
    run->prefixes += fresh;
    TRY(keep(run, &made));
    return add_link(run, chosen, made.node, log_link, OWN);
}

/* The beam had no room for the candidates from `rank` on. */
static wfst_status note_losses(search *run, size_t rank) {
    const candidate *all = run->work->candidates.items;
    double pruned = run->best_dropped > -INFINITY ? rough_exp(run->best_dropped - run->best_candidate) : 0;
    pruning ranks = {0, pruned, pruned, 0};
    for (size_t i = 0; i < run->hypotheses.count; i++) {
        double kept = rough_exp(run->hypotheses.items[i].log_rank);
        run->paths.nodes.items[run->hypotheses.items[i].node].rank = (float)(kept > 1e-37 ? kept : 1e-37);
        ranks.kept += kept;
    }
    for (size_t i = rank; i < run->work->order.count; i++) {
        double dropped = rough_exp(all[run->work->order.items[i]].log_mass - run->best_candidate);
        if (all[run->work->order.items[i]].step == ABSORBED) continue;
        ranks.dropped += dropped;
        ranks.heaviest_dropped = dropped > ranks.heaviest_dropped ? dropped : ranks.heaviest_dropped;
    }
    double depth = rank < run->work->order.count
                       ? run->best_candidate - all[run->work->order.items[rank]].log_mass
                       : run->reach;
    run->reach = fmin(depth + EXTRA_REACH, run->threshold);
    bool over = run->best_ending > run->log_masses + run->best_candidate;
    const stepped *best = &run->work->steps.items[all[run->work->order.items[0]].step];
    if (!over)
        note_windows(&run->doubt, &run->cluster, run->work->step_pool.items + best->factors,
                     factor_stride(run));
    return note_pruning(&run->doubt, ranks, run->best_candidate - run->log_code, over);
}

wfst_status prefix_select(search *run) {
    TRY(rank_candidates(run));
    if (!run->work->order.count) return WFST_OUT_OF_RANGE; /* the best rank is not finite */
    SWAP(vector_pool, run->pool, run->work->parents);
    TRY(begin_position(run));
    size_t beam = (size_t)run->options->beam,
           most = run->work->order.count < beam ? run->work->order.count : beam;
    for (run->work->alike.count = 16; run->work->alike.count < 2 * most;) run->work->alike.count *= 2;
    NEED(RESERVE(run->work->alike, run->work->alike.count));
    memset(run->work->alike.items, -1, run->work->alike.count * sizeof(int32_t));
    const candidate *first = &run->work->candidates.items[run->work->order.items[0]];
    /* Links are exact whatever is divided out. A multiple of 64 is usually 0, and then costs no exp. */
    double log_link = 64 * round((first->log_weight + run->work->steps.items[first->step].log_factor) / 64);
    size_t rank = 0;
    for (; rank < run->work->order.count && run->hypotheses.count < beam; rank++) {
        if (run->fitted != BY_STEPPING && run->work->order.count > FITS_IN_CACHE) prefetch(run, rank);
        TRY(admit(run, &run->work->candidates.items[run->work->order.items[rank]], log_link));
    }
    if (run->absorbing && rank < run->work->order.count &&
        run->work->candidates.items[run->work->order.items[rank]].log_mass >=
            run->best_candidate - LIGHTEST_ABSORBED)
        TRY(absorb(run, rank, log_link));
    TRY(note_losses(run, rank));
    run->log_links += log_link;
    run->log_masses += run->best_candidate;
    TRY(add_margin(run));
    return prune(run);
}

/* The first `out` is the chance that the whole read is of another strand. */
wfst_status prefix_start(search *run) {
    const view *at = &run->cluster.at;
    const wfst_stepper *stepper = at->stepper;
    run->next_prune = LINKS_BEFORE_PRUNING;
    run->log_links = run->log_masses = 0;
    hypothesis empty = {.ahead = {run->code->start, 0, 0, 0}};
    lattice_clear(&run->paths);
    TRY(begin_position(run));
    size_t size = vector_size(run, 0);
    TRY(take_floats(run, &run->pool, size + run->tail, &empty.place));
    float *vectors = memset(run->pool.items + empty.place, 0, (size + run->tail) * sizeof(float));
    const float *guide =
        at->guide + (int64_t)stepper->slots.items[stepper->start_slot].guide_state * at->width;
    for (int64_t read = 0; read < at->reads; read++) {
        vectors[(int64_t)stepper->start_slot * at->width + read * at->window] = 1 - run->options->stray;
        vectors[(int64_t)size + read] = run->options->stray;
        run->scales.items[read] = 1 / guide[read * at->window];
        run->log_links += log(guide[read * at->window] * run->cluster.windows.items[read].unit);
    }
    TRY(run->cluster.kernels->close(at, group_of(run, 0), vectors, run->scales.items, vectors));
    TRY(keep(run, &empty));
    run->prefixes = 1;
    return add_margin(run);
}
