/* Beam search over strand prefixes, for all the reads of a cluster at once.
 *
 * A hypothesis is a strand prefix with a state of the code. For each read it holds a forward vector f and
 * the weight `out` of the read having strayed from the strand. It is ranked by
 *
 *   code weight x product over reads of (f . guide + out),
 *
 * and stored divided by each read's factor, so that a step's factors are the ratio of child to parent.
 * Hypotheses whose futures are the same, to within `merge`, become one. Every move that survives is a
 * link in a lattice, from which posteriors and lists are read.
 *
 * The guide leaves the rest of the strand free. With a lookahead, which knows the code, a hypothesis's rank
 * has a further factor, its `bonus`, by which each read is continued only as the code allows. For one read
 * the rank is then the exact weight of all the messages that the hypothesis begins.
 *
 * Hypotheses that differ only in the code's state share their vectors, and so their steps. */
#ifndef WFST_PREFIX_H
#define WFST_PREFIX_H

#include "doubt.h"
#include "lattice.h"
#include "lookahead.h"
#include "plan.h"
#include <math.h>

typedef struct {
    int32_t code_state, count, group;
    int32_t last; /* strand symbol: hypotheses that differ in it are seldom alike */
} future;

typedef struct {
    future ahead;
    int32_t node, next_alike;
    int32_t prefix;  /* numbers the position's distinct places */
    size_t place;    /* in the pool: forward vectors, then each read's `out` */
    double log_rank; /* roughly, relative to the position's best */
    double log_bonus;
} hypothesis;

/* A hypothesis taken through one strand symbol. The step pool holds each read's factor and, unless the step
 * is deferred, its vectors. */
typedef struct {
    size_t place, factors;
    size_t parent, parent_out; /* the parent's vectors and its `out`, in its own pool */
    int32_t kept;              /* a hypothesis that was made from it, or -1 */
    group_step step;
    double factor, log_scale; /* the product of the reads' factors is factor x exp(log_scale) */
    double log_factor;        /* its log, roughly */
} stepped;

/* How a position's hypotheses are fitted to each symbol. All but the first defer a step until it survives. */
typedef enum { BY_STEPPING, BY_PROBES, BY_PLAN } fitting;

/* A state that the code reaches from a hypothesis without writing. */
typedef struct {
    int32_t state, count, node;
    int32_t same_state; /* an earlier one with another count, or -1 */
    double log_mass;
} branch;

typedef struct {
    future ahead;
    int32_t from_node, label, step;
    float log_bonus;
    double log_weight; /* the code's alone */
    double log_mass;
} candidate;

/* What lasts for one position only. Searches that take turns share it, which keeps it in the cache. */
typedef struct {
    vector_pool step_pool, parents;
    position_plan plan;
    LIST(stepped) steps;
    LIST(branch) branches;
    LIST(candidate) candidates;
    LIST(int32_t) order, alike;
    LIST(int32_t) step_of; /* [prefixes][symbols] */
    LIST(float) centres;
    LIST(double) endings;
} scratch;

typedef struct {
    const wfst_prefix *options;
    const wfst_code *messages; /* the options' code, or a slice of it */
    const wfst_machine *code;  /* its machine */
    int32_t *branch_of; /* [code states] hints, of any value; searches that take turns may share them */
    bool finished;
    cluster_windows cluster;
    lattice paths;
    LIST(lookahead) exact; /* for each read */
    doubts doubt;
    int32_t position; /* of the hypotheses */
    const float *priors;
    float leak;        /* the chance that a read strays at one position */
    double log_symbol; /* the log prior of a message symbol, which keeps codes of varying rate fair */
    double threshold;
    double reach; /* nats below the best candidate to which silent arcs of the code are followed */
    bool losing;  /* no arc of the code gains weight, so a path that has fallen behind stays behind */
    bool crowded; /* so many candidates come of such arcs that `reach` bounds them all */
    int32_t prefixes;
    double log_links; /* what has been divided out of the lattice's links */
    double log_masses, best_ending, best_candidate, best_dropped;
    double best_misfit; /* what `best_ending` would be for a strand of another length */
    double log_code;    /* the code's own weight for all the ways on from the best hypothesis */
    size_t tail;        /* floats that hold a value for each read */
    LIST(hypothesis) hypotheses;
    vector_pool pool;
    fitting fitted;
    bool absorbing;    /* candidates that the beam has no room for join their nearest hypothesis */
    size_t next_prune; /* a count of links */
    LIST(float) scales;
    scratch *work;
} search;

static inline const group *group_of(const search *run, int32_t number) {
    return &run->options->stepper->groups.items[number];
}

static inline size_t vector_size(const search *run, int32_t number) {
    return (size_t)group_of(run, number)->slots * (size_t)run->cluster.at.width;
}

/* The floats from one read's factor to the next's. */
static inline int64_t factor_stride(const search *run) { return run->fitted == BY_PROBES ? QUAD : 1; }

/* A read's `out` one position on. */
static inline float leaked(float leak, float out) { return out + leak * (1 - out); }

static inline wfst_status take_floats(search *run, vector_pool *pool, size_t count, size_t *place) {
    size_t margin = (size_t)run->options->window;
    if ((int64_t)(pool->count + count) > run->options->memory / 16) return WFST_TOO_LARGE;
    NEED(reserve_vectors(pool, pool->count + count + margin + 1));
    *place = pool->count;
    pool->count += count;
    return WFST_OK;
}

/* Whether a link leads to the hypothesis that was made from it, or to one that only resembles that. */
typedef enum { OWN, MERGED } link_tag;

enum { UNSTEPPED = -1, IMPOSSIBLE = -2 }; /* in `step_of` */

bool valid_prefix_search(const wfst_prefix *prefix, const wfst_clusters *clusters,
                         const wfst_answers *answers);

/* A search is used for one cluster after another: `begin`, `advance` until it has `finished`, and `answer`.
 */
search prefix_new(const wfst_prefix *prefix, const wfst_answers *answers, scratch *work);
void prefix_use_code(search *run, const wfst_code *code, bool losing, int32_t *branch_of);
bool never_gains(const wfst_machine *code);
wfst_status prefix_begin(search *run, const wfst_clusters *clusters, int64_t number);
wfst_status prefix_advance(search *run);
wfst_status prefix_answer(search *run, wfst_answers *answers, int64_t number);
void prefix_free(search *run);
void free_scratch(scratch *work);

/* Finds where the code can go from a hypothesis: to the end, or through a strand symbol to a candidate. */
wfst_status prefix_expand(search *run, const hypothesis *parent, double log_ending, bool may_grow);

/* Makes the empty prefix the only hypothesis. */
wfst_status prefix_start(search *run);

/* Makes the best candidates the hypotheses of the next position. */
wfst_status prefix_select(search *run);

#endif
